"""Out-of-sample evaluation of predictive distributions."""

from collections.abc import Mapping
from typing import Unpack

import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Data, Keys
from gsmvar_fast.inference.draws.posterior.density import check_samplable
from gsmvar_fast.jobs.long_jobs import LongJob, Running
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import JobOptions, Numbers, WholeNumbers, checked_levels, long_job
from gsmvar_fast.search.multiple_fits import SearchOptions
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.specs.composition import layout_of
from gsmvar_fast.specs.parameters.layout import Layout

from ..past_regimes import refuse_mean_adjusted
from ..predictive.origins import PredictionSettings, checked_horizons, checked_paths
from . import rolling
from .outside import outside_statistics, with_outside
from .rolling import Backtest, Candidates
from .scores import Evaluation


def _checked_posterior(posterior: int | None, layouts: list[Layout]) -> int:
    if posterior is None:
        return 0
    for layout in [each for each in layouts if each.spec.prior] or layouts:
        check_samplable(layout)
    return limits.whole_number("posterior", posterior, 2, limits.REPLICATIONS)


@long_job
def evaluate(
    specs: Candidates,
    data: Data,
    *,
    holdout: int | None = None,
    horizons: WholeNumbers = (1,),
    window: int | None = None,
    refit_every: int = 1,
    search_every: int = 50,
    quantiles: Numbers = (0.05, 0.5, 0.95),
    known: Keys | None = None,
    outside: Mapping[str, Data] | None = None,
    posterior: int | None = None,
    paths: int = 10_000,
    rounds: int | None = None,
    seed: int = 0,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
    **options: Unpack[JobOptions],
) -> Evaluation:
    """Forecast from every origin of a holdout, and score each forecast beside a linear VAR's.

    An origin's estimate and forecasts use only the rows up to it. Distributions are exact one step
    ahead and for one Gaussian regime, and otherwise simulated. All models explain the same
    variables, as in `compare`, and the linear VAR has the longest of their lags and the regressors
    that they share. If a model has a prior, the "linear BVAR" is that VAR with the first such
    prior. Each window chooses a prior's scales and default tightness anew.

    Parameters
    ----------
    specs
        Specifications of any families: one, a list, or a dict by label. By default a label is
        ``str(spec)``.
    data
        Periods by variables, oldest first.
    holdout
        The number of origins; the first leaves so many last rows unseen. By default a fifth of
        the rows.
    horizons
        How many periods ahead: one number or a list. Horizon h has h - 1 fewer forecasts.
    window
        Estimate on a rolling window of this many rows; by default on all earlier rows.
    refit_every
        How many origins an estimate serves. Between refits, the weights still follow the data.
    search_every
        Each refit ascends from the last, but one in so many searches afresh. So does one that
        would lose admissibility. The stretches between those searches run side by side.
    quantiles
        The levels of the quantiles to keep and to score.
    known
        The columns that are not modelled and whose future counts as known. By default those that
        a regression reads in their own period. The others keep their value at the origin.
    outside
        Forecasts from elsewhere, by label, to score and test with the others. Each is a table with
        the columns ``origin`` (the last period known), ``horizon``, ``variable`` and ``mean``. For
        more than the errors' scores, add ``sd`` for a normal law, or any of ``log_score``,
        ``crps``, ``pit`` and quantiles such as ``quantile_5``.
    posterior
        Score the posterior predictive of the models with a prior, from so many draws of each
        window's own posterior. Between refits, the draws keep their equal weights.
    paths
        How many paths are simulated from each origin, for horizons that need them.
    rounds
        The rounds of each fresh search; by default the independent first rounds of
        `Specification.fit`.
    seed
        The seed of the searches and the simulations.
    {workers, executor, progress, search, admissibility}
        Windows without one are scored all the same, with an `EstimationWarning`.
    {store, shard, overwrite}

    Returns
    -------
    Evaluation
        Every forecast with its scores, and their means, tests and figures.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> result = gf.evaluate(gf.SMVAR(1, 2), data, holdout=12, horizons=[1, 4], rounds=2)
    >>> list(result.to_frame().columns)
    ['model', 'origin', 'horizon', 'variable', 'mean', 'actual', 'log_score', 'crps', 'pit']
    >>> result.diebold_mariano("crps")["forecasts"].tolist()
    [12, 12, 9, 9]
    """
    running = Running.of("evaluate", options)
    named = rolling.labelled(specs)
    candidates = rolling.candidates_of(named, data, common_sample=False)
    layouts = [layout_of(each.spec, each.frame.columns) for each in candidates]
    for layout in layouts:
        refuse_mean_adjusted(layout, "predictive distributions to score; compare() ranks it")
    index, variables = candidates[0].frame.index, list(layouts[0].variables)
    count, ahead = rolling.checked_holdout(holdout, len(index), 1), checked_horizons(horizons)
    if ahead[-1] > count:
        raise input_error(
            "`holdout` is {}, so no forecast at horizon {} has an outcome.", count, ahead[-1]
        )
    settings = PredictionSettings(
        ahead,
        min(checked_paths(paths, layout) for layout in layouts),
        limits.whole_number("seed", seed, 0, 2**63 - 1),
        rolling.known_columns(known, candidates),
    )
    backtest = Backtest(
        candidates,
        rolling.chains_of(len(index), count, window, refit_every, search_every),
        SearchOptions(rounds, seed, search, admissibility),
        settings,
        checked_levels(quantiles),
        _checked_posterior(posterior, layouts),
    )
    cells = len(candidates) * count * len(ahead) * len(variables) * (5 + len(backtest.quantiles))
    limits.check_cells("The evaluation", 4 * cells, "Use fewer origins, horizons or quantiles.")
    given = outside_statistics(outside, backtest)
    rolling.check_first_windows(backtest)
    with LongJob("forecast evaluation", rolling.ingredients_of(backtest), running) as job:
        results = rolling.run_backtest(job, backtest)
    labels, own = [str(each.label) for each in candidates], len(named)
    labels[own:own] = given
    results = with_outside(results, own, list(given.values()), len(index) - count)
    inadmissible = pd.Series(results.inadmissible, pd.Index(labels, name="model"))
    origins = index[results.origins - 1].set_names(["origin"] * index.nlevels)
    return Evaluation(
        labels,
        origins,
        ahead,
        variables,
        backtest.quantiles,
        inadmissible,
        results,
        len(candidates) - own,
    )
