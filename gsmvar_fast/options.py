"""What several analyses take from a user: the types of those options, and their checks."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from . import limits
from .arguments import Data, as_list
from .errors import InputError
from .messages import input_error

Seed: TypeAlias = int | np.random.Generator | None
# One number or several.
Numbers: TypeAlias = float | Sequence[float] | np.ndarray
WholeNumbers: TypeAlias = int | Sequence[int] | np.ndarray
# A label of the data's rows. Text such as "2008Q3" and a year are read as dates.
Date: TypeAlias = str | int | pd.Period | datetime.date | np.datetime64
# Past rows, dates of the data, or "data" for all of its dates.
History: TypeAlias = Data | Date | slice | Sequence[Date | slice]
# Rows by date or by step, values to hold, or "data" for the observed ones.
Covariates: TypeAlias = Data | Mapping[str, Numbers] | float | Literal["data"]


def checked_flag(name: str, value: object) -> bool:
    """True or False. Anything else, such as "no", would count as true."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise input_error("`{}` must be True or False, not {!r}.", name, value)
    return bool(value)


def checked_levels(levels: Numbers) -> tuple[float, ...]:
    """Coverage probabilities, in rising order."""
    values = sorted({limits.real_number("A level", level) for level in as_list(levels)})
    if not all(0 < level < 1 for level in values):
        raise InputError(f"Levels are probabilities between 0 and 1, such as 0.95, not {values}.")
    return tuple(values)


def generator(seed: Seed) -> np.random.Generator:
    """NumPy's generator for a user's seed; None gives fresh numbers."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else limits.whole_number("seed", seed, 0))


def kernel_seed(rng: np.random.Generator) -> int:
    """A seed for the kernels' streams."""
    return int(rng.integers(2**63))
