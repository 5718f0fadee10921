"""Jarque and Bera's test of the quantile residuals, with a p-value that allows for estimation.

Regimes, degrees of freedom and skewness are fitted to the very shape that the test looks at. That
shrinks the statistic by an amount that only refits can tell.
"""

import warnings

import numpy as np

from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.simulation.paths import simulated_sample
from gsmvar_fast.jobs.executors import single_threaded_blas
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.settings import Admissibility
from gsmvar_fast.specs.conversions import in_order_of_size
from gsmvar_fast.specs.parameters.estimate import Estimate

from ..hypotheses import HypothesisTest, chi_squared_test
from .quantile_residuals import has_normal_errors, quantile_residuals
from .serial_tests import fitted_terms, warn_if_crowded

# Few ascents need more steps, and those creep along an edge, where the residuals hardly change.
_STEPS, _TOLERANCE = 300, 1e-6
# The draws end once one in so many of those allowed has exceeded the statistic.
_ENOUGH = 10


def jarque_bera(estimate: Estimate) -> float:
    """Summed over the variables."""
    residuals = quantile_residuals(estimate)[estimate.used]
    z = (residuals - residuals.mean(axis=0)) / residuals.std(axis=0)
    return len(z) * np.sum((z**3).mean(axis=0) ** 2 / 6 + ((z**4).mean(axis=0) - 3) ** 2 / 24)


@single_threaded_blas
def drawn_statistic(
    estimate: Estimate, source: Estimate, rule: Admissibility, rng: np.random.Generator
) -> float:
    """That of a refit to a sample from ``source``; NaN if that explodes."""
    try:
        space = SearchSpace(estimate.layout, simulated_sample(source, rng), by_intercept=True)
        end = Climber(space, rule).ascend(
            space.point_of(estimate.quantities)[None], _STEPS, _TOLERANCE
        )
        if end.values[0] == -np.inf:
            return np.nan
        params = estimate.layout.pack(space.quantities_of(end.points[0]))
        return jarque_bera(Estimate(estimate.layout, params, space.frame))
    except (InputError, np.linalg.LinAlgError):
        return np.nan


def normality_test(
    estimate: Estimate, rule: Admissibility, replications: int, rng: np.random.Generator
) -> HypothesisTest:
    """A p-value that is surely large needs few draws (Besag and Clifford 1991)."""
    statistic, df = jarque_bera(estimate), 2 * estimate.layout.dim
    if has_normal_errors(estimate):
        return chi_squared_test("normality", statistic, df)
    warn_if_crowded("The normality test is only a rough guide", fitted_terms(estimate)[0])
    # The same random numbers then draw the same regimes under any numbering.
    source, drawn, above = in_order_of_size(estimate), 0, 0
    for _ in range(replications):
        if not np.isnan(draw := drawn_statistic(estimate, source, rule, rng)):
            drawn, above = drawn + 1, above + (draw >= statistic)
        if above > replications // _ENOUGH:
            return HypothesisTest("normality", statistic, df, above / drawn)
    if 2 * drawn < replications:
        warnings.warn(
            f"The normality test rests on {drawn} of its {replications} samples: the others"
            " exploded or could not be refitted. Its p-value is only a rough guide.",
            InferenceWarning,
            stacklevel=4,
        )
    return HypothesisTest(
        "normality", statistic, df, (1 + above) / (1 + drawn) if drawn else np.nan
    )
