"""The options that many public functions take: their types, checks and descriptions.

Under `described`, a line such as ``{seed, workers}`` in a docstring stands for those options'
entries. An indented line after it continues the last entry.
"""

import datetime
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import numpy as np
import pandas as pd

from . import limits
from .arguments import Data, Executor, FilePath, as_list
from .errors import InputError
from .jobs.progress import Progress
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


Function = TypeVar("Function", bound=Callable[..., Any])

_PARAMETERS = """
admissibility
    Which maxima count as estimates.
average
    Whether to predict the average over the periods up to the horizon, not the last alone.
bootstrap
    A number of refits, or the result of `Model.bootstrap`, for bands over parameters.
covariates
    The future of exogenous regressors and external covariates: a dated table, of which each
    history takes the rows that follow it; "data" for the observed rows; a row per step
    without dates; or numbers to hold. Trends and seasons go on by themselves.
cumulative
    Variables whose responses are summed over horizons, by name or position; True for all.
data_shocks
    Whether each of the data's histories gets the shock that followed it, times ``size``.
executor
    A ``concurrent.futures`` executor or a Dask client, to run the work on.
histories
    How many histories to draw from the stationary law; by default 250. With ``history``, at
    most so many of those, drawn without replacement; by default all.
history
    A table of past rows, oldest first; a date, for the data up to and including it; a list
    or a slice of dates; or "data" for every history in the data. By default, histories are
    drawn from the stationary law.
horizon
    The last horizon; 0 is the impact.
known
    The columns that are not modelled and whose future counts as known. By default those
    that the regression reads in their own period. The others keep their last known value.
levels
    The coverage of each band in tables and figures, between 0 and 1.
method
    "hessian" inverts minus the Hessian, and "opg" the outer product of the periods' scores.
    "sandwich" has the outer product between two inverses of the Hessian.
min_weight
    Of the data's histories, ``regime`` keeps those after which its weight exceeds this,
    such as 0.75.
news
    For a Markov chain: whether the shocked values update the regimes' probabilities, as
    they move the weights in other families. By default the chain runs on regardless.
overwrite
    Whether ``store`` may replace a file that holds something else.
posterior
    The result of `Model.sample`, or a number of draws, for bands over the posterior in place
    of ``bootstrap``. The model needs a prior.
progress
    True for a bar, or a function of (done, total).
regime
    One regime or a list. Histories are drawn from those regimes' own stationary laws; of
    the data's, those are kept after which such a regime is the likeliest. Where weights
    are constant or follow an external column, a drawn history's regime also makes the first
    step. In an STVAR, each draw is the one of 100 that gives the regime most weight.
scale_horizon
    With ``scale``, it is the variable's peak response up to this horizon that becomes x.
search
    The settings of each round.
seed
    A whole number or a NumPy generator; None gives fresh numbers. The result depends on it,
    but not on ``workers``.
shard
    ``(i, n)``: do only share i of n, counted from 0, and return the result of that share.
    Join the shards' stores with `merge`, and repeat the call on that store for the whole.
shock
    One shock or a list, by position or name; by default all. Recursive shocks also go by
    their variable's name.
store
    An HDF5 file that keeps the work as it is done. The same call resumes from it.
switching
    False keeps all paths in ``regime``, which must then be a single one. It is imposed on
    the data's histories, and does not select among them.
workers
    Threads; by default all cores.
"""
_ENTRIES = {entry[1]: entry[0] for entry in re.finditer(r"(\w+)\n(    .+\n)+", _PARAMETERS)}


def described(function: Function) -> Function:
    """Write out the shared entries that a function's docstring names between braces."""

    def entries(line: re.Match[str]) -> str:
        return textwrap.indent("".join(_ENTRIES[name] for name in line[2].split(", ")), line[1])

    if function.__doc__:  # python -OO has none
        function.__doc__ = re.sub(r"(?m)^( *)\{([\w, ]+)\}\n", entries, function.__doc__)
    return function


class JobOptions(TypedDict, total=False):
    """Where a long job runs and is kept. A function takes ``**options: Unpack[JobOptions]``."""

    workers: int | None
    executor: Executor | None
    progress: Progress
    store: FilePath | None
    shard: tuple[int, int] | None
    overwrite: bool


def long_job(function: Function) -> Function:
    """Show a function's `JobOptions` one by one to ``help`` and ``inspect``, and describe them."""
    signature = inspect.signature(function)
    *own, options = signature.parameters.values()
    shared = [
        inspect.Parameter(
            name, options.KEYWORD_ONLY, default=False if kind is bool else None, annotation=kind
        )
        for name, kind in JobOptions.__annotations__.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=own + shared)
    return described(function)
