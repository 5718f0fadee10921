"""Choosing the order of a model."""

import inspect
import itertools
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Data, Executor, FilePath, as_list
from gsmvar_fast.data.frames import warn_of_unit_roots
from gsmvar_fast.errors import EstimationWarning, InputError
from gsmvar_fast.jobs.long_jobs import LongJob, Running
from gsmvar_fast.jobs.progress import Progress
from gsmvar_fast.jobs.searches import run_all
from gsmvar_fast.messages import input_error, joined, worded
from gsmvar_fast.options import WholeNumbers, checked_flag, described
from gsmvar_fast.search.best import best_estimate
from gsmvar_fast.search.job import Job, Run
from gsmvar_fast.search.multiple_fits import SearchOptions
from gsmvar_fast.search.notes import hits
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.search.settlement import settlement_of
from gsmvar_fast.specs import GSMVAR, Specification
from gsmvar_fast.specs.columns import frame_of, modelled_by
from gsmvar_fast.specs.composition import rule_of

from .marginal import marginal_columns
from .samples import common_rows, counted_alike

# An item may give each regime an order of its own.
LagOrders: TypeAlias = WholeNumbers | Sequence[int | Sequence[int]]
_Cell = dict[str, Any]  # the arguments that differ among the models
_In = TypeVar("_In")
_Out = TypeVar("_Out")

_GAUSSIAN = (1, 2)


def criteria(run: Run, is_any_shrunk: bool) -> dict[str, Any]:
    """One row of a table of estimates, of which some may have a prior."""
    estimate, row = best_estimate(run)
    return {
        "parameters": estimate.layout.size,
        **({"effective_parameters": estimate.effective_size} if is_any_shrunk else {}),
        **{name: getattr(estimate, name) for name in ("nobs", "loglik", "aic", "hqic", "bic")},
        "admissible": not run.rounds.violations[row],
        "hits": hits(run, run.rounds.loglik[row]),
        "rounds": len(run.rounds.number),
        "settled": settlement_of(run).is_settled,
    }


