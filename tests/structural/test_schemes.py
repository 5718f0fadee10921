"""The long run and the largest share; and what every scheme gives in every family."""

import json
from pathlib import Path

import instrument_cases as cases
import numpy as np
import pandas as pd
import pytest
from front_ends import Command
from numpy.testing import assert_allclose
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.errors.InferenceWarning")

MACRO = gf.datasets.us_macro()
NAMES = cases.NAMES
SPECS = {
    "MVAR": gf.MVAR(1, 2),
    "LMVAR": gf.LMVAR(1, 2, covariates=["a"], variables=NAMES),
    "SMVAR": gf.SMVAR(1, 2),
    "threshold": gf.STVAR(1, transition=gf.Threshold("b"), errors="student"),
}


@pytest.fixture(scope="module", params=[*cases.FAMILIES, *SPECS])
def model(request):
    family = request.param if request.param in cases.FAMILIES else "MSVAR"
    truth, rng = cases.true_model(family, "distinct"), np.random.default_rng(0)
    data = cases.sample_with_shocks(truth, "distinct", 400, rng)[0]
    return SPECS[request.param].fit(data, rounds=1) if request.param in SPECS else truth.apply(data)


@pytest.fixture(scope="module", params=["instrument", "signs", "long run", "share"])
def named(request, model):
    series = model.structural_shocks() @ [1, 1, 0] + np.random.default_rng(1).normal(size=400)
    schemes = {
        "instrument": gf.Instrument(series, "a"),
        "signs": [gf.Signs({"a": 1}, 1, rotations=3), gf.Signs({"b": -1}, rotations=3)],
        "long run": gf.LongRun(),
        "share": gf.MaxShare("a", 4),
    }
    return model.identify(schemes[request.param])


@needs_shared
def test_blanchard_and_quah():
    case = json.loads((SHARED / "reference" / "structural" / "long_run.json").read_text())
    model = gf.MVAR(8, 1).fit(gf.read_data(SHARED / "data" / "classics" / case["data"]), rounds=1)
    named = model.identify(gf.LongRun(["growth", "unemployment"]), ["supply", "demand"])
    impacts = named.regime_impacts * np.sqrt(151 / 134)
    assert_allclose(impacts, case["outside"]["vars"]["impact"], atol=1e-7)
    shares = named.gfevd(horizon=39, cumulative="growth", histories=1).shares["growth", "demand"]
    expected = case["ours"]["demand_share_output"]
    assert_allclose(100 * shares[[0, 1, 2, 3, 7, 11, 39]], expected, atol=1e-5)
    for horizon in (0, 39, 4000):
        found = model.identify(gf.MaxShare("growth", horizon, cumulative=True))
        expected = case["ours"]["max_share"][str(horizon)]
        assert_allclose(found.regime_impacts["shock 0"], expected["impact"], atol=1e-7)
        assert_allclose(found.identification()["share"], expected["share"], atol=1e-7)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("chain", [[0.95, 0.1], [0.3]])
def test_lasting_effects_are_triangular_as_the_chain_moves(chain, held):
    own = cases.true_model("MSVAR", "distinct").params.to_numpy()[:-2]
    model = (gf.MSVAR if len(chain) > 1 else gf.MVAR)(1, 2).fix([*own, *chain], dim=3)
    named = model.identify(gf.LongRun([2, 0], held=held))
    matrix = np.array([[chain[0], 1 - chain[0]], [chain[-1], 1 - chain[-1]]])
    for m in range(2):
        state, total = np.zeros((2, 3, 2)), 0
        state[m] = named.regime_impacts.loc[m]
        for _ in range(300):
            total += state.sum(axis=0)
            state = cases.AR @ np.tensordot((np.eye(2) if held else matrix).T, state, 1)
        assert_allclose(
            total[[2, 2, 0], [0, 1, 1]],
            np.insert(named.identification().iloc[m, 1:], 1, 0),
            atol=1e-9,
        )
    assert ("for ever" in " ".join(named.summary(None).split())) == held


def test_the_long_run_refuses_a_unit_root():
    model = gf.MVAR(1, 1).fix([0, 0, 0.995, 0, 0, 0.5, 1, 0, 1], dim=2)
    with pytest.raises(gf.InputError, match=r"unit root .* 0.9950.* differences"):
        model.identify(gf.LongRun())
    with pytest.raises(gf.InputError, match="each variable once"):
        model.identify(gf.LongRun([0, 0]))


