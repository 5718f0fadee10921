"""A new identification costs one class: here, a Cholesky factor in the reverse order.

The independent answer is the same model with its variables reversed, whose own shocks are those.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.specs.identification.base import Identification
from gsmvar_kernels.simulation.impacts import RECURSIVE, Impacts

DATA = gf.datasets.us_macro()[["gdp", "inflation", "rate"]]
NAMES = list(DATA)
SPECS = {
    "mixture": gf.GSMVAR(1, gaussian=1, student=1),
    "chain": gf.MSVAR(2, gaussian=2),
    "average": gf.STVAR(1, transition=gf.Logistic("inflation")),
}


class Reversed(Identification):
    def impacts(self, estimate):
        flip = np.eye(estimate.layout.dim)[::-1]
        return Impacts(RECURSIVE, flip, flip @ estimate.quantities.cov @ flip)

    def description(self):
        return ["identified recursively, from the last variable"]

    def own_variables(self, dim):
        return list(range(dim))[::-1]


def reversed_twin(estimate, params):
    """The model with these parameters, on the columns in reverse and with its own shocks."""
    data = DATA[NAMES[::-1]]
    layout = gf.specs.composition.layout_of(estimate.spec, data.columns)
    quantities = estimate.layout.unpack(params).with_variables(np.arange(3)[::-1])
    return estimate.spec.fix(layout.pack(quantities), data)


@pytest.fixture(scope="module", params=SPECS)
def models(request):
    plain = SPECS[request.param].fit(DATA, rounds=2, workers=1)
    estimate = plain._estimate
    toy = gf.Model(estimate.with_identification(Reversed()))
    return plain, toy, reversed_twin(estimate, estimate.vector)


def test_impacts_are_triangular_from_the_last_variable(models):
    plain, toy, twin = models
    impacts, cov = toy.regime_impacts.loc[1].to_numpy(), plain.regimes[1].cov
    assert_allclose(impacts @ impacts.T, cov)
    assert_allclose(np.triu(impacts[::-1], 1), 0)
    assert_allclose(toy.structural_shocks(), twin.structural_shocks(), atol=1e-9)
    assert_allclose(
        toy.apply(DATA[:50]).structural_shocks(),
        twin.structural_shocks().loc[: DATA.index[49]],
        atol=1e-9,
    )


def test_the_fit_and_its_paths_stay_as_they_are(models):
    plain, toy, _ = models
    assert toy.loglik == plain.loglik
    assert_allclose(toy.quantile_residuals(), plain.quantile_residuals())
    assert toy.simulate(5, seed=0).to_frame().equals(plain.simulate(5, seed=0).to_frame())


def test_words_follow_the_identification(models):
    _, toy, _ = models
    assert "identified recursively, from the last variable" in str(toy.summary())
    assert toy.linear_irf("rate", regime=0).cases[0].shock == "shock 0"
    assert (
        "enforced by gdp shock" in toy.counterfactual("gdp", path=0.5, start="2008Q1").description
    )
    with pytest.raises(gf.InputError, match="from the last variable, so it has no W"):
        toy.flip_shocks(0)


def test_linear_responses_and_history(models):
    _, toy, twin = models
    found, expected = (each.linear_irf(regime="each").mean for each in (toy, twin))
    assert_allclose(found, expected[found.columns], atol=1e-9)
    found, expected = (each.historical_decomposition().contributions for each in (toy, twin))
    assert_allclose(found, expected[found.columns], atol=1e-8)


def test_generalised_responses_and_shares(models):
    """The twin draws other errors, so the two agree only up to their Monte Carlo noise."""
    _, toy, twin = models
    options = {"history": "2005Q1", "horizon": 4, "paths": 40_000, "seed": 0}
    found, expected = (each.girf(**options) for each in (toy, twin))
    columns = found.mean.columns
    noise = np.hypot(found.std_error, expected.std_error[columns])
    assert np.all(abs(found.mean - expected.mean[columns]) <= 5 * noise + 1e-9)
    found, expected = (each.gfevd(**options).shares for each in (toy, twin))
    assert_allclose(found, expected[found.columns], atol=0.01)


@pytest.mark.parametrize("policy", [{"path": 3.0}, {"mute": "rate"}, {"mute": "gdp"}])
def test_counterfactual_history(models, policy):
    _, toy, twin = models
    found, expected = (
        each.counterfactual("inflation", start="2006Q1", end="2006Q4", **policy).effect
        for each in (toy, twin)
    )
    assert abs(found).max(axis=None) > 0.01
    assert_allclose(found, expected[found.columns], atol=1e-8)


def test_every_refit_is_identified_anew(models):
    plain, toy, _ = models
    refits = plain.bootstrap(5, seed=0, workers=1)
    lower, upper = toy.linear_irf(0, regime=0, bootstrap=refits).band()
    twins = [reversed_twin(plain._estimate, row) for row in refits.params.to_numpy()]
    expected = np.array([each.linear_irf(0, regime=0).mean[NAMES] for each in twins])
    # So few refits give their range.
    assert_allclose([lower, upper], [expected.min(axis=0), expected.max(axis=0)], atol=1e-9)