@described
def select(
    data: Data,
    lags: LagOrders = (1, 2, 3, 4),
    gaussian: WholeNumbers = _GAUSSIAN,
    student: WholeNumbers = 0,
    *,
    model: type[Specification] = GSMVAR,
    common_sample: bool = True,
    marginal_likelihoods: bool = True,
    rounds: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
    store: FilePath | None = None,
    shard: tuple[int, int] | None = None,
    overwrite: bool = False,
    **options: object,
) -> pd.DataFrame:
    """Fit every combination of lags and numbers of regimes, and tabulate their criteria.

    Parameters
    ----------
    data
        Periods by variables, oldest first.
    lags
        One lag order or a list. An item that is itself a list gives each regime its own order,
        where the family allows that.
    gaussian
        The numbers of Gaussian regimes: one or a list.
    student
        The numbers of Student regimes: one or a list. A combination with no regime is skipped.
    model
        The family, such as `GSMVAR` or `MSVAR`. An `STVAR` takes ``regimes=`` and ``transition=``
        in place of ``gaussian`` and ``student``, each as one value or a list.
    common_sample
        Whether to drop the first rows for shorter lags. Criteria compare only on the same
        observations; an exact likelihood counts all rows anyway.
    marginal_likelihoods
        Whether to sample each model that has a prior, for its ``log_marginal_likelihood`` and that
        value's ``log_marginal_likelihood_error``. Larger is better. It takes seconds for each.
    rounds
        The rounds of each model's search; by default as many as settle it.
    seed
        Of every search.
    {workers, executor, progress, search, admissibility, store, shard, overwrite}
    **options
        The family's other arguments, such as ``exact=True`` or ``prior=True``.

    Returns
    -------
    DataFrame
        A row per model: ``lags``, ``gaussian``, ``student``, ``parameters``, ``nobs``, ``loglik``,
        ``aic``, ``hqic`` and ``bic``; whether the estimate is ``admissible``; its ``hits`` among
        the ``rounds``; whether the search is ``settled``; and the ``reason`` why an estimate is
        inadmissible or missing. A model that cannot be estimated, as when the sample is too short
        for it, keeps its row without criteria, and brings an `EstimationWarning`. For an `STVAR`
        the first columns are ``lags``, ``regimes`` and ``transition``. Under a prior, each model
        has its own tightness, and the criteria count its ``effective_parameters``.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> table = gf.select(data, lags=[1, 2], gaussian=[1, 2], rounds=2)
    >>> table[["lags", "gaussian", "parameters", "nobs"]]
       lags  gaussian  parameters  nobs
    0     1         1           9   200
    1     2         1          13   200
    2     1         2          19   200
    3     2         2          27   200
    """
    if not (isinstance(model, type) and issubclass(model, Specification)):
        raise input_error("`model` must be a family such as GSMVAR or MSVAR, not {!r}.", model)
    if not isinstance(common_sample, bool | np.bool_):
        raise input_error("`common_sample` must be True or False, not {!r}.", common_sample)
    arguments = inspect.signature(model).parameters
    if "transition" in arguments:
        if as_list(gaussian) != list(_GAUSSIAN) or as_list(student) != [0]:
            raise input_error(
                "{} takes `regimes=` and `errors=`, in place of gaussian and student.",
                model.__name__,
            )
        kinds = _transitions(options.pop("regimes", 2), options.pop("transition", None))
    else:
        kinds = _counts(gaussian, student)
    grid = _grid(lags, kinds)
    samples = checked_flag("marginal_likelihoods", marginal_likelihoods) and options.get("prior")
    searching = SearchOptions(rounds, seed, search, admissibility)
    known = [name for name, each in arguments.items() if each.kind == each.KEYWORD_ONLY]
    if unknown := sorted(options.keys() - known):
        raise InputError(f"{model.__name__} has no option {unknown[0]!r}; it has {known}.")
    family: Callable[..., Specification] = model
    specs, reasons = _attempted(lambda cell: family(**cell, **options), dict(enumerate(grid)))
    frame = _shared_frame(list(specs.values()), data)
    jobs, too_large = _attempted(lambda spec: searching.job(spec, frame), specs)
    reasons |= too_large
    if common_sample:  # of the models that can be estimated, so that no other costs them rows
        frame = counted_alike([specs[at] for at in jobs], [frame] * len(jobs))[0]
        longest_presample = max(rule_of(specs[at]).presample for at in jobs)
        on_common_sample = partial(_on_common_sample, searching, frame, longest_presample)
        jobs, too_large = _attempted(on_common_sample, {at: specs[at] for at in jobs})
        reasons |= too_large
    first_job, _ = next(iter(jobs.values()))
    warn_of_unit_roots(frame, first_job.layout.stationary_variables)
    # A fixed number of rounds may be raised later, since each is independent of the others.
    ingredients = {
        "specifications": [job.layout.spec for job, _ in jobs.values()],
        "data": [job.frame for job, _ in jobs.values()],
        **searching.ingredients(),
        "rounds": "fixed" if next(iter(jobs.values()))[1] else "until settled",
    }
    running = Running(workers, executor, progress, store, shard, overwrite)
    with LongJob("selection of orders", ingredients, running) as selection:
        runs = run_all(selection, list(jobs.values()), sharded=True)
        marginal = marginal_columns(selection, runs, len(jobs)) if samples else {}
    cells = list(jobs)
    rows, failed = _attempted(_row, {cells[at]: run for at, run in runs.items()})
    for at in marginal:
        rows.get(cells[at], {}).update(marginal[at])
    return _table(grid, rows, dict(sorted((reasons | failed).items())))


def _regime_counts(name: str, values: Any, least: int) -> list[int]:
    return [limits.whole_number(name, count, least, limits.REGIMES) for count in as_list(values)]


