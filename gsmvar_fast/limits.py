"""Limits on a request's size, and checks of numeric arguments. Past a limit we refuse at once."""

import math
import numbers
from typing import Any

from .errors import InputError

VARIABLES = 30
REGRESSORS = 100
LAGS = 60
REGIMES = 12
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


def whole_number(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """``value`` as an int, if it is a whole number from ``low`` to ``high``."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {value}.")
    if value > high:
        raise InputError(f"{name} is {value}, but the limit is {high:,}.")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """``value`` as a float, if it is finite and from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {value}.")
    return float(value)


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """``value``, if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_cells(what: str, cells: float, remedy: str) -> None:
    """Refuse a result or a workspace that would exhaust memory."""
    if cells > CELLS:
        raise InputError(
            f"{what} would hold {cells:,.0f} numbers; the limit is {CELLS:,}. {remedy}"
        )