def test_no_shock_explains_more_than_the_largest():
    model = gf.MVAR(2, 1).fit(MACRO, rounds=1)
    best = model.identify(gf.MaxShare("rate", 8))
    others = model.identify(gf.Signs({"rate": 1}, rotations=100)).gfevd(horizon=8, histories=1)
    share = best.gfevd(horizon=8, histories=1).values[8, 2, 0]
    assert_allclose(share, best.identification()["share"])
    assert 0.9 * share < others.by_draw["rate"].xs(8, level=1).max().item() < share
    twins = gf.MVAR(1, 1).fix([0, 0, 0, 0, 1, 0, 1, 0, 1], dim=2).identify(gf.MaxShare(0, 1))
    assert any("almost as much" in note for note in twins.notes)


def test_the_fit_stays_and_shocks_have_variance_one(model, named):
    assert named.params.equals(model.params)
    assert named.forecast(2, paths=50, seed=0).mean.equals(model.forecast(2, paths=50, seed=0).mean)
    for m, regime in enumerate(named.regimes):
        columns = named.regime_impacts.loc[m].to_numpy()
        products = columns.T @ np.linalg.solve(regime.cov, columns)
        assert_allclose(products, np.eye(len(products)), atol=1e-9)
    assert_allclose(named.structural_shocks().std(), 1, atol=0.3)


def test_the_decomposition_sums_to_the_data(named):
    result = named.historical_decomposition()
    assert_allclose(result.values.sum(axis=2), named.data[1:], atol=1e-9)
    is_whole = len(named.shock_names) == 3 and not isinstance(
        getattr(named.spec, "transition", 0), gf.Logistic
    )
    assert result.sources[2:] == named.shock_names + ["other shocks"] * (not is_whole)


def test_responses_agree_with_paths_drawn_by_hand(named):
    """One step after the shock, each regime's shocked values are run through the model."""
    row, size, count = 300, 2.0, 400
    responses = named.girf(0, size=size, history=row, horizon=1, paths=40_000, seed=0)
    assert_allclose(
        responses.mean[NAMES].loc[0], size * named.impact_matrices()[row, :, 0], atol=1e-9
    )
    if isinstance(named.spec, gf.MSVAR | gf.SMVAR):  # their next weights need more than the lags
        return
    rng, weights = np.random.default_rng(0), named.mixing_weights.iloc[row].to_numpy()
    regimes = [(None, 1.0)] if isinstance(named.spec, gf.STVAR) else enumerate(weights)
    expected, variance = np.zeros((2, 3))
    for m, weight in regimes:
        moments = named.conditional_moments(m)
        column = (
            named.impact_matrices()[row, :, 0]
            if m is None
            else named.regime_impacts.loc[m].iloc[:, 0]
        )
        across = np.linalg.solve(moments.cov[row], column)
        column, across = (np.asarray(x) / np.sqrt(column @ across) for x in (column, across))
        errors = rng.multivariate_normal(np.zeros(3), moments.cov[row], 10 * count)
        base = moments.mean.iloc[row].to_numpy() + errors
        pair = np.vstack([base + np.outer(size - errors @ across, column), base, base[:1]])
        means = named.apply(pd.DataFrame(pair, columns=NAMES)).conditional_moments().mean.to_numpy()
        gaps = means[: len(base)] - means[len(base) :]
        expected, variance = (
            expected + weight * gaps.mean(0),
            variance + weight**2 * gaps.var(0) / len(gaps),
        )
    # The slack is for the Student errors, which are normal here.
    assert np.all(abs(responses.mean[NAMES].loc[1] - expected) < 4 * np.sqrt(variance) + 0.03)


def test_the_exact_recursion_is_the_mean_of_the_paths():
    named = cases.true_model("MSVAR", "distinct").identify(gf.MaxShare("b", 2))
    responses = named.girf(horizon=4, regime=1, histories=1, paths=8000, path_bands=True, seed=0)
    paths = responses._responses[0].paths.values[..., :3]
    assert np.all(abs(paths.mean(axis=0) - responses.mean[NAMES]) < 5 * paths.std(axis=0) / 89)
    chances, columns = [0.1, 0.9], named.regime_impacts.to_numpy().reshape(2, 3)
    assert_allclose(responses.mean[NAMES].loc[0], chances @ columns)


