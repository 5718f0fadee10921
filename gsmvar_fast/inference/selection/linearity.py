"""The bootstrap test of one regime against several."""

from __future__ import annotations

from typing import Any, Unpack

from gsmvar_fast.arguments import Data
from gsmvar_fast.errors import InputError
from gsmvar_fast.jobs.long_jobs import Running
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import JobOptions, long_job
from gsmvar_fast.record import Fitted
from gsmvar_fast.search.multiple_fits import SearchOptions
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.specs import GSMVAR, MVAR, STVAR, Constraints, Specification, Threshold
from gsmvar_fast.specs.columns import frame_of
from gsmvar_fast.specs.composition import layout_of
from gsmvar_fast.specs.parameters.constraints import ar_matrix, ar_patterns, fixed_values
from gsmvar_fast.specs.parameters.estimate import estimate_in
from gsmvar_fast.specs.parameters.layout import Layout

from .regime_test import BootstrapTest, simulated_test
from .samples import frames_for

_REGRESSION = (
    "exogenous",
    "trend",
    "seasonal",
    "missing",
    "prior",
    "event_dummies",
    "cointegration",
)


@long_job
def linearity_test(
    model: Specification | Fitted,
    data: Data | None = None,
    *,
    replications: int = 199,
    rounds: int = 4,
    seed: int = 0,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
    **options: Unpack[JobOptions],
) -> BootstrapTest:
    """Test a linear VAR against a model of several regimes, such as an `STVAR`.

    It is `bootstrap_lr_test` with one regime of the same lags, regressors and error law as the
    null. The weights' parameters are not identified there, so they are searched for in the same
    way on the data and on every sample. A modelled switching variable is simulated, and an
    external one stays as observed. The test also rejects if only the covariance switches; to
    allow that under the null, give `bootstrap_lr_test` one with a common intercept and "ar".

    Parameters
    ----------
    model
        A specification, or a model, of which only the specification and the data are used.
    data
        Periods by variables, oldest first. By default the model's own.
    replications
        How many samples are simulated. The p-value is at least 1 / (1 + replications).
    rounds
        The rounds of every search.
    seed
        Of the samples and the searches.
    {workers, executor, progress, search, admissibility, store, shard, overwrite}

    Returns
    -------
    BootstrapTest
        The statistic, its p-value, and the simulated statistics.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> spec = gf.STVAR(lags=1, transition=gf.Threshold("inflation"))
    >>> gf.linearity_test(spec, data, replications=3, rounds=1).p_value  # use hundreds
    0.25
    """
    running = Running.of("linearity_test", options)
    estimate = estimate_in(model)
    spec = model if estimate is None else estimate.spec
    if data is None and estimate is not None:
        data = estimate.data
    if data is None or not isinstance(spec, Specification):
        raise InputError("linearity_test takes a model, or a specification and data.")
    if spec.regimes == 1:
        raise InputError(f"{spec} is linear itself; give a model of several regimes.")
    frame = frame_of(spec, data)
    specs = [_one_regime(layout_of(spec, frame.columns)), spec]
    searching = SearchOptions(rounds, seed, search, admissibility)
    frames = frames_for(specs, frame, warn=False)
    return simulated_test(specs, frames, replications, searching, running)


def _one_regime(layout: Layout) -> Specification:
    """What the specification comes to if all its regimes are the same."""
    spec, constraints = layout.spec, layout.constraints
    of_regimes = fixed_values(constraints).keys() - layout.rule.fixable_names()
    if of_regimes or constraints.zeros or ar_matrix(constraints) is not None:
        raise input_error(
            "These constraints restrict each regime, so they bear on the linear model too. State"
            " that model yourself, and give both to `bootstrap_lr_test`."
        )
    lags = min(spec.regime_lags)
    shared: dict[str, Any] = {name: getattr(spec, name) for name in _REGRESSION}
    if "diagonal" in ar_patterns(constraints):
        shared["constraints"] = Constraints(ar="diagonal")
    if layout.errors.is_independent:  # only an STVAR has these laws
        unused = Threshold(layout.variables[0])
        laws = {"errors": vars(spec)["errors"], "structure": spec.structure}
        return STVAR(lags, 1, transition=unused, **laws, **shared)
    tails = (1, 0) if spec.gaussian else (0, 1)
    if layout.regression.shares_regressors:
        return GSMVAR(lags, *tails, exact=layout.rule.is_exact, **shared)
    return MVAR(lags, *tails, **shared)