def _counts(gaussian: WholeNumbers, student: WholeNumbers) -> list[_Cell]:
    pairs = itertools.product(
        _regime_counts("gaussian", gaussian, 0), _regime_counts("student", student, 0)
    )
    return [{"gaussian": normal, "student": heavy} for normal, heavy in pairs if normal or heavy]


def _transitions(regimes: object, transitions: object) -> list[_Cell]:
    if transitions is None or not as_list(transitions):
        raise input_error("Give `transition=`: one, such as gf.Threshold('x'), or a list.")
    pairs = itertools.product(_regime_counts("regimes", regimes, 1), as_list(transitions))
    return [{"regimes": count, "transition": transition} for count, transition in pairs]


def _grid(lags: LagOrders, kinds: list[_Cell]) -> list[_Cell]:
    def order(p: Any) -> int | tuple[int, ...]:
        orders = tuple(limits.whole_number("lags", each, 0, limits.LAGS) for each in as_list(p))
        return orders if np.ndim(p) else orders[0]

    orders = list(map(order, as_list(lags)))
    grid = [{"lags": p, **kind} for kind in kinds for p in orders]
    limits.whole_number("The number of models with at least one regime", len(grid), 1, 10_000)
    return grid


def _shared_frame(specs: list[Specification], data: Data) -> pd.DataFrame:
    """With the columns that any of the models reads, which must all explain the same ones."""
    by_lags = sorted(
        specs, key=lambda spec: spec.max_lags
    )  # the longest read the fewest regressors
    distinct = list({tuple(rule_of(spec).covariates): spec for spec in by_lags}.values())
    # The widest comes first, so that a column that is given by position keeps it.
    frames = sorted((frame_of(spec, data) for spec in distinct), key=lambda each: -each.shape[1])
    frame = pd.concat(frames, axis=1) if len(frames) > 1 else frames[0]
    frame = frame.loc[:, ~frame.columns.duplicated()]
    if len(modelled := {modelled_by(spec, frame.columns) for spec in distinct}) > 1:
        one, other, *_ = sorted(map(list, modelled))
        raise input_error(
            "The models must explain the same variables, but one has {} and another {}. Set"
            " `variables=`.",
            one,
            other,
        )
    return frame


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
    return results, {at: joined([error]) for at, error in errors.items()}


def _on_common_sample(
    searching: SearchOptions, frame: pd.DataFrame, longest_presample: int, spec: Specification
) -> tuple[Job, int | None]:
    rows = common_rows(spec, frame, longest_presample)
    try:
        return searching.job(spec, rows)
    except InputError as error:
        raise input_error(
            "The common sample leaves {} {} of the data's {} rows, and it cannot be estimated on"
            " those. Use shorter lags, or `common_sample=False`.",
            spec,
            len(rows),
            len(frame),
        ) from error


def _row(run: Run) -> dict[str, Any]:
    reason = run.rounds.table()["reason"].iloc[best_estimate(run)[1]]
    return {**criteria(run, bool(run.job.layout.spec.prior)), "reason": reason}


def _table(
    grid: list[_Cell], rows: dict[int, dict[str, Any]], reasons: dict[int, str]
) -> pd.DataFrame:
    blank = dict.fromkeys(next(iter(rows.values())), np.nan)
    blank |= {"admissible": False, "hits": 0, "rounds": 0, "settled": False}
    table = pd.DataFrame(
        {name: str(each) if name == "transition" else each for name, each in grid[at].items()}
        | (rows[at] if at in rows else blank | {"reason": reasons[at]})
        for at in sorted(rows.keys() | reasons.keys())  # in a shard, not the whole grid
    )
    if not reasons:
        return table
    warnings.warn(
        worded(
            "{} of the {} models cannot be estimated, and the column reason says why. The first:"
            " {}",
            len(reasons),
            len(grid),
            next(iter(reasons.values())),
        ),
        EstimationWarning,
        stacklevel=3,
    )
    return table.astype({"parameters": "Int64", "nobs": "Int64"})
