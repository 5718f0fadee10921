"""From a user's request to a job, refusing data that the model cannot be estimated on."""

import math
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.data.frames import check_variation, first_dependent
from gsmvar_fast.errors import InputError
from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.messages import input_error, worded
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.objective import least_under_terms
from gsmvar_fast.specs.parameters.observations import Observations, complete_rows, observations_of
from gsmvar_fast.specs.parameters.quantities import stack_lags

from .ascent.climber import compile_search
from .job import Job
from .settings import Admissibility, Search
from .starts import starting_points


def make_job(
    layout: Layout,
    frame: pd.DataFrame,
    seed: Any = 0,
    start: Any = None,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
) -> Job:
    """Check everything that the rounds depend on."""
    for name, value, kind in [
        ("search", search, Search),
        ("admissibility", admissibility, Admissibility),
    ]:
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{name} must be None or a gsmvar_fast.{kind.__name__}(...).")
    search, seed = search or Search(), limits.whole_number("seed", seed, 0, 2**63 - 1)
    per_member = 24 * layout.spec.regimes * len(frame)
    if search == Search():  # the default gives way to a long sample
        search = Search(population=min(search.population, max(limits.CELLS // per_member, 1)))
    limits.check_cells(
        "The population", per_member * search.population, "Use fewer rows or a smaller population."
    )
    if layout.beta is not None and admissibility and admissibility.max_root:
        raise input_error("Error correction has unit roots, so it does not go with `max_root`.")
    with single_threaded_blas:
        _check_estimable(layout, frame)
        starts = starting_points(layout, frame, start)
    compile_search(layout.rule.kernels())
    return Job(layout, frame, search, admissibility or Admissibility(), seed, starts)


def checked_rounds(job: Job, rounds: int | str | None) -> int | None:
    """The number of rounds that was asked for, or None for as many as settle the search."""
    if rounds is None:
        return len(job.starts) or None
    if isinstance(rounds, str) and rounds == "settle":
        return None
    rounds = limits.whole_number("rounds", rounds, 1, limits.ROUNDS)
    limits.check_cells("The rounds' estimates", rounds * job.layout.size, "Ask for fewer rounds.")
    return rounds


def _check_estimable(layout: Layout, frame: pd.DataFrame) -> None:
    spec, dim = layout.spec, layout.dim
    if not layout.size:
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")
    if layout.free_rotations:
        raise InputError(
            "Shocks whose lambdas are fixed at equal values can be rotated into each other, so W is"
            " not identified. Give them other lambdas, or tell them apart by zeros in signs. For"
            ' one covariance in all regimes, use Constraints(common="cov").'
        )
    exact_fit = dim * (spec.max_lags + 1) + len(layout.regressors) + 1
    needed = max(exact_fit + 1, layout.size // dim + spec.regimes + 1)
    if least := least_under_terms(layout):
        needed = max(math.ceil(least * spec.regimes), len(layout.regressors) + dim + 2)
    if len(frame) < layout.presample + needed:
        raise input_error(
            "Too few rows: the data have {}, but {} has {} parameters and needs at least {}. Use"
            " more data, or fewer lags, regimes or variables{}.",
            len(frame),
            spec,
            layout.size,
            layout.presample + needed,
            "" if least else worded(", or `prior=True`"),
        )
    observed = observations_of(layout, frame)
    if (left := observed.used.sum()) < needed:
        raise InputError(
            f"Too few rows are left: {len(observed.used) - left} periods are skipped and {left}"
            f" count, but {spec} has {layout.size} parameters and needs at least {needed}."
        )
    check_variation(complete_rows(observed.values), layout.variables)
    _check_regressors(observed)
    layout.rule_data.check_estimable(observed.counted(observed.covariates))


def _check_regressors(observed: Observations) -> None:
    layout, names = observed.layout, observed.layout.regressors
    regressors = observed.counted(observed.current)
    in_sample = "" if observed.used.all() else " over the periods that count"
    for name, spread in zip(names, np.ptp(regressors, axis=0), strict=True):
        if not spread:
            raise InputError(
                f"Regressor {name!r} is constant{in_sample}, like the intercept; drop it."
            )
    if names and (dependent := first_dependent(regressors)) is not None:
        raise InputError(
            f"Regressor {names[dependent]!r} is collinear with the intercept and"
            f" {', '.join(map(repr, names[:dependent])) or 'nothing else'}{in_sample}; drop one."
        )
    lags = stack_lags(observed.values, layout.lags, layout.presample)[:-1]
    checked = layout.spec.max_lags
    if least_under_terms(layout):  # so many lags may outnumber the periods
        checked = min(checked, (len(regressors) - len(names) - 2) // layout.dim - 1)
    lags, now = lags[:, : layout.dim * checked], observed.values[layout.presample :]
    dependent = first_dependent(np.hstack([regressors, observed.counted(np.hstack([lags, now]))]))
    if dependent is not None:
        name = layout.variables[(dependent - len(names)) % layout.dim]
        if names:
            raise InputError(
                f"Column {name!r} is collinear with the regressors and the lags; drop one."
            )
        raise input_error(
            "Column {!r} is collinear with lags of the data, as a time trend, a seasonal dummy or"
            " a shifted copy of a column is; drop it, or make it a regressor with `exogenous=`."
            " To switch on the growth of a modelled level, give the weights `difference=1`.",
            name,
        )
