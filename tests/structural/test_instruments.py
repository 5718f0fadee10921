"""External instruments: published numbers, known truths, dates and bands."""

import json
import warnings

import instrument_cases as cases
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf

MACRO = gf.datasets.us_macro()


def reference(name):
    case = json.loads((SHARED / "reference" / "structural" / f"{name}.json").read_text())
    return case, pd.read_csv(SHARED / "data" / "classics" / case["data"], index_col=0)


@pytest.fixture(scope="module")
def linear():
    return gf.MVAR(2, 1).fit(MACRO, rounds=1)


@pytest.fixture(scope="module")
def series(linear):
    shocks = linear.structural_shocks() @ [0.3, 0.0, 1.0]
    return shocks + np.random.default_rng(0).normal(size=len(shocks))


def impacts(model, series, raises="rate"):
    return model.identify(gf.Instrument(series, raises)).regime_impacts.to_numpy()


@needs_shared
def test_gertler_and_karadi():
    case, table = reference("instrument_gertler_karadi")
    model = gf.MVAR(12, 1).fit(table[case["variables"]], rounds=1)
    named = model.identify(gf.Instrument(table["ff4"]["1991-01":], raises="gs1"), name="policy")
    facts, published = named.identification().loc[0], np.array(case["outside"]["responses"])
    assert_allclose(facts[["periods", "F", "robust_F"]], [258, 21.55, 17.64], atol=5e-3)
    responses = named.linear_irf("policy", horizon=47, scale=("gs1", published[0, 0]))
    assert_allclose(responses.mean, published, atol=2e-3)
    assert not any("weak" in note for note in named.notes)


@needs_shared
@pytest.mark.parametrize("prefix", ["", "cumulative_"])
def test_the_weak_instrument_for_oil(prefix):
    case, table = reference("instrument_oil_weak")
    model = gf.MVAR(24, 1).fit(table.iloc[:, :3], rounds=1)
    with pytest.warns(gf.InferenceWarning, match="weak.*Wald statistic is 4.4"):
        named = model.identify(gf.Instrument(table.iloc[:, 3], raises=0))
    assert_allclose(named.identification()["wald"], case["outside"]["wald"], rtol=1e-6)
    sets = named.anderson_rubin(horizon=20, cumulative=bool(prefix))
    for ours, theirs in [("response", "responses"), ("lower", "lower"), ("upper", "upper")]:
        assert_allclose(sets[ours], np.ravel(case["outside"][prefix + theirs]), atol=1e-6)
    assert set(sets["set"]) == {"between"}


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_overlapping_regimes_are_recovered(family):
    """Weighting each regime alone would miss by 0.29 to 0.36."""
    rng, truth = np.random.default_rng(0), cases.true_model(family, "overlapping")
    data, shocks = cases.sample_with_shocks(truth, "overlapping", 100_000, rng)
    found = impacts(truth.apply(data), cases.instrument_for(shocks, rng), "a")
    assert_allclose(found.reshape(2, 3), cases.IMPACTS["overlapping"][..., 0], atol=0.07)


def test_a_wrong_rule_between_smooth_regimes_is_noticed():
    rng, truth = np.random.default_rng(0), cases.true_model("STVAR", "distinct")
    model = truth.apply(cases.sample_with_shocks(truth, "distinct", 20_000, rng)[0])
    with pytest.warns(gf.InferenceWarning, match="weighted average"):
        impacts(model, cases.instrument_for(model.structural_shocks()["shock 1"], rng), "b")


def test_one_regime_is_the_scaled_covariance_in_every_family(linear, series):
    errors, cov = MACRO[2:] - linear.conditional_moments().mean, linear.regimes[0].cov
    covariance = errors.T @ (series - series.mean())
    expected = covariance / np.sqrt(covariance @ np.linalg.solve(cov, covariance))
    for spec in (gf.MVAR(2, 1), gf.GSMVAR(2, 1), gf.MSVAR(2, 1)):
        assert_allclose(impacts(spec.fix(linear.params, MACRO), series)[:, 0], expected)
    assert_allclose(impacts(linear, 1e-9 * (5 - series))[:, 0], expected, rtol=1e-8)


