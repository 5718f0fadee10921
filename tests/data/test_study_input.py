"""Special periods, calendars, the flags of a study, and its bad input."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.cli import run as gsmvar
from gsmvar_fast.transforms import event_dummies, exclude, log_difference

DATA = gf.datasets.us_macro()
GAPPED = exclude(DATA, "1980Q1..1980Q4")


def fixed(family=gf.MSVAR, regimes=2, student=0, structure=None, **values):
    return family(1, regimes, student, constraints=gf.Constraints(**values), structure=structure)


@pytest.fixture(scope="module")
def model():
    spec = gf.MVAR(2, 1, exogenous=[("rate", 1)], trend=True, seasonal=True, missing="skip")
    return spec.fit(GAPPED)


def test_only_used_periods_count(model):
    assert model.skipped.equals(pd.period_range("1980Q1", "1981Q2", freq="Q"))
    assert model.nobs == len(DATA) - 2 - 6 and not model.loglik_terms[model.skipped].any()
    assert model.regressors == ["rate(-1)", "trend", "season2", "season3", "season4"]
    pd.testing.assert_frame_equal(model.data, GAPPED)


@pytest.mark.parametrize("labels", ["periods", "starts", "ends", "text"])
def test_rows_that_were_dropped_are_not_spliced(model, labels):
    index = {
        "periods": DATA.index,
        "starts": DATA.index.to_timestamp(),
        "ends": DATA.index.to_timestamp(how="end").normalize(),
        "text": DATA.index.astype(str),
    }[labels]
    dropped = GAPPED.set_axis(index).dropna()
    assert_allclose(model.spec.fix(model.params, dropped).loglik, model.loglik, rtol=1e-13)


def test_other_data_continue_the_trend_and_the_seasons(model):
    later = model.apply(DATA.loc["1990Q3":])
    assert_allclose(later.loglik_terms, model.loglik_terms[later.loglik_terms.index])
    means = [
        model.forecast(1, history=history, seed=0).exact_mean
        for history in ("1995Q2", DATA.loc["1994Q4":"1995Q2"])
    ]
    assert_allclose(means, [model.conditional_moments().mean.loc["1995Q3"]] * 2)


def test_seasons_are_counted_where_there_are_no_dates():
    values = DATA.to_numpy()[3:, :2]  # from a first quarter
    counted, dated = (
        gf.MVAR(1, 1, seasonal=4).fit(values),
        gf.MVAR(1, 1, seasonal=True).fit(DATA.iloc[3:, :2]),
    )
    assert_allclose(counted.params, dated.params, atol=1e-7)


def test_models_of_different_lags_are_chosen_on_the_same_periods():
    table = gf.select(GAPPED, lags=[0, 1, 3], gaussian=1, model=gf.MVAR, missing="skip", trend=True)
    assert table.nobs.tolist() == [len(DATA) - 3 - 7] * 3
    assert table.loglik.is_monotonic_increasing


def test_special_periods():
    events = event_dummies(DATA, ["2008Q4", 1980, slice("2009Q2", None), "1973Q4..1974Q1"])
    assert events.sum().to_dict() == {"2008Q4": 1, "1980": 4, "2009Q2..": 2, "1973Q4..1974Q1": 2}
    assert list(event_dummies(DATA.gdp, "2009", each=True)) == ["2009Q1", "2009Q2", "2009Q3"]
    assert exclude(DATA.gdp, ["1959Q2", "2009.."]).isna().sum() == 4 and DATA.notna().all(axis=None)
    growth = log_difference(pd.Series([1.0, 2, np.nan, 4, 8]), 1, missing="skip")
    assert_allclose(growth, [np.log(2), np.nan, np.nan, np.log(2)])


def test_equal_fixed_lambdas_count_no_rotation():
    spec, data = (
        gf.MSVAR(1, 2, structure=gf.Heteroskedastic(fixed_lambdas=[1, 1])),
        DATA.iloc[:, :2],
    )
    common = fixed(common="cov").fit(data, rounds=1)
    values = dict(common.params.filter(regex="^[^c]"))
    w = np.linalg.cholesky(common.regimes[0].cov)
    values |= {f"W[{name},{j}]": w[i, j] for i, name in enumerate(data) for j in range(2)}
    assert_allclose(spec.fix(values, data).aic, common.aic)
    with pytest.raises(gf.InputError, match="rotated into each other"):
        spec.fit(data)
    recursive = spec.replace(
        structure=gf.Heteroskedastic([[1, 0], [None, 1]], fixed_lambdas=[1, 1])
    )
    assert_allclose(recursive.fit(data, start=common).aic, common.aic)


def test_structural_parameters_can_be_fixed():
    data, values = DATA.iloc[:, :2], {"W[gdp,1]": 0.1, "lambda[1,0]": 6.0}
    model = fixed(structure=gf.Heteroskedastic(), fixed=values).fit(data, rounds=2)
    assert_allclose([model.W.iloc[0, 1], model.lambdas.iloc[0, 0]], [0.1, 6.0])
    assert model.check_maximum().is_maximum and "W[gdp,1] = 0.1" in model.summary()


BAD = [
    (lambda: gf.MSVAR(1, 2, exogenous="c").fit(DATA.assign(c=1.0)), "'c' is constant"),
    (
        lambda: gf.MSVAR(1, 2, exogenous="t", trend=True).fit(DATA.assign(t=np.arange(202) * 2.0)),
        "'trend' is collinear with the intercept and 't'",
    ),
    (
        lambda: gf.MVAR(1, 2, exogenous="1980Q2", missing="skip").fit(
            GAPPED.join(event_dummies(DATA, "1980Q2"))
        ),
        "constant over the periods that count",
    ),
    (
        lambda: gf.GSMVAR(1, 2, exogenous="g").fit(DATA.assign(g=DATA.gdp * 2)),
        "'gdp' is collinear with the regressors",
    ),
    (lambda: gf.MSVAR(1, 2, exogenous="oil").fit(DATA), "no column 'oil'"),
    (lambda: gf.MSVAR(1, 2, exogenous=[("rate", -1)]), "regressor's lag"),
    (
        lambda: gf.MSVAR(1, 2, exogenous="rate", variables=["gdp", "rate"]).fit(DATA),
        "both modelled",
    ),
    (lambda: gf.MSVAR(1, 2, exogenous="gdp").fit(DATA[["gdp"]]), "none is left"),
    (lambda: gf.MSVAR(1, 2, seasonal=True).fit(DATA.to_numpy()), "quarterly or monthly dates"),
    (lambda: gf.MSVAR(1, 2, trend="yes"), "True or False"),
    (lambda: gf.MSVAR(1, 2, missing="drop"), "'raise', 'skip'"),
    (lambda: gf.MSVAR(1, 2).fit(GAPPED), 'missing="skip"'),
    (lambda: gf.MSVAR(1, 2, missing="skip").fit(exclude(DATA, "1962..")), "Too few rows are left"),
    (lambda: gf.MSVAR(1, 2, missing="skip").fit(DATA.assign(gdp=np.nan)), "no value at all"),
    (
        lambda: gf.GSMVAR(1, 2, exact=True, missing="skip").fit(exclude(DATA, "1959Q2")),
        "first period",
    ),
    (lambda: gf.GSMVAR(0, 2), "MVAR"),
    (lambda: fixed(common="mean"), "must be one of"),
    (lambda: fixed(common=["intercept", "ar", "cov"]), "nothing switches"),
    (lambda: fixed(common="cov", structure=gf.Heteroskedastic()), "identifies no shock"),
    (lambda: fixed(fixed={"P[1,0]": 1.5}), "is a probability"),
    (lambda: fixed(fixed={"P[1,0]": 0.7, "P[1,1]": 0.7}), "must sum to 1"),
    (lambda: fixed(fixed={"P[1,0]": 0, "P[0,1]": 0}), "no way between"),
    (lambda: fixed(gf.MVAR, fixed={"alpha[0]": 0}), "must be positive"),
    (lambda: fixed(gf.SMVAR, fixed={"b1[0,0]": 1.2}), "not stable"),
    (lambda: fixed(fixed={"P[1,0]": np.nan}), "finite number"),
    (lambda: fixed(student=1, fixed={"df[2]": 2}).fit(DATA), "must exceed 2"),
    (lambda: fixed(fixed={"cov[0,gdp,gdp]": -1}).fit(DATA), "is a variance"),
    (
        lambda: fixed(fixed={"cov[gdp,gdp]": 1, "cov[rate,rate]": 1, "cov[gdp,rate]": 2}).fit(DATA),
        "not positive definite",
    ),
    (lambda: fixed(fixed={"A1[0,gdp,rat]": 0}).fit(DATA), r"Did you mean 'A1\[0,gdp,rate\]'"),
    (lambda: fixed(fixed={"A1[0,gdp,rate]": 0, "A1[gdp,rate]": 1}).fit(DATA), "two values"),
    (
        lambda: gf.MSVAR(1, 2, covariates="rate", constraints=gf.Constraints(fixed={"P[1,0]": 0})),
        "moves",
    ),
    (lambda: exclude(DATA, "2020Q1..2020Q4"), "No period lies at"),
    (lambda: exclude(DATA, "1990Q1..1980Q1"), "No period lies at"),
]


@pytest.mark.parametrize(("call", "cause"), BAD)
def test_a_bad_study_is_refused(call, cause):
    with pytest.raises(gf.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.forecast(3), "path is missing"),
        (
            lambda m: m.forecast(4, covariates={"rate": [1.0, 2.0]}),
            "has 2 rows, but 4 periods need 3",
        ),
        (lambda m: m.girf(0), "path is missing"),
        (lambda m: m.forecast(1, history="1981Q1"), "lacks values"),
        (lambda m: m.girf(0, history="1981Q1", covariates=0), "lacks values"),
        (lambda m: m.forecast(1, history=DATA.to_numpy()), "trend and the seasons"),
        (lambda m: m.unconditional_moments(), "has a trend"),
        (lambda m: m.transition_probabilities, "no Markov chain"),
        (lambda m: m.reorder_regimes([0, 0]), "each of the 1 regimes once"),
    ],
)
def test_a_bad_question_is_refused(model, call, cause):
    with pytest.raises(gf.InputError, match=cause):
        call(model)


@pytest.mark.slow
def test_a_study_on_the_command_line(tmp_path, capsys):
    store = str(tmp_path / "run.h5")

    def run(words, *paths):
        assert not gsmvar([*words.split(), *paths, "--json"])
        return json.loads(capsys.readouterr().out)

    fitted = run(
        "fit us_macro --model msvar --lags 1 --gaussian 2 --covariates rate --exogenous inflation:1"
        " --trend --seasonal --exclude 1980Q1..1980Q4 --event 2008Q4 --common ar,exogenous"
        " --fix A1[gdp,gdp]=0.2 --rounds 2 --store",
        store,
    )
    spec = gf.MSVAR(
        1,
        2,
        covariates="rate",
        exogenous=[("inflation", 1), "2008Q4"],
        trend=True,
        seasonal=True,
        missing="skip",
        constraints=gf.Constraints(common=["ar", "exogenous"], fixed={"A1[gdp,gdp]": 0.2}),
    )
    model = spec.fit(GAPPED.join(event_dummies(DATA, "2008Q4")), rounds=2)
    assert gf.load(store).spec == spec and fitted["loglik"] == model.loglik
    assert fitted["skipped"] == list(map(str, model.skipped)) and fitted["nobs"] == 196
    assert run("summary --reorder-regimes 1,0", store)["regimes"] == fitted["regimes"][::-1]
    run("diagnose --figure transitions", store, "--plot", str(tmp_path / "moves.png"))
    assert (tmp_path / "moves.png").stat().st_size > 10_000
    page = model.report(tmp_path / "report.html", steps=2, horizon=2).read_text()
    assert "Transition probabilities" in page and "could not be computed" not in page


def test_fixed_degrees_of_freedom_follow_a_regime_that_turns_gaussian():
    spec = fixed(regimes=0, student=2, fixed={"df[0]": 5, "df[1]": 30})
    model = spec.fit(DATA.gdp, rounds=1).to_gaussian(1)
    assert dict(model.spec.constraints.fixed) == {"df[1]": 5}
