"""Sign, zero and narrative restrictions: the set, its labels and its draws."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf

MACRO = gf.datasets.us_macro()
POLICY = {"rate": 1, "inflation": -1}


@pytest.fixture(scope="module")
def linear():
    return gf.MVAR(2, 1).fit(MACRO, rounds=1)


@pytest.fixture(scope="module")
def chain():
    return gf.MSVAR(1, 2).fit(MACRO, rounds=2)


def rotations(model):
    """(rotations, regimes, variables, shocks), through the public interface."""
    draws = model.linear_irf(regime="each", horizon=0).by_draw.to_numpy()
    return draws.reshape(len(draws), model.spec.regimes, -1, len(model.variables)).mT


@needs_shared
@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("fixed_parameters", {}),
        ("fixed_parameters_with_gdp_zero_on_impact", {"zeros": ["gdp"]}),
        ("positive_and_above_rest", {"events": {"1979-10": 1}, "dominates": {"1979-10": "rate"}}),
    ],
)
def test_uhlig(key, options):
    case = json.loads((SHARED / "reference" / "structural" / "signs_uhlig.json").read_text())
    data = gf.read_data(SHARED / "data" / "classics" / case["data"])
    spec = gf.MVAR(
        12, 1, constraints=gf.Constraints(fixed={f"intercept[{name}]": 0 for name in data})
    )
    model = spec.fit(data if "events" in options else data[:"2003-12"], rounds=1)
    signs = {"deflator": -1, "commodities": -1, "nonborrowed": -1, "rate": 1}
    named = model.identify(gf.Signs(signs, 5, **options))
    expected = (case["ours"] | case["ours"]["narrative"])[key]
    assert_allclose(named.identification()["acceptance"], expected["acceptance"], rtol=0.05)
    lower, upper = named.linear_irf(horizon=59).band(0.68, over="rotations")
    low, _, high = np.array(expected["quantiles"])
    for found, bound in ((lower, low), (upper, high)):
        assert np.all(abs(found.loc[case["horizons"]] - bound) <= 0.06 * (high - low) + 1e-9)


def test_several_shocks_meet_all_their_restrictions_in_each_regime(chain):
    shocks = [
        gf.Signs({"gdp": 1, "inflation": 1}, {"gdp": 1, "inflation": [2]}, cumulative="gdp"),
        gf.Signs({"rate": 1}, 2, zeros={"gdp": [1]}),
    ]
    named = chain.identify(shocks, ["demand", "policy"])
    for m, regime in enumerate(chain.regimes):
        columns = rotations(named)[:, m]
        assert abs(columns.mT @ np.linalg.inv(regime.cov) @ columns - np.eye(2)).max() < 1e-9
        demand, policy = (
            named.linear_irf(j, regime=m, horizon=2).by_draw.unstack() for j in range(2)
        )
        assert (demand["gdp"].cumsum(axis=1)[[0, 1]] >= 0).all(axis=None)
        assert (demand["inflation"][2] >= 0).all() and (policy["rate"] >= 0).all(axis=None)
        assert_allclose(policy["gdp"][1], 0, atol=1e-12)
    assert (named.linear_irf(0, regime=0, horizon=1).by_draw["inflation"] < 0).any()


def test_tied_regimes_share_a_rotation(chain):
    tied, apart = (rotations(chain.identify(gf.Signs(POLICY, 1, tied=t))) for t in (True, False))
    link = linalg.sqrtm(chain.regimes[1].cov @ np.linalg.inv(chain.regimes[0].cov))
    assert_allclose(tied[:, 1], link.real @ tied[:, 0], atol=1e-9)
    assert abs(np.corrcoef(apart[:, :, 0, 0].T)[0, 1]) < 0.05


def test_events_hold_for_every_rotation(linear):
    signs = gf.Signs({"rate": 1}, events={"1980Q4": 1, "2001Q4": -1}, dominates={"1980Q4": "rate"})
    named = linear.identify(signs)
    columns, errors = rotations(named)[:, 0, :, 0], MACRO - linear.conditional_moments().mean
    shocks = columns @ np.linalg.solve(linear.regimes[0].cov, errors.loc[["1980Q4", "2001Q4"]].T)
    part = columns[:, 2] * shocks[:, 0]
    assert np.all(shocks * [1, -1] > 0) and np.all(abs(part) > abs(errors["rate"]["1980Q4"] - part))
    assert named.structural_shocks().loc["2001Q4"].item() < 0


def test_an_event_needs_a_certain_regime(chain):
    certainty = chain.smoothed_probabilities.max(axis=1)
    with pytest.raises(gf.InputError, match=f"regime of {certainty.idxmin()} is in doubt"):
        chain.identify(gf.Signs(POLICY, events={certainty.idxmin(): 1}))
    for sign in (1, -1):
        named = chain.identify(gf.Signs({}, events={certainty.idxmax(): sign}))
        assert named.structural_shocks().loc[certainty.idxmax()].item() * sign > 0


def test_a_set_is_never_shown_as_one_estimate(linear, tmp_path):
    named = linear.identify(gf.Signs(POLICY, 2, rotations=40), "policy")
    few = {"horizon": 3, "histories": 2, "seed": 0}
    exact, general = named.linear_irf(horizon=3), named.girf(**few)
    for responses in (exact, general):
        assert responses.band_sources[-1] == "rotations" and responses.failed_refits is None
        assert {"rotations_min", "rotations_lower_95"} <= set(responses.to_frame())
        assert_allclose(responses.band(0.5)[0][named.variables], exact.band(0.5)[0], atol=1e-9)
    policy = named.counterfactual("rate", path=5.0, start="2008Q1")
    others = [named.gfevd(**few), named.historical_decomposition(), policy]
    assert all(each.band_source == "rotations" for each in others)
    for result in (exact, *others[:2]):
        legend = " ".join(text.get_text() for text in result.plot().legends[0].texts)
        assert "nearest the median" in " ".join(legend.split())
    assert "nearest the median" in str(named.regime_impacts)
    assert "over its rotations" in named.summary(None)
    assert np.any(np.all(rotations(named)[:, 0] == named.regime_impacts.to_numpy(), axis=1))


@pytest.mark.slow
def test_the_posterior_counts_a_draw_as_often_as_it_accepts():
    """Two variables that rise together: the share of angles is 1/2 + asin(correlation) / pi."""
    model = gf.MVAR(0, 1, prior=True).fit(MACRO[["gdp", "inflation"]][:9], rounds=1)
    posterior = model.sample(1000, workers=1).thinned(1500)
    named = model.identify([gf.Signs({0: 1, 1: -1}), gf.Signs({0: 1})])
    columns = named.linear_irf(horizon=0, posterior=posterior).by_draw.to_numpy().reshape(-1, 2, 2)
    pooled, (_, _, a, b, c) = columns.mT @ columns, posterior.params.to_numpy().T
    correlations = b / np.sqrt(a * c)
    expected = np.average(correlations, weights=0.5 - np.arcsin(correlations) / np.pi)
    found = np.mean(pooled[:, 0, 1] / np.sqrt(pooled[:, 0, 0] * pooled[:, 1, 1]))
    assert abs(found - expected) < 0.25 * abs(correlations.mean() - expected)
    with pytest.warns(gf.InferenceWarning, match="not the posterior of Arias"):
        model.identify(gf.Signs({0: 1}, zeros=1)).linear_irf(
            horizon=0, posterior=posterior.thinned(9)
        )


def test_rotations_are_uniform_whatever_the_order_and_the_units(linear):
    other = gf.MVAR(2, 1).fit(MACRO.iloc[:, ::-1] * [1e-4, 1, 1e5], rounds=1)
    one, two = (rotations(each.identify(gf.Signs(POLICY, 2))) for each in (linear, other))
    assert stats.ks_2samp(one[:, 0, 0, 0], two[:, 0, 2, 0] / 1e5).pvalue > 1e-4


@pytest.mark.parametrize(
    ("signs", "message"),
    [
        (gf.Signs({"rate": 1}, zeros="rate"), "raises rate at impact contradicts"),
        (gf.Signs({}, zeros="gdp"), "give it a sign"),
        (gf.Signs({"rate": 1}, [3], zeros={"gdp": 2}), "too many zeros: 3, where 2"),
        ([gf.Signs({"rate": 1}, zeros=[0, 1])] * 2, "too many zeros: 2, where 1"),
        ([gf.Signs({"rate": 1})] * 4, "cannot have 4 shocks"),
        ([gf.Signs({"rate": 1}), gf.Signs({"gdp": 1}, tied=True)], "the same tied"),
        (gf.Signs({"rate": 0}), "must be 1 or -1"),
        (gf.Signs({"rate": 1, 2: -1}), "names a variable twice"),
        (gf.Signs({"wage": 1}), "no variable 'wage'"),
        (gf.Signs(["rate"]), "must be a dict"),
        (gf.Signs(POLICY, (2, 5)), "list them all"),
        (gf.Signs(POLICY, -1), "at least 0"),
        (gf.Signs(POLICY, {"rate": 1}), "horizons names"),
        (gf.Signs(POLICY, cumulative="gdp"), "no sign and no zero"),
        (gf.Signs(POLICY, events={"1979": 1}), "is 4 periods"),
        (gf.Signs(POLICY, events={"1959Q2": 1}), "use periods from 1959Q4"),
        ([gf.Signs(POLICY), gf.LongRun()], "not by Signs, LongRun"),
    ],
)
def test_bad_restrictions(linear, signs, message):
    with pytest.raises(gf.InputError, match=message):
        linear.identify(signs)


def test_restrictions_that_fail_together_are_named():
    model = gf.MVAR(1, 1).fix([0, 0, -0.5, 0, 0, 0.5, 1, 0, 1], dim=2)
    with pytest.raises(gf.InputError, match=r"none .* data: news raises y0 at horizons 0 to 1\.$"):
        model.identify(gf.Signs({"y1": 1, "y0": 1}, 1), "news")
