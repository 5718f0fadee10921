"""Limits on a request's size, and checks of numeric arguments. Past a limit we refuse at once."""

import math
import numbers
from typing import Any

from .errors import InputError
from .messages import input_error

VARIABLES = 30
REGRESSORS = 100
LAGS = 60
REGIMES = 12
STATES = 4096  # of a mean-adjusted chain: regimes ** (lags + 1)
LAGGED_VALUES = 400  # variables x lags
PARAMETERS = 20_000
ROWS = 2_000_000
ROUNDS = 10_000_000
HORIZON = 10_000
PATHS = 10**10
REPLICATIONS = 100_000
WORKERS = 4096
# Numbers in one result or one workspace: 2 GB of doubles.
CELLS = 250_000_000
FILE_BYTES = 200_000_000  # also of the content of a compressed file or a workbook
FILE_CELLS = 10_000_000  # rows x columns, beside a row of names
_SMALLER_FILE = "Save the rows and columns that you need in a smaller file."


def whole_number(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """Return ``value`` as an int, if it is a whole number from ``low`` to ``high``."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        raise input_error("`{}` must be a whole number, not {!r}.", name, value)
    if value < low:
        raise input_error("`{}` must be at least {}, not {}.", name, low, value)
    if value > high:
        raise input_error("`{}` is {}, but the limit is {:,}.", name, value, high)
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a float, if it is finite and from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise input_error("`{}` must be a finite number, not {!r}.", name, value)
    if not low <= float(value) <= high:
        raise input_error("`{}` must be between {:g} and {:g}, not {}.", name, low, high, value)
    return float(value)


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return ``value``, if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise input_error(
            "`{}` must be one of {}, not {!r}.", name, ", ".join(map(repr, choices)), value
        )
    return value


def check_cells(what: str, cells: float, remedy: str) -> None:
    """Refuse a result or a workspace that would exhaust memory."""
    if cells > CELLS:
        raise input_error(
            "{} would hold {:,.0f} numbers; the limit is {:,}. {}", what, cells, CELLS, remedy
        )


def check_file_bytes(size: int) -> None:
    """Refuse a data file of more than `FILE_BYTES` bytes."""
    if size > FILE_BYTES:
        raise InputError(
            f"The content is over the limit of {FILE_BYTES / 1e6:g} MB. {_SMALLER_FILE}"
        )


def check_file_cells(count: int) -> None:
    """Refuse a data file of more than `FILE_CELLS` cells."""
    if count > FILE_CELLS:
        raise InputError(f"The table is over the limit of {FILE_CELLS:,} cells. {_SMALLER_FILE}")


def check_file_table(rows: int, columns: int) -> None:
    """Refuse a data file of this shape if it has too many cells below its first row."""
    check_file_cells((rows - 1) * columns)
