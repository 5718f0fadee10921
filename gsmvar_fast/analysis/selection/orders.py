"""Choosing the order of a model."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import as_list
from ...errors import EstimationWarning, InputError
from ...estimation.best import best_estimate
from ...estimation.job import Run
from ...estimation.multiple_fits import SearchOptions, run_all
from ...estimation.notes import hits
from ...estimation.settings import Admissibility, Search
from ...estimation.settlement import settlement_of
from ...frames import warn_of_unit_roots
from ...progress import Progress
from ...specs import GSMVAR, Specification
from ...specs.specification import rule_of

_Cell = tuple[Any, int, int]  # lags, Gaussian regimes, Student regimes
_In = TypeVar("_In")
_Out = TypeVar("_Out")


def criteria(run: Run) -> dict[str, Any]:
    """One row of a table of estimates."""
    model, row = best_estimate(run)
    return {
        "parameters": model.layout.size,
        **{name: getattr(model, name) for name in ("nobs", "loglik", "aic", "hqic", "bic")},
        "admissible": not run.rounds.violations[row],
        "hits": hits(run, model.loglik),
        "rounds": run.planned,
        "settled": settlement_of(run).is_settled,
    }


def select(
    data: Any,
    lags: Any = (1, 2, 3, 4),
    gaussian: Any = (1, 2),
    student: Any = 0,
    *,
    model: type[Specification] = GSMVAR,
    common_sample: bool = True,
    rounds: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress = None,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit every combination of lags and numbers of regimes; a row of criteria for each.

    ``model`` is the family, and ``options`` its other arguments, such as ``exact=True``. Criteria
    compare only on the same observations, so ``common_sample`` drops the first rows for shorter
    lags; an exact likelihood counts all rows anyway. ``hits`` is how many rounds reached the
    maximum. A model that cannot be estimated, as when the sample is too short for it, keeps its
    row, with a ``reason`` and no criteria. The other arguments are those of ``Specification.fit``.
    """
    if not (isinstance(model, type) and issubclass(model, Specification)):
        raise InputError(f"model must be a family such as GSMVAR or MSVAR, not {model!r}.")
    if not isinstance(common_sample, bool | np.bool_):
        raise InputError(f"common_sample must be True or False, not {common_sample!r}.")
    grid, effort = (
        _grid(lags, gaussian, student),
        SearchOptions(rounds, seed, search, admissibility),
    )
    known = [field.name for field in dataclasses.fields(model) if field.kw_only]
    for name in sorted(options.keys() - known):
        raise InputError(f"{model.__name__} has no option {name!r}; it has {known}.")
    specs, reasons = _attempted(lambda cell: model(*cell, **options), dict(enumerate(grid)))
    frame = rule_of(next(iter(specs.values()))).frame_of(data)
    jobs, too_large = _attempted(lambda spec: effort.job(spec, frame), specs)
    reasons |= too_large
    if common_sample:  # of the models that can be estimated, so that no other costs them rows
        memory = max(rule_of(specs[at]).presample for at in jobs)
        on_common_sample = partial(_on_common_sample, effort, frame, memory)
        jobs, too_large = _attempted(on_common_sample, {at: specs[at] for at in jobs})
        reasons |= too_large
    warn_of_unit_roots(frame, next(iter(jobs.values()))[0].layout.variables)
    runs = run_all(list(jobs.values()), workers, executor, progress)
    rows, failed = _attempted(_row, dict(zip(jobs, runs, strict=True)))
    return _table(grid, rows, dict(sorted((reasons | failed).items())))


def _grid(lags: Any, gaussian: Any, student: Any) -> list[_Cell]:
    def order(p: Any) -> Any:
        orders = tuple(limits.whole_number("lags", each, 1, limits.LAGS) for each in as_list(p))
        return orders if np.ndim(p) else orders[0]

    counts = [
        [limits.whole_number(kind, n, 0, limits.REGIMES) for n in as_list(values)]
        for kind, values in [("gaussian", gaussian), ("student", student)]
    ]
    cells = itertools.product(*counts, map(order, as_list(lags)))
    grid = [(p, normal, heavy) for normal, heavy, p in cells if normal or heavy]
    limits.whole_number("The number of models with at least one regime", len(grid), 1, 10_000)
    return grid


def _attempted(
    step: Callable[[_In], _Out], cells: dict[int, _In]
) -> tuple[dict[int, _Out], dict[int, str]]:
    """Each cell's result, or the reason why it has none. If none has one, the fault is general."""
    results, errors = {}, {}
    for at, cell in cells.items():
        try:
            results[at] = step(cell)
        except InputError as error:
            errors[at] = error
    if not results:
        raise next(iter(errors.values()))
    return results, {at: str(error) for at, error in errors.items()}


def _on_common_sample(
    effort: SearchOptions, frame: pd.DataFrame, memory: int, spec: Specification
) -> Any:
    rows = frame if rule_of(spec).is_exact else frame.iloc[memory - rule_of(spec).presample :]
    try:
        return effort.job(spec, rows)
    except InputError as error:
        raise InputError(
            f"The common sample leaves {spec} {len(rows)} of the data's {len(frame)} rows, and it"
            " cannot be estimated on those. Use shorter lags, or common_sample=False."
        ) from error


def _row(run: Run) -> dict[str, Any]:
    reason = run.rounds.table()["reason"].iloc[best_estimate(run)[1]]
    return {**criteria(run), "reason": reason}


def _table(
    grid: list[_Cell], rows: dict[int, dict[str, Any]], reasons: dict[int, str]
) -> pd.DataFrame:
    blank = dict.fromkeys(next(iter(rows.values())), np.nan)
    blank |= {"admissible": False, "hits": 0, "rounds": 0, "settled": False}
    table = pd.DataFrame(
        dict(zip(("lags", "gaussian", "student"), cell, strict=True))
        | (rows[at] if at in rows else blank | {"reason": reasons[at]})
        for at, cell in enumerate(grid)
    )
    if not reasons:
        return table
    warnings.warn(
        f"{len(reasons)} of the {len(grid)} models cannot be estimated, and the column reason says"
        f" why. The first: {next(iter(reasons.values()))}",
        EstimationWarning,
        stacklevel=3,
    )
    return table.astype({"parameters": "Int64", "nobs": "Int64"})
