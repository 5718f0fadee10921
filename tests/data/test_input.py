"""Bad input is refused with its cause, and usable input in any form is accepted."""

import numpy as np
import pandas as pd
import pytest
from cases import known_model, reference
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.data.frames import data_notes

DATA = gf.datasets.us_macro()
SPEC = gf.GSMVAR(1, gaussian=1, student=1, exact=True)


@pytest.fixture(scope="module")
def model():
    return reference("us_macro_gstmvar")[1]


def with_cell(value):
    data = DATA.astype(object if isinstance(value, str) else float)
    data.iloc[7, 1] = value
    return data


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (with_cell(np.nan), "'inflation' has a missing value in period 1961Q1"),
        (with_cell(-np.inf).to_numpy(), "'y1' has an infinite value in row 7"),
        (with_cell("n/a"), "'inflation' holds text .'n/a' in period 1961Q1"),
        (DATA.assign(level=2.5), "'level' is constant"),
        (
            DATA.assign(real=DATA.rate - 4 * DATA.inflation),
            "'real' is collinear with 'inflation', 'rate'",
        ),
        (DATA.assign(trend=np.arange(len(DATA))), "'trend' is collinear with lags"),
        (DATA.assign(date=DATA.index), "'date' holds period"),
        (DATA[:12], "Too few rows: the data have 12.*at least 16"),
        (DATA[:0], "number of rows"),
        (DATA[::-1], "oldest first"),
        (DATA.set_axis(["a", "b", "a"], axis=1), "Two columns are named 'a'"),
        (np.zeros((50, 2, 2)), "not 3-D"),
        (np.zeros((99, 31)), "variables is 31, but the limit is 30"),
        ("data.csv", "use read_data"),
    ],
)
def test_bad_data(data, cause):
    with pytest.raises(gf.InputError, match=cause):
        SPEC.fit(data)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("df[1]", 2.0, r"df\[1\].*exceed 2"),
        ("alpha[0]", 1.2, r"alpha\[1\] = -0.2"),
        ("cov[1,rate,gdp]", 50.0, "covariance of regime 1 is not positive definite"),
        ("A1[0,rate,rate]", 1.5, "Regime 0 is not stationary"),
        ("intercept[0,gdp]", np.nan, r"intercept\[0,gdp\] must be finite"),
    ],
)
def test_parameters_outside_their_space(model, name, value, cause):
    params = model.params.to_dict() | {name: value}
    with pytest.raises(gf.InputError, match=cause):
        SPEC.fix(params, DATA)
    like = SPEC.likelihood(DATA)
    assert like.value(params) == like.batch([list(params.values())] * 20)[3] == -np.inf


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: gf.GSMVAR(0, 2), "lags must be at least 1"),
        (lambda m: gf.GSMVAR(1.5, 2), "whole number"),
        (lambda m: gf.GSMVAR(1), "at least one regime"),
        (lambda m: gf.GSMVAR((1, 2), 2), "share one lag order"),
        (lambda m: gf.MVAR((1, 2), 3), "2 orders for 3 regimes"),
        (lambda m: gf.MVAR(10**6, 2), "limit is 60"),
        (lambda m: gf.LMVAR(1, 2), "needs covariates"),
        (lambda m: gf.LMVAR(1, 2, covariates=["oil"]).fit(DATA), "no column 'oil'"),
        (
            lambda m: gf.LMVAR(1, 2, covariates=["c"]).fit(DATA.assign(c=1)),
            r"'c\(-1\)' is constant",
        ),
        (lambda m: gf.GSMVAR(1, 1, structure=gf.Heteroskedastic()), "two regimes"),
        (
            lambda m: gf.GSMVAR(1, 2, constraints=gf.Constraints(same_means=[[0, 1]])),
            "parametrization",
        ),
        (
            lambda m: gf.GSMVAR(1, 2, constraints=gf.Constraints(weights=[1.5])),
            "sum to less than 1",
        ),
        (
            lambda m: gf.GSMVAR(1, 3, constraints=gf.Constraints(weights=[0.5])),
            "2 weight parameters",
        ),
        (lambda m: gf.Constraints(ar="lower"), "'same', 'diagonal'"),
        (lambda m: gf.Constraints(ar=np.ones((4, 2))), "linearly dependent"),
        (lambda m: m.refit(constraints=gf.Constraints(ar=np.eye(5))), "5 rows.*18 AR"),
        (
            lambda m: m.refit(constraints=gf.Constraints(zeros=["A1[0,gpd,rate]"])),
            r"mean 'A1\[0,gdp,rate",
        ),
        (lambda m: gf.Heteroskedastic([[1, 0], [2, 1]]), r"only \+1"),
        (lambda m: gf.Heteroskedastic([[1, 0], [1, 0]]), "singular"),
        (lambda m: m.refit(structure=gf.Heteroskedastic(np.eye(2))), "2 x 2.*3 variables"),
        (lambda m: m.refit(structure=gf.Heteroskedastic(fixed_lambdas=[1, 2])), "has 3 lambdas"),
        (lambda m: m.refit(order=2), "no field 'order'"),
        (lambda m: SPEC.fix([1, 2], DATA), "38 parameters, but 2"),
        (lambda m: SPEC.fix(m.params), "needs data, or dim"),
        (lambda m: SPEC.fix(m.params.to_numpy(), dim=3).loglik, "needs data"),
        (lambda m: SPEC.likelihood(DATA).batch(np.zeros((2, 3))), "rows of 38"),
        (lambda m: SPEC.fit(DATA, rounds=0), "rounds must be at least 1"),
        (lambda m: SPEC.fit(DATA, rounds=10**9), "limit"),
        (lambda m: SPEC.fit(DATA, seed=-1), "seed"),
        (lambda m: SPEC.fit(DATA, workers=0), "workers"),
        (lambda m: gf.MSVAR(1, 2).fit(DATA, start=m), "same weight rule"),
        (lambda m: m.rounds, "not estimated"),
        (lambda m: m.W, "to_structural"),
        (lambda m: m.apply(DATA.rename(columns={"gdp": "ip"})), "needs the columns"),
        (lambda m: m.girf(3), "no shock 3"),
        (lambda m: m.girf(0, regime=2), "no regime 2"),
        (lambda m: m.girf(0, history=np.zeros((1, 2))), "3 columns"),
        (lambda m: m.girf(0, history=[[0, np.nan, 1]]), "missing"),
        (lambda m: m.girf(0, history="1850Q1"), "No history ends at '1850Q1'"),
        (lambda m: m.girf(2, scale=("gdp", 1)), "does not respond"),
        (lambda m: m.girf(0, switching=False), "which one regime"),
        (lambda m: m.girf(0, histories=10**9), "limit"),
        (lambda m: m.simulate(10**6, paths=10**6), "limit"),
        (lambda m: m.forecast(4, levels=95), "between 0 and 1"),
        (lambda m: m.forecast(4, covariates=1.0), "no external covariates"),
        (lambda m: m.bootstrap(wild=True), "linear dynamics"),
    ],
)
def test_bad_requests(model, call, cause):
    with pytest.raises(gf.InputError, match=cause):
        call(model)


