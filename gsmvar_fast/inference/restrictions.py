"""Linear restrictions A params = c, from a matrix or from text such as "alpha[0] = 0.5"."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Matrix, Params, as_list
from gsmvar_fast.data.user_tables import as_pandas
from gsmvar_fast.errors import InputError
from gsmvar_fast.specs.parameters.constraints import numbers_of

# A matrix, one row of it by position or by name, or equations as text.
Restrictions: TypeAlias = Matrix | Params | str | Sequence[str]

# The squares of such numbers, and their products with a covariance, stay normal and finite.
_SMALLEST, _LARGEST = 1e-100, 1e100
_LONGEST_TEXT = 20_000
_QUOTED = 80
_OUT_OF_RANGE = f"a number that is neither zero nor of a size from {_SMALLEST:g} to {_LARGEST:g}"


def restrictions_of(names: list[str], matrix: Any, target: Any) -> tuple[np.ndarray, np.ndarray]:
    """A and c, checked. A table, a series or a dict that names parameters is read by name."""
    rows, constants = as_list(matrix := _by_name(names, as_pandas(matrix))), np.zeros(1)
    if rows and all(isinstance(row, str) for row in rows):
        matrix, constants = _parsed(rows, names)
    else:
        matrix = _numbers("A", [rows] if rows and np.isscalar(rows[0]) else rows, 2)
    if matrix.shape[1] != len(names):
        raise InputError(f"A has {matrix.shape[1]} columns, but the model {len(names)} parameters.")
    if not matrix.any(axis=1).all():
        raise InputError(f"Restriction {matrix.any(axis=1).argmin()} involves no parameter.")
    target = _numbers("c", np.array(0.0 if target is None else target, object).ravel().tolist(), 1)
    if len(target) not in (1, len(matrix)):
        raise InputError(f"c has {len(target)} values, but there are {len(matrix)} restrictions.")
    for name, values in [("A", matrix), ("c", target)]:
        if not _in_range(values):
            raise InputError(f"{name} holds {_OUT_OF_RANGE}; rescale the restriction.")
    return matrix, target + constants


def _numbers(name: str, values: Any, ndim: int) -> np.ndarray:
    try:
        return numbers_of(name, values, ndim)
    except OverflowError as error:  # a whole number beyond all floats
        raise InputError(f"{name} holds {_OUT_OF_RANGE}; rescale the restriction.") from error


def _by_name(names: list[str], matrix: Any) -> Any:
    if isinstance(matrix, Mapping):
        matrix = pd.Series(dict(matrix))
    if isinstance(matrix, pd.Series) and not all(isinstance(item, str) for item in matrix):
        matrix = matrix.to_frame().T
    if not isinstance(matrix, pd.DataFrame):
        return matrix
    if matrix.columns.isin(names).any() or matrix.shape[1] != len(names):
        odd = matrix.columns[~matrix.columns.isin(names) | matrix.columns.duplicated()]
        if len(odd):
            raise InputError(f"A names {odd[0]!r}, which is no parameter or comes twice.")
        matrix = matrix.reindex(columns=names, fill_value=0.0)
    return matrix.to_numpy()


def _in_range(values: np.ndarray) -> bool:
    sizes = abs(values[values != 0])
    return bool(np.all((sizes >= _SMALLEST) & (sizes <= _LARGEST)))


def _parsed(texts: Sequence[str], names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Without "=", an expression is zero; "a = b = c" is two rows."""
    by_length = sorted(range(len(names)), key=lambda at: len(names[at]), reverse=True)
    # Names may hold any character, so they are replaced before the text is read as arithmetic.
    spaced = (re.escape(names[at]).replace(",", r",\s*") for at in by_length)
    pattern = re.compile(r"(?<!\w)(?:" + "|".join(f"({each})" for each in spaced) + ")")
    rows = []
    for text in texts:
        quoted = repr(text if len(text) <= _QUOTED else f"{text[:_QUOTED]}..")
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"The restriction {quoted} is too long; give it as a matrix.")
        plain = pattern.sub(lambda match: f" _{by_length[(match.lastindex or 1) - 1]} ", text)
        sides = re.split("==?", plain) if "=" in plain else [plain, "0"]
        try:
            if re.search(r"(?<!\d)_|#", pattern.sub(" ", text)):
                raise ValueError("a placeholder or a comment")
            rows += list(-np.diff([_side(side, len(names)) for side in sides], axis=0))
        except OverflowError as error:
            raise InputError(f"The restriction {quoted} has or gives {_OUT_OF_RANGE}.") from error
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise InputError(
                f"Cannot read the restriction {quoted}. Write a linear equation in the names of"
                f" model.params, such as '{names[0]} = 2 * {names[-1]}'."
            ) from error
    matrix = np.array(rows)
    return matrix[:, :-1], -matrix[:, -1]


def _side(text: str, size: int) -> np.ndarray:
    for number in re.findall(r"[\d.]*[1-9][\d.]*(?:[eE]-\d+)?", text.replace("_", "")):
        if number.count(".") < 2 and float(number) == 0:  # too small to survive being read
            raise OverflowError
    return _linear(ast.parse(" ".join(text.split()), mode="eval").body, size)


def _linear(node: ast.expr, size: int) -> np.ndarray:
    """The coefficients of the parameters, then the constant."""
    term = np.zeros(size + 1)
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            term[-1] = value
        case ast.Name(id=name) if re.fullmatch(r"_\d+", name):
            term[int(name[1:])] = 1.0
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            term = _linear(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operation, right=right):
            term = _combined(_linear(left, size), operation, _linear(right, size))
        case _:
            raise ValueError("not a linear expression")
    if not _in_range(term):
        raise OverflowError
    return term


def _combined(left: np.ndarray, operation: ast.operator, right: np.ndarray) -> np.ndarray:
    match operation:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left - right
        case ast.Mult() if not left[:-1].any():
            return left[-1] * right
        case ast.Mult() if not right[:-1].any():
            return left * right[-1]
        case ast.Div() if not right[:-1].any() and right[-1]:
            return left / right[-1]
    raise ValueError("not a linear expression")