def test_rows_go_by_date(linear, series):
    part = series["1980":"1999"].copy()
    part.iloc[::7] = np.nan
    expected = impacts(linear, part)
    stamped = part.dropna().to_timestamp()
    longer = pd.concat([part, pd.Series(9.0, pd.period_range("2030Q1", periods=3, freq="Q"))])
    whole = part.reindex(MACRO.index).to_numpy()
    forms = [stamped[::-1], longer, part.rename(str).to_dict(), part.to_frame(), whole, whole[2:]]
    for form in forms:
        assert_allclose(impacts(linear, form), expected)
    assert abs(impacts(linear, part.fillna(0.0)) - expected).max() > 1e-4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda z: z.set_axis(z.index + 400), "rows 2059Q4 to .* run from 1959Q2"),
        (lambda z: z * np.nan, "no value in the modelled periods"),
        (lambda z: z * 0 + 2, "does not vary: it is always 2"),
        (lambda z: z[:4], "has 4 periods, but needs 5"),
        (lambda z: z.to_numpy()[9:], "191 values and no dates"),
        (lambda z: pd.concat([z, z], axis=1), "one series"),
        (lambda z: z.resample("M").ffill(), "several rows"),
        (lambda z: z.astype(str) + "%", "must hold numbers"),
    ],
)
@pytest.mark.filterwarnings("ignore:Resampling with a PeriodIndex")
def test_bad_instruments(linear, series, spoil, message):
    with pytest.raises(gf.InputError, match=message):
        impacts(linear, spoil(series))


def test_a_regime_without_the_instrument_is_named():
    model = gf.STVAR(1, transition=gf.Threshold("rate")).fit(MACRO, rounds=1)
    noise = pd.Series(np.random.default_rng(0).normal(size=201), model.mixing_weights.index)
    with pytest.raises(gf.InputError, match="has 0 periods in regime 1"):
        impacts(model, noise[model.mixing_weights[0] > 0.5])
    with pytest.raises(gf.InputError, match="does not vary in regime 1"):
        impacts(model, noise * model.mixing_weights[0])


def test_an_irrelevant_instrument_has_unbounded_sets(linear):
    errors = (MACRO[2:] - linear.conditional_moments().mean)["rate"]
    noise = pd.Series(np.random.default_rng(1).normal(size=200), errors.index)
    noise -= errors * (noise @ errors / (errors @ errors) - 0.01)
    with pytest.warns(gf.InferenceWarning, match="weak"):
        named = linear.identify(gf.Instrument(noise, "rate"))
    sets = named.anderson_rubin(horizon=4).drop(index=2)
    assert "between" not in set(sets["set"]) and "weak" in named.summary()
    outside = sets[sets["set"] == "outside"]
    assert not outside["response"].between(outside["lower"], outside["upper"]).any()


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.slow
def test_bands_hold_the_instruments_own_error(linear, series, wild):
    """With a strong instrument, they are as wide as the Anderson-Rubin sets."""
    named = linear.identify(gf.Instrument(series, "rate"))
    refits = linear.bootstrap(400, seed=0, wild=wild, workers=1)
    lower, upper = named.linear_irf(horizon=0, scale=("rate", 1), bootstrap=refits).band(0.8)
    sets = named.anderson_rubin(horizon=0, level=0.8)[:2]
    assert_allclose((upper - lower).iloc[0, :2], sets["upper"] - sets["lower"], rtol=0.3)


def test_sets_need_least_squares_and_an_instrument(linear, series):
    with pytest.raises(gf.InputError, match="need an instrument"):
        linear.anderson_rubin()
    for spec in (gf.MVAR(2, 1, prior=True), gf.MVAR(2, 0, 1), gf.MSVAR(2, 2)):
        with warnings.catch_warnings(action="ignore"):
            named = spec.fit(MACRO, rounds=1).identify(gf.Instrument(series, "rate"))
        assert "wald" not in named.identification()
        with pytest.raises(gf.InputError, match="least squares"):
            named.anderson_rubin()


def test_an_instrument_only_names_a_statistical_shock():
    model = gf.GSMVAR(1, 2).fit(MACRO, rounds=2).to_structural()
    series = model.structural_shocks()["shock 1"] + np.random.default_rng(0).normal(size=201)
    raised = model.W["shock 1"].abs().idxmax()
    for start in (model, model.flip_shocks(1)):
        named = start.identify(gf.Instrument(series, raised), "news")
        assert named.shock_names == ["shock 0", "news", "shock 2"] and named.W["news"][raised] > 0
        assert_allclose(abs(named.W), abs(model.W))
    with pytest.raises(gf.InputError, match="heteroskedasticity already"):
        model.identify(gf.MaxShare("gdp", 4))
