"""Families side by side on one data set, in and out of sample."""

import warnings
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Data, Keys
from gsmvar_fast.errors import EstimationWarning
from gsmvar_fast.forecast.evaluation import rolling
from gsmvar_fast.forecast.evaluation.rolling import STATISTICS, Backtest, Candidates, Results
from gsmvar_fast.forecast.evaluation.scores import mean_of_known
from gsmvar_fast.forecast.predictive.origins import PredictionSettings
from gsmvar_fast.jobs.long_jobs import LongJob, Running
from gsmvar_fast.jobs.searches import run_all
from gsmvar_fast.messages import input_error, worded
from gsmvar_fast.options import JobOptions, checked_flag, long_job
from gsmvar_fast.search.multiple_fits import SearchOptions
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.composition import rule_of

from .marginal import marginal_columns
from .orders import criteria

_REFIT_EVERY = 4


def _conditional(named: dict[str, Specification]) -> dict[str, Specification]:
    if exact := [str(name) for name, spec in named.items() if rule_of(spec).is_exact]:
        warnings.warn(
            worded(
                "Models compare by their conditional likelihood, so {} is estimated `with"
                " exact=False`.",
                ", ".join(exact),
            ),
            EstimationWarning,
            stacklevel=3,
        )
    return {
        name: spec.replace(exact=False) if rule_of(spec).is_exact else spec
        for name, spec in named.items()
    }


def _accuracy(results: Results, variables: Sequence[str]) -> dict[str, Any]:
    """The table's columns on forecasts. The last candidate is the benchmark.

    A candidate with a failed window has none, and the others count the periods that all scored.
    """
    mean, actual = (results.statistics[:, :, 0, :, STATISTICS.index(n)] for n in ("mean", "actual"))
    losses = np.dstack([results.joint_scores, (actual - mean) ** 2])
    is_whole = np.array(results.failed) == 0
    losses[:, np.isnan(losses[is_whole]).any(axis=(0, 2))] = losses[~is_whole] = np.nan
    means = mean_of_known(losses, 1)
    columns = {"log_score": means[:, 0], "log_score_gain": means[:, 0] - means[-1, 0]}
    for name, column in zip(variables, np.sqrt(means[:, 1:].T), strict=True):
        columns |= {f"rmse[{name}]": column, f"rmse_ratio[{name}]": column / column[-1]}
    return {**columns, "inadmissible_windows": results.inadmissible}


@long_job
def compare(
    specs: Candidates,
    data: Data,
    *,
    holdout: int | None = None,
    window: int | None = None,
    refit_every: int = _REFIT_EVERY,
    search_every: int = 1,
    known: Keys | None = None,
    marginal_likelihoods: bool = True,
    rounds: int | None = None,
    seed: int = 0,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
    **options: Unpack[JobOptions],
) -> pd.DataFrame:
    """Information criteria and one-step forecast accuracy, beside a linear VAR of the longest lag.

    The criteria are conditional, on a common sample, so ``exact=True`` is dropped. All models
    explain the same variables: if an LMVAR leaves one out, all do. Both bring a warning. The
    accuracy is the mean of what `evaluate` keeps origin by origin.

    Parameters
    ----------
    specs
        Specifications of any families: a list, or a dict by label.
    data
        Periods by variables, oldest first.
    holdout
        So many last rows are each predicted by an estimate from earlier rows only. By default a
        fifth of the rows; 0 for no forecasts.
    window
        Estimate on a rolling window of this many rows; by default on all earlier rows.
    refit_every
        How many periods an estimate serves before it is renewed.
    search_every
        One refit in so many searches afresh; the others ascend from the last, which is quicker.
    known
        The columns that are not modelled and whose next value counts as known. By default those
        that a model reads in their own period. The others keep their last value.
    marginal_likelihoods
        Whether to sample each model that has a prior, for its ``log_marginal_likelihood`` and that
        value's ``log_marginal_likelihood_error``. Larger is better. It takes seconds for each.
    rounds
        The rounds of every search. By default those on the whole sample go on until they are
        settled, and those on the windows run only their independent first rounds.
    seed
        Of every search.
    {workers, executor, progress, search, admissibility, store}
    shard
        ``(i, n)``: do only share i of n of the windows, counted from 0, and return their result.
        Join the shards' stores with `merge`, and repeat the call on that store for the whole.
    {overwrite}

    Returns
    -------
    DataFrame
        A row per label, one for the "linear BVAR" if a model has a prior, and a last one for the
        "linear VAR". The columns from ``parameters`` to
        ``rounds``, and ``settled`` at the end, are those of `select`, for the whole sample. With a
        holdout, ``log_score`` is the mean log predictive density, and ``log_score_gain`` its excess
        over the VAR's.
        ``rmse[x]`` is the root mean squared error of variable x, and ``rmse_ratio[x]`` that
        divided by the VAR's. ``inadmissible_windows`` counts the windows without an admissible
        estimate; they are scored all the same, with an `EstimationWarning`.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> specs = {"mixture": gf.GSMVAR(1, 2), "Markov": gf.MSVAR(1, 2)}
    >>> table = gf.compare(specs, data, holdout=8, rounds=2)
    >>> list(table.index)
    ['mixture', 'Markov', 'linear VAR']
    >>> float(table.loc["linear VAR", "log_score_gain"])
    0.0
    """
    running = Running.of("compare", options)
    candidates = rolling.candidates_of(_conditional(rolling.labelled(specs)), data, True)
    rows, searching = len(candidates[0].frame), SearchOptions(rounds, seed, search, admissibility)
    count = rolling.checked_holdout(holdout, rows, 0)
    given = {
        "window": window is not None,
        "refit_every": refit_every != _REFIT_EVERY,
        "search_every": search_every != 1,
        "known": known is not None,
    }
    if not count and any(given.values()):
        name = next(name for name in given if given[name])
        raise input_error("`{}` applies to forecasts, and there are none: holdout is 0.", name)
    chains = rolling.chains_of(rows, count, window, refit_every, search_every)
    settings = PredictionSettings((1,), 1, 0, rolling.known_columns(known, candidates))
    backtest = Backtest(candidates, chains, searching, settings, ())
    is_any_shrunk = any(each.spec.prior for each in candidates)
    samples = checked_flag("marginal_likelihoods", marginal_likelihoods) and is_any_shrunk
    jobs = [
        rolling.checked_job(searching, each, slice(each.spare_rows, None)) for each in candidates
    ]
    rolling.check_first_windows(backtest)
    with LongJob("comparison", rolling.ingredients_of(backtest), running) as job:
        runs = run_all(job, jobs)
        marginal = marginal_columns(job, runs, len(runs)) if samples else {}
        results = rolling.run_backtest(job, backtest) if chains else None
    labels = pd.Index([each.label for each in candidates], name="model")
    table = pd.DataFrame(
        [criteria(run, is_any_shrunk) | marginal.get(at, {}) for at, run in runs.items()], labels
    )
    if results is None:
        return table
    accuracy = _accuracy(results, runs[0].job.layout.variables)
    return table.drop(columns="settled").assign(**accuracy, settled=table["settled"])