def test_a_policy_moves_the_other_variables_as_its_shock_does(named):
    options = {"shock": 0, "path": named.data["a"][300] + 1}
    effect = named.counterfactual("a", start=300, end=300, **options).effect.loc[300, NAMES]
    is_chain = isinstance(named.spec, gf.MSVAR | gf.MVAR)
    column = named.impact_matrices()[299, :, 0]
    if is_chain:
        column = named.smoothed_probabilities.loc[300] @ named.regime_impacts.iloc[
            :, 0
        ].to_numpy().reshape(2, 3)
    assert_allclose(effect, column / column[0], atol=1e-9)
    fan = named.counterfactual("a", steps=2, paths=64, seed=0, **options)
    assert_allclose(fan.counterfactual["a"], options["path"])
    with pytest.raises(gf.InputError, match="mute= needs a shock"):
        named.counterfactual("a", shock=0, mute="b", start=300)


def test_shares_of_some_shocks_need_one_regime():
    named = cases.true_model("MSVAR", "distinct").identify(gf.MaxShare("b", 2))
    with pytest.raises(gf.InputError, match="Only some shocks"):
        named.gfevd()
    held = named.gfevd(horizon=2, regime=1, switching=False, histories=1)
    assert_allclose(held.values[2, 1, 0], named.identification()["share"][1])


def test_it_saves_loads_and_keeps_its_shocks(named, tmp_path):
    renamed = named.name_shocks({0: "=<b>"})
    renamed.save(tmp_path / "model.h5")
    loaded = gf.load(tmp_path / "model.h5")
    assert loaded.summary(None) == renamed.summary(None) and loaded.shock_names[0] == "=<b>"
    assert loaded.linear_irf(horizon=1).to_frame().equals(renamed.linear_irf(horizon=1).to_frame())
    applied = loaded.apply(named.data[:100])
    applied.save(tmp_path / "applied.h5")
    assert gf.load(tmp_path / "applied.h5").regime_impacts.equals(renamed.regime_impacts)
    assert_allclose(loaded.swap_parametrization().regime_impacts, named.regime_impacts, atol=1e-7)


def test_the_sample_of_format_3_with_signs_opens():
    stored = gf.load(Path(__file__).parents[1] / "stores" / "format_3_signs.h5")
    afresh = stored.identify(
        gf.Signs({"inflation": 1}, 1, events={"1973Q3": 1}, rotations=20), "cost"
    )
    assert stored.summary(None) == afresh.summary(None)
    assert_allclose(stored.refine().regime_impacts, stored.regime_impacts, atol=1e-6)


def test_draws_and_other_fits_are_identified_anew(tmp_path):
    store, data = tmp_path / "run.h5", MACRO[["gdp", "inflation"]]
    model, scheme = gf.MSVAR(1, 2).fit(data, rounds=2, store=store), gf.MaxShare("gdp", 3)
    named, refits = model.identify(scheme, "news"), model.bootstrap(3, seed=0, workers=1)
    expected = [
        model.spec.fix(row, data).identify(scheme).linear_irf(regime=1, horizon=2).mean
        for row in refits.params.to_numpy()
    ]
    assert_allclose(
        named.linear_irf(regime=1, horizon=2, bootstrap=refits).by_draw, pd.concat(expected)
    )
    for other in (
        named.refit(lags=2, rounds=0),
        named.alternative(round=1),
        named.reorder_regimes([1, 0]),
    ):
        assert other.regime_impacts.equals(other.identify(scheme, "news").regime_impacts)
    named.save(store)
    model.spec.fit(data, rounds=3, store=store)
    assert gf.load(store).shock_names == ["news"] and len(gf.load(store).rounds) == 3
    assert named.to_structural().shock_names == ["shock 0", "shock 1"]


def test_an_instrument_is_not_read_against_other_data():
    model = gf.MVAR(1, 1).fit(MACRO, rounds=1)
    named = model.identify(gf.Instrument(model.structural_shocks().sum(axis=1), "rate"), "policy")
    applied = named.apply(MACRO[50:])
    assert_allclose(applied.structural_shocks(), named.structural_shocks()[50:])
    with pytest.raises(gf.InputError, match="on other data"):
        applied.linear_irf(bootstrap=2)
    with pytest.warns(gf.InferenceWarning, match="shocks are recursive"):
        assert len(applied.refine().shock_names) == 3


