"""An external column at lag 0 is its next row's value at lag 1, in every analysis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsmvar_fast as gf

pytestmark = pytest.mark.filterwarnings("ignore:Perfect separation")
DATA = gf.datasets.us_macro()["1970":"1986"]
SHIFTED = DATA.assign(rate=DATA.rate.shift(-1))
MODELLED = {"variables": ["gdp", "inflation"]}
QUICK = {"paths": 64, "seed": 0, "workers": 1}
SPECS = {
    "threshold": lambda p, lag: gf.STVAR(p, transition=gf.Threshold("rate", lag), **MODELLED),
    "window": lambda p, lag: gf.STVAR(p + 1, transition=gf.Logistic("rate", lag, 2), **MODELLED),
    "mlogit": lambda p, lag: gf.STVAR(p, transition=gf.MultinomialLogit("rate", lag), **MODELLED),
    "LMVAR": lambda p, lag: gf.LMVAR(p, 2, covariates=[("rate", lag)]),
    "MSVAR": lambda p, lag: gf.MSVAR(p, 2, covariates=[("rate", lag)]),
}


@pytest.mark.parametrize("kind", SPECS)
def test_lag_zero_is_lag_one_of_the_shifted_column(kind):
    now = SPECS[kind](1, 0).fit(DATA[:-8], rounds=1, workers=1)
    before = SPECS[kind](1, 1).fix(now.params.to_numpy(), SHIFTED[:-8])
    assert_allclose(now.loglik, before.loglik, rtol=1e-12)

    def answers(model, data, **known):
        options = {"history": slice("1978", "1979"), "covariates": data, **QUICK}
        return [
            model.forecast(4, covariates=data, **QUICK).draws,
            model.girf(0, horizon=4, **options).mean,
            model.girf(
                0, horizon=4, regime=model.mixing_weights.loc["1979Q1"].idxmax(), **options
            ).mean,
            model.counterfactual("gdp", path=0.0, start="1983Q1", end="1984Q1").effect,
            model.predictive(2, **known, **QUICK).quantiles(0.5).values[:50],
        ]

    pairs = zip(answers(now, DATA), answers(before, SHIFTED, known="rate"), strict=True)
    for found, expected in pairs:
        assert_allclose(found, expected, atol=1e-9)
    with pytest.raises(gf.InputError, match="path is missing"):
        now.forecast(1)


@pytest.mark.parametrize("kind", ["threshold", "LMVAR", "MSVAR"])
def test_without_lags_every_row_counts(kind):
    model = SPECS[kind](0, 0).fit(DATA, rounds=1, workers=1)
    assert model.nobs == len(DATA) and "rate(-" not in model.summary()
    forecast = model.forecast(1, history="1980Q4", covariates="data", **QUICK)
    assert_allclose(forecast.exact_mean, model.conditional_moments().mean.loc["1981Q1"])
    assert np.isfinite(model.simulate(3, covariates=5.0, **QUICK).values).all()


def test_a_modelled_variable_cannot_switch_its_own_period():
    with pytest.raises(gf.InputError, match=r"at lag 0.*variables="):
        gf.STVAR(1, transition=gf.Threshold("rate", 0)).fit(DATA)
