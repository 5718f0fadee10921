"""Every kernel on sizes around the edges of vectors, tiles and stretches.

CI also runs this under GSMVAR_DEBUG=1, where any access outside an array raises.
"""

import naive
import numpy as np
import pytest
from naive_kernels import naive_loglik, random_regimes
from numpy.testing import assert_allclose

import gsmvar_fast as gf
import gsmvar_kernels as kernels

SHAPES = [  # variables, lags, regimes, periods
    (1, 1, 1, 2),
    (1, 7, 2, 31),
    (1, 33, 2, 33),
    (2, 4, 5, 32),
    (2, 11, 2, 127),
    (3, 5, 3, 128),
    (3, 7, 2, 129),
    (4, 4, 2, 7),
    (5, 5, 9, 97),
    (7, 1, 2, 8),
    (7, 9, 1, 257),
    (8, 2, 2, 9),
    (8, 8, 2, 16),
    (9, 4, 2, 2000),
    (13, 4, 2, 17),
    (17, 1, 3, 64),
]


@pytest.mark.parametrize(("dim", "lags", "count", "periods"), SHAPES)
def test_value_gradient_batch_and_paths(dim, lags, count, periods):
    rng = np.random.default_rng(periods)
    regimes = random_regimes(dim, lags, count, rng)
    data = kernels.simulate(regimes, np.zeros((lags, dim)), lags + periods, 33)[-1, :, :dim]
    rule = kernels.rules.stationary.rule(True)
    evaluator, params = kernels.arrays._evaluator(data, regimes, rule)
    value, gradient = evaluator.value_and_gradient(params)
    assert_allclose(value, naive_loglik(data, regimes, True), rtol=1e-9)
    assert_allclose(evaluator.batch([params] * 9)[0], value, rtol=1e-9)
    moves = kernels.Regimes(*(0.1 * rng.standard_normal(np.shape(each)) for each in regimes))
    moves = moves._replace(cov=moves.cov + moves.cov.swapaxes(1, 2), ar=moves.ar * regimes.ar)
    direction = np.concatenate([each.ravel() for each in moves])
    expected = naive.gradient(lambda step: evaluator.value(params + step * direction), np.zeros(1))
    assert_allclose(gradient @ direction, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
@pytest.mark.parametrize(("dim", "lags", "count", "rows"), [(1, 1, 3, 130), (3, 7, 2, 264)])
@pytest.mark.parametrize("family", ["GSMVAR", "MVAR", "MSVAR", "LMVAR", "SMVAR"])
def test_search_and_responses_of_every_family(family, dim, lags, count, rows):
    rng = np.random.default_rng(rows)
    data = rng.standard_normal((rows, dim)) * np.repeat([1.0, 3.0], rows // 2)[:, None]
    options = {
        "LMVAR": {"covariates": [(0, 2)], "variables": list(range(dim))},
        "SMVAR": {"score_lags": 2, "logit_lags": 3},
    }
    spec = getattr(gf, family)(lags, count - 1, 1, **options.get(family, {}))
    model = spec.fit(data, rounds=1, workers=1, search=gf.Search(population=3, generations=1))
    assert_allclose(spec.likelihood(data).batch([model.params] * 3), model.loglik)
    responses = model.girf(0, horizon=3, history=data, paths=35, seed=0, workers=1)
    assert np.isfinite(responses.mean.to_numpy()).all()


@pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
@pytest.mark.parametrize(
    ("dim", "lags", "regressors", "count", "rows"), [(1, 1, 9, 3, 257), (3, 7, 1, 2, 264)]
)
@pytest.mark.parametrize("family", ["GSMVAR", "MSVAR", "moving", "SMVAR"])
def test_regressors_gaps_and_scenarios(family, dim, lags, regressors, count, rows):
    rng = np.random.default_rng(rows)
    data = rng.standard_normal((rows, dim + regressors + 1))
    data[rows // 2 :, :dim] *= 3
    data[127:129] = np.nan
    options = {"exogenous": [(dim + at, at % 3) for at in range(regressors)], "missing": "skip"}
    if family == "moving":
        family, options = "MSVAR", options | {"covariates": [(dim + regressors, 2)]}
    else:
        options["exogenous"].append(dim + regressors)
    if family == "SMVAR":
        lags, options["constraints"] = 0, gf.Constraints(fixed={"cov[0,y0,y0]": 1, "df": 9})
    spec = getattr(gf, family)(lags, count - 1, 1, trend=True, seasonal=3, **options)
    model = spec.fit(data, rounds=1, workers=1, search=gf.Search(population=3, generations=1))
    assert_allclose(spec.likelihood(data).batch([model.params] * 3), model.loglik)
    assert np.isfinite(model.gradient).all()
    common = {"paths": 35, "seed": 0, "workers": 1, "covariates": 0}
    results = [
        model.girf(0, horizon=3, history=data, news=True, **common),
        model.forecast(3, given={"y0": [np.nan, 1.0, np.nan]}, **common),
        model.counterfactual("y0", path=1.0, steps=3, **common),
    ]
    assert all(np.isfinite(each.to_frame().select_dtypes(float)).all(axis=None) for each in results)