@pytest.mark.parametrize("family", [gf.MSVAR, gf.GSMVAR])
def test_multipliers_and_parts_of_regressors(family):
    data = MACRO.assign(time=np.cos(np.arange(len(MACRO))))
    spec = family(2, 1, exogenous=["rate", ("rate", 2), "time"], trend=True)
    model, path = spec.fit(data, rounds=1), pd.DataFrame({"rate": 0.0, "time": 0.0}, range(6))
    before, after = (
        model.forecast(6, covariates=each, paths=2, seed=0).mean
        for each in (path, path.assign(rate=np.eye(6)[0]))
    )
    assert_allclose(model.dynamic_multipliers("rate", horizon=5).mean, after - before, atol=1e-9)
    whole, split = (model.historical_decomposition(by_regressor=flag) for flag in (False, True))
    assert split.sources[2:5] == ["rate", "time", "trend"]
    assert_allclose(split.values[..., 2:5].sum(axis=2), whole.values[..., 2], atol=1e-9)
    without = spec.fix(model.params.mask(model.params.index.str.contains(",rate"), 0), data)
    assert not without.historical_decomposition(by_regressor=True).values[..., 2].any()
    with pytest.raises(gf.InputError, match="no regressors"):
        family(1, 1).fit(MACRO, rounds=1).dynamic_multipliers()


def test_the_commands(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gsmvar, model = Command(capsys), gf.MVAR(2, 1, exogenous="rate").fit(MACRO, rounds=1)
    model.save("run.h5")
    series = model.structural_shocks().sum(axis=1)["1970":].rename("z")
    series.drop("1985Q2").to_csv("z.csv")
    Path("two.json").write_text('{"up": {"signs": {"gdp": 1}}, "=on": {"signs": {"1": "-"}}}')
    two = [gf.Signs({"gdp": 1}, rotations=9), gf.Signs({1: -1}, rotations=9)]
    for flags, scheme, names in [
        ("--long-run inflation,gdp --name a,b", gf.LongRun(["inflation", "gdp"]), ["a", "b"]),
        ("--max-share gdp --horizon 4 --cumulative gdp", gf.MaxShare("gdp", 4, True), None),
        ("--signs-file two.json --rotations 9", two, ["up", "=on"]),
        (
            "--signs gdp=+ --horizons 1-2 --events 1975Q1=- --rotations 9 --seed 3",
            gf.Signs({"gdp": 1}, [1, 2], events={"1975Q1": -1}, rotations=9, seed=3),
            None,
        ),
        ("--instrument z.csv --raises gdp", gf.Instrument(series.drop("1985Q2"), "gdp"), None),
    ]:
        expected = model.identify(scheme, names)
        table = gsmvar.table(f"identify run.h5 {flags} --out named.h5 --overwrite")
        assert_allclose(table.drop(columns="regime"), expected.identification())
        assert_allclose(gf.load("named.h5").regime_impacts, expected.regime_impacts)
        assert gsmvar.json("summary named.h5")["shocks"] == expected.shock_names
        assert ("are a set" in gsmvar("decompose named.h5 --by-regressor")) == ("signs" in flags)
        assert ("are a set" in gsmvar("girf named.h5 --linear")) == ("signs" in flags)
    sets = gsmvar.table("anderson-rubin named.h5 --horizon 2")
    assert_allclose(sets["upper"], expected.anderson_rubin(horizon=2)["upper"])
    assert "robust_F" in gsmvar("diagnose named.h5") and "Regime 0" in gsmvar(
        f"identify run.h5 {flags}"
    )
    table = gsmvar.table("dynamic-multipliers run.h5 --horizon 2 --bootstrap 3 --plot m.png")
    assert_allclose(table["mean"], model.dynamic_multipliers(horizon=2).mean.stack())
    for flags, message in [
        ("", "Give one of --instrument"),
        ("--signs gdp=+ --held", "--held does not go with --signs"),
        ("--signs gdp=+,gdp=-", "each once"),
        ("--signs-file z.csv", "Cannot read z.csv"),
        ("--instrument z.csv", "needs --raises"),
        ("--long-run gdp --out run.h5", "would overwrite"),
    ]:
        gsmvar(f"identify run.h5 {flags}", code=2)
        assert message in gsmvar.err


@pytest.mark.slow
def test_the_report_is_whole(tmp_path):
    model = gf.MSVAR(1, 2).fit(MACRO[["gdp", "inflation"]], rounds=1)
    named = model.identify(gf.Signs({"gdp": 1}, rotations=4), "<demand>")
    page = named.report(tmp_path / "page.html", steps=1, horizon=1).read_text("utf-8")
    assert "could not be computed" not in page and "Responses to &lt;demand&gt;" in page
