"""The search: what it finds, what it sets aside, and what it says about both."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import data_set, family_spec, known_model, reference, with_sample
from numpy.testing import assert_allclose
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf

RESTARTS = gf.Search(restarts=1)
OPTIMA = SHARED / "reference" / "optima.csv"


@pytest.fixture(scope="module")
def data():
    return gf.datasets.us_macro()


@pytest.fixture(scope="module")
def mapped(data):
    return gf.GSMVAR(2, gaussian=2).fit(data, rounds=300, search=RESTARTS)


@needs_shared
@pytest.mark.parametrize("row", range(20))
def test_a_short_search_reaches_the_best_known_maximum(row):
    """bench/search.py runs the default search, which begins with these rounds."""
    known = pd.read_csv(OPTIMA).iloc[row]
    spec = gf.GSMVAR(known.lags, known.gaussian, known.student, exact=known.exact)
    gain = spec.fit(data_set(known.data), rounds=16).loglik - known.loglik
    assert gain > -0.01 and (gain < 0.01 or np.isnan(known.published_per_row))


@needs_shared
@pytest.mark.parametrize("name", ["usamone_gmvar", "euromone_stmvar"])
@pytest.mark.slow
def test_the_hard_models_are_found_from_every_seed(name):
    published = reference(name)[1]
    fits = [published.spec.fit(published.data, seed=seed, rounds=8) for seed in range(5)]
    assert all(np.allclose(fit.params, published.params, rtol=1e-3, atol=1e-4) for fit in fits)


@needs_shared
def test_score_driven_model_on_the_papers_data():
    model = gf.SMVAR(1, gaussian=2).fit(data_set("nfci_gdp"))
    assert model.loglik > -492.665 and -495.25 in set(model.optima.loglik.round(2))


def test_default_fit_gives_the_reference_parameters():
    expected = reference("us_macro_gmvar")[1]
    model = expected.spec.fit(expected.data)
    assert_allclose(model.params, expected.params, rtol=1e-4, atol=1e-5)
    assert model.settled and not any("settled" in note for note in model.notes)


@pytest.mark.slow
def test_default_fit_finds_a_narrow_maximum_above_the_reference():
    """Its Gaussian regime holds 12 periods, the least that the rule allows."""
    expected = reference("us_macro_gstmvar")[1]
    model = expected.spec.fit(expected.data)
    assert model.loglik > -517.01 and model.check_maximum().is_maximum
    assert model.optima.bound[0] == "min_weight" and model.optima.margin[0] < 1.05
    rank = int(abs(model.optima.loglik - expected.loglik).argmin())
    assert_allclose(model.alternative(rank).params, expected.params, rtol=1e-4, atol=1e-5)


@pytest.mark.slow
def test_six_persistent_regimes_are_recovered(tmp_path):
    rng, state = np.random.default_rng(0), np.zeros(600, int)
    for t in range(1, 600):
        state[t] = state[t - 1] if rng.random() < 0.94 else rng.integers(6)
    y, spec = 3 * state + 0.7 * rng.normal(size=600), gf.MSVAR(1, gaussian=6)
    transitions = 0.01 + 0.94 * np.eye(6)
    truth = np.r_[np.ravel([[3 * m, 0, 0.5] for m in range(6)]), transitions[:, :5].ravel()]
    spec.fit(
        y, max_seconds=1e-6, store=tmp_path / "run.h5"
    )  # so that rounds from the 16th on breed
    found = spec.fit(y, rounds=112, store=tmp_path / "run.h5")
    assert found.loglik > spec.fit(y, start=truth).loglik - 0.01


def test_one_gaussian_regime_is_least_squares(data):
    from statsmodels.tsa.api import VAR

    expected, model = VAR(data.to_numpy()).fit(3), gf.GSMVAR(3, gaussian=1).fit(data)
    assert_allclose(model.loglik, expected.llf, rtol=1e-12)
    assert_allclose(model.regimes[0].ar, expected.coefs, atol=1e-6)


def test_optima_and_alternatives(mapped):
    optima, rounds = mapped.optima, mapped.rounds
    assert len(optima) > 3 and optima.loglik.is_monotonic_decreasing and optima.admissible.all()
    assert optima.rounds.sum() == (rounds.admissible & rounds.converged).sum()
    assert mapped.alternative(0).params.equals(mapped.params)
    second = mapped.alternative(1)
    assert second.loglik == optima.loglik[1] and second.check_maximum().is_maximum
    assert second.params["alpha[0]"] >= 0.5
    assert any("not the best" in note for note in second.notes)
    with pytest.raises(gf.InputError, match="ranks run"):
        mapped.alternative(len(optima))


def test_each_reason_for_inadmissibility_is_true(mapped, data):
    linear = gf.GSMVAR(2, gaussian=1).fit(data).regimes[0].cov
    assert (~mapped.rounds.admissible).sum() > 5
    for number, row in mapped.rounds[mapped.rounds.loglik > -np.inf].iterrows():
        model = mapped.alternative(round=number)
        pairs = zip(model.regimes, model.mixing_weights.sum(), strict=True)
        small = [regime.cov for regime, periods in pairs if periods < 50]
        widths = [np.linalg.eigvals(np.linalg.solve(linear, cov)).real.min() for cov in small]
        smallest = min(widths, default=1.0)
        assert ("too few" in row.reason) == (model.mixing_weights.sum().min() < 21)
        assert ("singular" in row.reason) == (smallest < 0.01)
        assert max(r.root_moduli[0] for r in model.regimes) < 0.9995 or "root" in row.reason
        assert row.admissible == (row.reason == "")


def test_a_stricter_rule_sets_the_best_maximum_aside(mapped, data):
    rule = gf.Admissibility(min_weight=1.01 * mapped.mixing_weights.sum().min() / 7)
    strict = mapped.spec.fit(data, rounds=100, search=RESTARTS, admissibility=rule)
    assert strict.loglik < mapped.loglik - 0.01
    assert any("higher but inadmissible" in note for note in strict.notes)


def test_inadmissible_only_as_a_last_resort(data):
    with pytest.warns(gf.EstimationWarning, match="inadmissible.*too few"):
        model = gf.GSMVAR(1, student=1).fit(data, admissibility=gf.Admissibility(min_weight=60))
    assert not model.optima.admissible.any()


def test_start_and_further_ascent(mapped, data):
    with pytest.warns(gf.EstimationWarning, match="not converged"):
        rough = mapped.spec.fit(
            data, start=mapped.params * 0.97, search=gf.Search(max_iterations=1)
        )
    assert len(rough.rounds) == 1 and rough.loglik < mapped.loglik - 0.01
    assert not rough.check_maximum().is_maximum
    assert_allclose(rough.refine().params, mapped.params, atol=1e-4)
    both = mapped.spec.fit(data, start=[mapped.alternative(1), mapped.params], rounds=4)
    assert_allclose(both.rounds.loglik[:2], mapped.optima.loglik[[1, 0]])


def test_few_hits_are_not_trusted(data):
    notes = gf.GSMVAR(2, gaussian=2).fit(data, rounds=2).notes
    assert any("too few to trust" in note for note in notes)


def test_large_df_becomes_gaussian_in_one_call():
    truth = with_sample(known_model(gf.GSMVAR(1, 1, 1)), 1000, seed=4)
    model = gf.GSMVAR(1, student=2).fit(truth.data)
    assert any("should be Gaussian" in note for note in model.notes)
    with pytest.warns(gf.InferenceWarning, match=r"df\[0\]"):
        assert model.std_errors.isna().sum() == 1
    switched = model.to_gaussian()
    assert switched.spec == truth.spec
    assert_allclose(switched.loglik, model.loglik, atol=1e-4)


def test_progress_counts_every_round(data):
    seen = []
    gf.MVAR(1, 2).fit(data, rounds=7, progress=lambda done, total: seen.append((done, total)))
    assert seen[-1] == (7, 7) and seen == sorted(seen)


def test_perfect_separation_is_not_passed_off_as_converged():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(300)
    data = pd.DataFrame({"y": rng.standard_normal(300) + 10 * (np.roll(x, 1) > 0), "x": x})
    with pytest.warns(gf.EstimationWarning, match="Perfect separation"):
        model = gf.LMVAR(1, 2, covariates=["x"]).fit(data)
    assert model.variables == ["y"] and not model.optima.converged[0]


def test_outside_gsmvar_a_regime_may_be_unstable():
    truth = gf.MVAR(1, 2).fix([0.0, 0.2, 0.3, 1.0, 1.3, 1.0, 0.7], dim=1)
    data = truth.simulate(2000, seed=0).values[0]
    model = truth.spec.fit(data, rounds=3)
    assert abs(model.regimes[1].ar[0, 0, 0] - 1.3) < 0.1
    assert any("Regime 1 is not stable" in note for note in model.notes)
    with warnings.catch_warnings(action="ignore"):
        bounded = truth.spec.fit(data, rounds=3, admissibility=gf.Admissibility(max_root=0.9995))
    assert 0.9995 - 1e-7 < bounded.regimes[1].root_moduli[0] < 0.9995


def test_after_a_break_the_weights_root_converges_to_one():
    rng, values = np.random.default_rng(0), np.zeros((300, 2))
    for t in range(1, 300):
        calm = rng.random() < (0.8 if t < 150 else 0.2)
        level, root, spread = ([0, 1], 0.5, 0.5) if calm else ([-1, 0], 0.6, 0.8)
        values[t] = level + root * values[t - 1] + spread * rng.standard_normal(2)
    model = gf.SMVAR(1, 2).fit(values)
    assert model.optima.converged[0] and model.optima.rounds[0] > 5
    assert any("weights have a unit root" in note for note in model.notes)


def test_a_chaotic_weight_recursion_is_inadmissible():
    model = with_sample(known_model(family_spec("SMVAR", 1, 2, 0)), 300)
    reasons = []
    for a in (1.0, -40.0):
        start, stay = model.params.to_dict() | {"a1[0,0]": a}, gf.Search(max_iterations=0)
        with warnings.catch_warnings(action="ignore"):
            reasons.append(model.spec.fit(model.data, start=start, search=stay).rounds.reason[0])
    assert ["chaotic" in reason for reason in reasons] == [False, True]


@pytest.mark.parametrize("regimes", [2, 3])
def test_markov_switching_matches_statsmodels(data, regimes):
    from statsmodels.tsa.api import MarkovRegression

    y = data.inflation.to_numpy()
    model = gf.MSVAR(2, regimes).fit(y, rounds=6)
    theirs = MarkovRegression(
        y[2:], regimes, exog=np.column_stack([y[1:-1], y[:-2]]), switching_variance=True
    )
    rule, each = model.weight_rule, model.regimes
    by_regime = [[r.intercept[0], *r.ar.ravel(), r.cov[0, 0]] for r in each]
    result = theirs.smooth(
        np.append(rule["transition_matrix"].to_numpy().T[:-1], np.transpose(by_regime))
    )
    assert_allclose(model.loglik, result.llf, rtol=1e-10)
    assert_allclose(model.filtered_probabilities, result.filtered_marginal_probabilities, atol=1e-9)
    assert_allclose(model.smoothed_probabilities, result.smoothed_marginal_probabilities, atol=1e-9)
    assert_allclose(rule["expected_durations"], result.expected_durations)
    assert rule["stationary_probabilities"].is_monotonic_decreasing


@pytest.mark.parametrize("gaussian", [1, 2])
def test_markov_switching_matches_a_sum_over_every_path(gaussian):
    import naive

    model = with_sample(known_model(gf.MSVAR(2, gaussian, 1)), 9)
    loglik, smoothed = naive.over_every_path(model)
    assert_allclose(model.loglik, loglik, rtol=1e-11)
    assert_allclose(model.smoothed_probabilities, smoothed, atol=1e-11)
