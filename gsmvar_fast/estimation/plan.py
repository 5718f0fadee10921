"""From a user's request to a job, refusing data that the model cannot be estimated on."""

from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..frames import check_variation, first_dependent
from ..parameters.layout import Layout
from ..parameters.parts import stack_lags
from .climber import compile_search
from .executors import single_threaded_blas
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
    needed = layout.presample + max(
        dim * (spec.max_lags + 1) + 2, layout.size // dim + spec.regimes + 1
    )
    if len(frame) < needed:
        raise InputError(
            f"Too few rows: the data have {len(frame)}, but {spec} has {layout.size} parameters"
            f" and needs at least {needed}. Use more data, or fewer lags, regimes or variables."
        )
    values = layout.values_in(frame)
    check_variation(values, layout.variables)
    lags = stack_lags(values, spec.max_lags, layout.presample)[:-1]
    dependent = first_dependent(np.hstack([lags, values[layout.presample :]]))
    if dependent is not None:
        raise InputError(
            f"Column {layout.variables[dependent % dim]!r} is collinear with lags of the data, as"
            " a time trend, a seasonal dummy or a shifted copy of a column is; drop it."
        )
    covariates = layout.rule.covariate_values(frame)[:, 1:]
    if (dependent := first_dependent(covariates) if covariates.size else None) is not None:
        raise InputError(
            f"Covariate {layout.rule.covariate_names[dependent]!r} is constant or collinear with"
            " the others; drop it."
        )