@pytest.mark.filterwarnings("error")
def test_a_unit_root_is_named():
    levels = DATA.assign(gdp=DATA.gdp.cumsum())
    with pytest.warns(gf.DataWarning, match="'gdp' looks like it has a unit root"):
        gf.GSMVAR(1, 1).fit(levels, admissibility=gf.Admissibility(max_root=1))
    assert gf.GSMVAR(1, 1).fit(DATA).notes == []


def test_long_random_walks_are_suspect_and_stationary_series_are_not():
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((1000, 50))).add_prefix("y")
    assert len(data_notes(noise.cumsum(), noise.columns)) >= 48
    assert data_notes(noise.ewm(alpha=0.07).mean()[100:], noise.columns) == []


def test_data_and_parameters_in_any_form(model):
    forms = [
        DATA.to_numpy(),
        np.asfortranarray(DATA),
        DATA.to_numpy().tolist(),
        DATA.astype("Float64"),
        DATA[["rate", "gdp", "inflation"]],
    ]
    assert_allclose([model.apply(data).loglik for data in forms], model.loglik, rtol=1e-14)
    assert SPEC.fix(model.params.sort_index(), DATA).loglik == model.loglik


def test_a_model_keeps_its_own_copies(model):
    data, params = DATA.copy(), model.params.to_numpy().copy()
    own = SPEC.fix(params, data)
    data.iloc[:], params[:] = 0.0, 0.0
    for taken in (own.data, own.mixing_weights):
        taken.iloc[:] = 0.0
    own.regimes[0].cov[:] = 0.0
    assert own.params.equals(model.params) and own.quantile_residuals().equals(
        model.quantile_residuals()
    )


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.period_range("2001-01", periods=20, freq="M"), ["2002-09", "2002-10"]),
        (
            pd.date_range("2001-01-01", periods=20, freq="QS"),
            ["2006-01-01 00:00:00", "2006-04-01 00:00:00"],
        ),
        (pd.bdate_range("2024-01-01", periods=20).to_period("D"), ["2024-01-29", "2024-01-30"]),
        (pd.period_range("2001Q1", periods=20, freq="Q").astype(str), ["2006Q1", "2006Q2"]),
        (pd.Index(range(1900, 2000, 5)), ["2000", "2005"]),
        (pd.Index(list("abcdefghijklmnopqrst")), ["1", "2"]),
    ],
)
def test_forecast_dates_continue_the_data(index, expected):
    model = known_model(gf.MVAR(1, 2)).apply(pd.DataFrame(np.ones((20, 2)), index))
    assert [str(label) for label in model.forecast(2, paths=10).mean.index] == expected
