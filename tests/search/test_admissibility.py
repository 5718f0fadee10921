"""Bounds that the ascent converges on, and regimes that the rule must accept or reject."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import data_set, known_model, with_sample
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from shared_files import needs_shared

import gsmvar_fast as gf
from gsmvar_fast.search.job import Rounds


def persistent_states(rng, rows, stay=0.98):
    return np.cumsum(rng.random(rows) > stay) % 2


def best_nearby(model, constraint):
    """SciPy's constrained maximum, started at the estimate."""
    likelihood, start = model.spec.likelihood(model.data), model.params.to_numpy()

    def objective(shift):
        value, gradient = likelihood.value_and_gradient(start + 1e-3 * shift)
        return (-value, -1e-3 * gradient) if np.isfinite(value) else (1e9, 0 * shift)

    limits = {"type": "ineq", "fun": lambda shift: 1e3 * constraint(start + 1e-3 * shift)}
    return -minimize(objective, 0 * start, jac=True, method="SLSQP", constraints=limits).fun


@pytest.mark.parametrize("family", ["GSMVAR", "MSVAR"])
def test_df_converge_on_their_bound(family):
    rng = np.random.default_rng(0)
    y = rng.standard_t(1.3, (300, 2))
    model = getattr(gf, family)(1, student=1).fit(y, workers=1)
    assert model.rounds.converged.all() and model.rounds.admissible.all()
    assert model.rounds.evaluations.max() < 2000
    assert 2.05 < model.regimes[0].df < 2.05 + 1e-6
    assert any("min_df binds" in note for note in model.notes)
    assert best_nearby(model, lambda params: params[-1] - 2.05) < model.loglik + 1e-4


def test_an_explicit_bound_on_df_holds():
    rule = gf.Admissibility(min_df=50)
    model = gf.GSMVAR(1, student=1).fit(gf.datasets.us_macro(), admissibility=rule)
    assert 50 < model.regimes[0].df < 50.001 and model.optima.bound[0] == "min_df"


@pytest.mark.parametrize("turn", [0.0, 0.6, np.pi])
def test_real_and_complex_roots_converge_on_their_bound(turn):
    rng, y = np.random.default_rng(1), np.zeros((200, 2))
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    ar = 1.02 * rotation * ([1, 1] if turn % np.pi else [1, 0.3])
    for t in range(1, len(y)):
        y[t] = ar @ y[t - 1] + rng.standard_normal(2)
    with warnings.catch_warnings(action="ignore", category=gf.DataWarning):
        model = gf.GSMVAR(1, 1).fit(y, workers=1)
    assert model.optima.converged[0] and model.optima.admissible[0]
    assert 0.9995 - 1e-7 < model.regimes[0].root_moduli[0] < 0.9995
    assert any("max_root binds" in note for note in model.notes)

    def slack(params):
        return 0.9995 - abs(np.linalg.eigvals(params[2:6].reshape(2, 2))).max()

    assert best_nearby(model, slack) < model.loglik + 1e-3


@needs_shared
def test_a_student_regime_with_plenty_of_data_may_rest_on_the_bound():
    model = gf.GSMVAR(3, 1, 1).fit(data_set("nfci_gdp"), rounds=6)
    assert model.optima.converged[0] and model.optima.admissible[0]
    assert model.loglik > -454.24 and model.optima.bound[0] == "min_df"


def test_an_unconverged_round_needs_a_long_lead():
    def best(lead):
        loglik, converged = np.array([lead, 0.0]), np.array([False, True])
        rounds = Rounds(
            np.arange(2), loglik, converged, np.zeros(2, int), np.ones(2, int), np.eye(2)
        )
        return rounds.ranking()[0]

    assert (best(0.5), best(9.0), best(11.0)) == (1, 1, 0)


def test_a_higher_unconverged_round_is_mentioned():
    spec, data = gf.GSMVAR(2, 2), gf.datasets.us_macro()
    top = spec.fit(data, rounds=30, search=gf.Search(restarts=1))
    starts, few_steps = (
        [top.params * 0.9999, top.alternative(1).params],
        gf.Search(max_iterations=1),
    )
    assert top.loglik - top.alternative(1).loglik < 10
    model = spec.fit(data, start=starts, search=few_steps)
    assert model.rounds.converged.tolist() == [False, True]
    assert_allclose(model.loglik, top.alternative(1).loglik)
    assert any("Round 0 stopped higher" in note for note in model.notes)


