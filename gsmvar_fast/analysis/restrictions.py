"""Linear restrictions written with parameter names, such as "alpha[0] = 0.5"."""

import ast
import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError


def parse_restrictions(texts: Sequence[str], names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """A and c of A params = c. Without "=", an expression is zero; "a = b = c" is two rows."""
    positions = {name: at for at, name in enumerate(names)}
    # Names may hold any character, so they are replaced before the text is read as arithmetic.
    spaced = (
        re.escape(name).replace(",", r",\s*") for name in sorted(names, key=len, reverse=True)
    )
    pattern = re.compile(r"(?<!\w)(?:" + "|".join(f"({each})" for each in spaced) + ")")
    by_length = sorted(positions.values(), key=lambda at: len(names[at]), reverse=True)
    rows = []
    for text in texts:
        plain = pattern.sub(lambda match: f" _{by_length[(match.lastindex or 1) - 1]} ", text)
        sides = re.split("==?", plain) if "=" in plain else [plain, "0"]
        try:
            terms = [
                _linear(ast.parse(side.strip(), mode="eval").body, len(names)) for side in sides
            ]
        except (SyntaxError, ValueError, RecursionError, OverflowError) as error:
            raise InputError(
                f"Cannot read the restriction {text!r}. Write a linear equation in the names of"
                f" model.params, such as '{names[0]} = 2 * {names[-1]}'."
            ) from error
        rows += list(-np.diff(terms, axis=0))
    matrix = np.array(rows)
    return matrix[:, :-1], -matrix[:, -1]


def _linear(node: ast.expr, size: int) -> np.ndarray:
    """The coefficients of the parameters, then the constant."""
    term = np.zeros(size + 1)
    match node:
        case ast.Constant(value=int() | float() as value):
            term[-1] = value
        case ast.Name(id=name) if re.fullmatch(r"_\d+", name) and int(name[1:]) < size:
            term[int(name[1:])] = 1.0
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            term = _linear(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operation, right=right):
            term = _combined(_linear(left, size), operation, _linear(right, size))
        case _:
            raise ValueError("not a linear expression")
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
