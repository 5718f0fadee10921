"""The sampler's density is the likelihood times the prior, with every Jacobian."""

import naive
import numpy as np
import pytest
from cases import FAMILIES, STVARS, family_spec, known_model, with_sample
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.inference.draws.posterior.density import Density
from gsmvar_fast.inference.draws.posterior.evidence import log_constant

C = gf.Constraints
MACRO = gf.datasets.us_macro()[["gdp", "inflation"]]
VARIANTS = {
    "plain": {},
    "three regimes": {"gaussian": 2, "student": 1, "lags": 2},
    "means": {"gaussian": 0, "student": 2, "parametrization": "mean", "lags": 2},
    "same means": {"parametrization": "mean", "constraints": C(same_means=[[0, 1]])},
    "same AR": {"lags": 2, "constraints": C(ar="same")},
    "diagonal": {"lags": 2, "constraints": C(ar="diagonal")},
    "fixed": {"lags": 2, "constraints": C(fixed={"A1[0,y0,y1]": 0.1, "intercept[1,y0]": -0.9})},
    "one intercept": {"constraints": C(common=["intercept"])},
    "one covariance": {"gaussian": 1, "student": 2, "constraints": C(common=["cov"])},
    "volatility": {"exogenous": ["z"], "constraints": C(common=["intercept", "ar", "exogenous"])},
    "regressors": {"exogenous": ["z"], "trend": True, "lags": 2},
    "sums": {"lags": 2, "constraints": C(ar="diagonal"), "prior": gf.Minnesota(0.5, 0.4, 2, 1, 2)},
}
OTHERS = {
    "unequal lags": gf.MSVAR((2, 0), 1, 1),
    "no lags": gf.MVAR(0, 2),
    "exact": gf.GSMVAR(2, 1, 1, exact=True),
    "break": gf.MSVAR(1, 2, constraints=C(fixed={"P[1,0]": 0})),
    "fixed chance": gf.MSVAR(1, 3, constraints=C(fixed={"P[0,1]": 0.1})),
    "moving chain": gf.MSVAR(1, 2, covariates=["gdp"], variables=["gdp", "inflation"]),
    "score lags": gf.SMVAR(1, 2, score_lags=2, logit_lags=2),
    "AR matrix": gf.MVAR(1, 2, constraints=C(ar=np.random.default_rng(0).normal(size=(8, 3)))),
    "logistic": gf.STVAR(1, transition=gf.Logistic("gdp"), errors="student"),
    "exponential": gf.STVAR(1, transition=gf.Exponential("gdp")),
    "threshold": gf.STVAR(1, transition=gf.Threshold("gdp")),
    "relative": gf.STVAR(1, transition=gf.RelativeDensity()),
}


def points_near(estimate, count=3):
    density, rng = Density(estimate), np.random.default_rng(0)
    centre = density.point_of(estimate.quantities)
    points = centre + 0.04 * rng.standard_normal((count, density.size))
    return density, points, rng.integers(len(density.gaps), size=count)


def check_gradient(density, point, gap):
    expected = naive.gradient(lambda each: density.value(each, gap), point)
    density.value(point, gap)
    assert_allclose(density.gradient, expected, rtol=1e-6, atol=1e-4)


def check_density(estimate):
    density, points, gaps = points_near(estimate)
    check_gradient(density, points[0], gaps[0])
    assert_allclose(density.point_of(density.quantities_of(points[0], 0)), points[0], atol=1e-4)
    constants = [log_constant(density, *each) for each in zip(points, gaps, strict=True)]
    assert np.ptp(constants) < 1e-6


@pytest.mark.parametrize("family", [*FAMILIES, "STVAR"])
@pytest.mark.parametrize("name", VARIANTS)
def test_the_density_is_the_likelihood_times_the_prior(family, name):
    spec = family_spec(family, **{"prior": gf.Minnesota(0.3)} | VARIANTS[name])
    check_density(with_sample(known_model(spec), 70)._estimate)


@pytest.mark.parametrize("name", OTHERS)
def test_so_it_is_under_the_families_own_options(name):
    check_density(OTHERS[name].replace(prior=True).fit(MACRO, rounds=1)._estimate)


def invariant_measure(estimate):
    """That of the public parameters, for which the objective's term is a density."""
    q, dim = estimate.quantities, estimate.layout.dim
    tails = q.df[np.isfinite(q.df)] if q.shock_df is None else q.shock_df
    found = -np.log(tails[: len(estimate.layout.df_block.names)] - 2).sum()
    if q.W is not None:
        return found - dim * np.linalg.slogdet(q.W)[1] - np.log(q.lambdas).sum()
    if q.impacts is not None:
        return found - dim * np.linalg.slogdet(q.impacts)[1].sum() - np.log(1 - q.skewness**2).sum()
    return found - (dim + 1) / 2 * np.linalg.slogdet(q.cov)[1].sum()


@pytest.mark.parametrize(
    "spec",
    [
        family_spec("LMVAR", structure=gf.Heteroskedastic()),
        family_spec("LMVAR", 1, 2, 1, structure=gf.Heteroskedastic([[1, -1], [None, 1]])),
        family_spec("LMVAR", constraints=C(fixed={"cov[0,y0,y0]": 0.3})),
        *(family_spec(STVARS[1], structure=each) for each in (None, True)),
    ],
    ids=str,
)
def test_structures_have_the_invariant_measure(spec):
    estimate = with_sample(known_model(spec.replace(prior=gf.Minnesota(0.3))), 70)._estimate
    density, points, _ = points_near(estimate)
    check_gradient(density, points[0], 0)
    constants = []
    for point in points:
        drawn = estimate.with_params(density.params_of(point, 0))
        q = drawn.quantities
        scales = q.cov * (1 - 2 / q.df)[:, None, None]
        if q.impacts is not None:
            scales = q.impacts * (1 - 2 / q.shock_df) @ q.impacts.mT
        normal = q.ar.size / 2 / 2 * np.linalg.slogdet(np.linalg.inv(scales).mean(axis=0))[1]
        normal -= np.linalg.slogdet(scales)[1].sum() / 2
        moves = 1e-6 * np.eye(density.size)
        slopes = [density.params_of(point + m, 0) - density.params_of(point - m, 0) for m in moves]
        whole = drawn.objective_value + normal + invariant_measure(drawn)
        constants.append(whole + np.linalg.slogdet(slopes)[1] - density.value(point, 0))
    assert np.ptp(constants) < 1e-6