@pytest.mark.parametrize("units", [1.0, 1e-4])
def test_a_regime_with_many_periods_may_be_quiet(units):
    rng = np.random.default_rng(2)
    quiet = persistent_states(rng, 400).astype(bool)
    y = rng.standard_normal((400, 2)) + 3
    y[quiet, 1] = 0.1 + 0.002 * rng.standard_normal(quiet.sum())
    spec, data = gf.MSVAR(1, 2), y * [1, units]
    model = spec.fit(data, rounds=6)
    assert model.optima.admissible[0]
    assert min(np.sqrt(r.cov[1, 1]) for r in model.regimes) == pytest.approx(0.002 * units, rel=0.2)
    with pytest.warns(gf.EstimationWarning, match="by the setting min_eigenvalue"):
        spec.fit(data, start=model, admissibility=gf.Admissibility(min_eigenvalue=0.01))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_short_quiet_spell_is_named_and_found_once_allowed(seed):
    rng, before = np.random.default_rng(3), gf.datasets.us_macro().loc[:"2008Q4"].to_numpy()
    floor = rng.normal([0.55, 0.4, 0.125], [0.45, 0.4, 0.001], (28, 3))
    spec, y = gf.MSVAR(1, 2), np.vstack([before, floor])
    allowed = spec.fit(y, seed=seed, admissibility=gf.Admissibility(min_eigenvalue=1e-8))
    assert allowed.smoothed_probabilities[1][-27:].min() > 0.99
    default = spec.fit(y, seed=seed)
    assert default.loglik < allowed.loglik - 10
    assert any("by the setting min_eigenvalue" in note for note in default.notes)


def test_shared_coefficients_count_only_if_min_weight_is_given():
    rng = np.random.default_rng(4)
    y = rng.standard_normal((150, 2)) * np.where(np.arange(150) < 110, 1, 4)[:, None]
    spec = gf.MSVAR(10, 2, constraints=gf.Constraints("same"))
    model = spec.fit(y, rounds=4)
    assert model.optima.admissible[0] and min(model.optima.sizes[0]) < 3 * 21
    with pytest.warns(gf.EstimationWarning, match="by the setting min_weight"):
        spec.fit(y, start=model, admissibility=gf.Admissibility(min_weight=3))


def test_left_out_bounds_read_as_numbers_and_survive_the_store(tmp_path):
    default, explicit = gf.Admissibility(), gf.Admissibility(3, min_eigenvalue=0.01)
    assert (default.min_weight, default.min_eigenvalue) == (3.0, 0.01) and default != explicit
    for at, rule in enumerate([default, explicit]):
        path = tmp_path / f"{at}.h5"
        gf.MVAR(1, 1).fit(gf.datasets.us_macro(), admissibility=rule, store=path)
        assert gf.load(path)._record.admissibility == rule


@pytest.mark.parametrize("kind", ["the value 0", "its last value"])
@pytest.mark.slow
def test_ties_are_named(kind):
    rng = np.random.default_rng(0)
    y, tied = rng.standard_normal(400), rng.random(400) < 0.4
    for t in np.flatnonzero(tied[1:]) + 1:
        y[t] = 0.0 if kind == "the value 0" else y[t - 1]
    with warnings.catch_warnings(action="ignore"):
        model = gf.MSVAR(1, 2).fit(pd.Series(y, name="r"), rounds=16)
    assert any(f"column 'r' is tied: it repeats {kind}" in note for note in model.notes)
    assert not model.optima.admissible[0] or min(r.cov[0, 0] for r in model.regimes) > 1e-3


def test_optima_describe_each_maximum():
    data = gf.datasets.us_macro()
    model = gf.GSMVAR(2, 2).fit(data, rounds=60, search=gf.Search(restarts=1))
    linear, best = gf.GSMVAR(2, 1).fit(data).regimes[0].cov, model.filtered_probabilities[0]
    assert len(model.optima) > 2
    for rank, row in model.optima.iterrows():
        other = model.alternative(rank)
        sizes, dated = other.mixing_weights.sum().to_numpy(), other.filtered_probabilities[0]
        widths = [
            np.linalg.eigvals(np.linalg.solve(linear, r.cov)).real.min() for r in other.regimes
        ]
        margins = {
            "min_weight": sizes.min() / 21,
            "min_eigenvalue": np.maximum(np.array(widths) / 0.01, sizes / 50).min(),
            "max_root": (1 - max(r.root_moduli[0] for r in other.regimes)) / 0.0005,
        }
        assert_allclose(row.sizes, sizes, atol=0.051)
        assert row.bound == min(margins, key=margins.get)
        assert_allclose(row.margin, margins[row.bound], rtol=1e-6)
        gaps = [abs(best - dated).mean(), abs(best - (1 - dated)).mean()]
        assert_allclose(row.agreement, 1 - min(gaps))


def test_the_leading_maxima_are_drawn_side_by_side():
    from matplotlib import pyplot

    truth = with_sample(known_model(gf.SMVAR(1, 2)), 120)
    model = truth.spec.fit(truth.data, rounds=150, search=gf.Search(restarts=1))
    assert len(model.optima) >= 2
    strips = model.plot_optima(count=2).axes
    assert f"{model.optima.loglik[1]:.2f}" in strips[1].get_title("left") and len(strips) == 2
    options = {"horizon": 4, "paths": 200, "histories": 1, "history": truth.data}
    panels = model.plot_optima(1, count=2, **options).axes
    expected = model.alternative(1).girf(1, seed=0, **options).mean["y1"]
    assert any(np.array_equal(line.get_ydata(), expected) for line in panels[3].lines)
    pyplot.close("all")
    for bad, message in [({"horizon": 4}, "name a shock"), ({"shock": 0, "regime": 0}, "own")]:
        with pytest.raises(gf.InputError, match=message):
            model.plot_optima(**bad)
