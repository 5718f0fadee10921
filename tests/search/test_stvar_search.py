"""The search for an STVAR's maximum."""

import warnings

import naive_stvar
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shared_files import SHARED
from stvar_cases import (
    REFERENCE_NAMES,
    example_data,
    example_spec,
    fixed_model,
    reference_model,
)
from stvar_estimates import simulated_truth

import gsmvar_fast as gf
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.genetic.least_squares import LeastSquares
from gsmvar_fast.specs.identification.orders import usual_shocks
from gsmvar_fast.specs.rules.stvar import ERROR_LAWS
from gsmvar_kernels.search.admissibility import SINGULAR_IMPACT
from gsmvar_kernels.search.members import FLAGS

QUICK = gf.Search(population=4, patience=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [each for each in REFERENCE_NAMES if "usamone" not in each.values[0]]
)
def test_a_default_fit_reaches_the_best_known_value(name):
    model = reference_model(name)[0]
    floors = pd.read_csv(SHARED / "reference" / "stvar" / "optima.csv").groupby("case").loglik.max()
    fitted = model.spec.fit(model.data, seed=7)
    assert fitted.loglik > floors[name] - 1e-3 and fitted.settled


@pytest.mark.slow
@pytest.mark.parametrize("errors", ERROR_LAWS)
@pytest.mark.parametrize("transition", [gf.Logistic("x"), gf.Threshold("y0")], ids=str)
def test_a_default_fit_recovers_its_parameters_under_every_law(errors, transition):
    truth = simulated_truth("logistic", 3000, transition=transition, errors=errors)
    layout, quantities = truth._estimate.layout, truth._estimate.quantities
    fitted = truth.spec.fit(truth.data)
    wanted = layout.pack(
        quantities if quantities.impacts is None else usual_shocks(quantities, layout.signs)
    )
    gaps = fitted.params - wanted
    assert fitted.settled and truth.loglik < fitted.loglik < truth.loglik + len(wanted)
    assert (abs(gaps / fitted.std_errors).fillna(100 * abs(gaps)) < 4).all()


def _profile_by_least_squares(data, lags, least):
    """A Gaussian threshold VAR's log-likelihood at each gap of y1's first lag."""
    values = data.to_numpy()
    now, z = values[lags:], values[lags - 1 : -1, 1]
    terms = np.hstack([np.ones((len(now), 1)), values[lags - 1 : -1]])
    profile, cuts = {}, np.unique(z)
    for cut in (cuts[1:] + cuts[:-1]) / 2:
        if least <= (z <= cut).sum() <= len(z) - least:
            profile[cut] = 0.0
            for rows in (z <= cut, z > cut):
                errors = now[rows] - terms[rows] @ np.linalg.lstsq(terms[rows], now[rows])[0]
                spread = np.linalg.slogdet(errors.T @ errors / rows.sum())[1]
                profile[cut] -= rows.sum() / 2 * (2 * np.log(2 * np.pi) + 2 + spread)
    return pd.Series(profile)


def test_a_threshold_is_the_best_of_all_gaps_also_from_a_start():
    data = example_data()[["y0", "y1"]]
    spec, profile = (
        gf.STVAR(1, transition=gf.Threshold("y1")),
        _profile_by_least_squares(data, 1, 9),
    )
    for model in (spec.fit(data, rounds=1), spec.fit(data, start=fixed_model(spec, data))):
        assert_allclose(model.loglik, profile.max(), atol=1e-8)
        assert_allclose(model.params["threshold[0]"], profile.idxmax(), atol=1e-12)


def test_fixed_and_tied_thresholds_keep_their_constraints():
    data, spec = example_data()[["y0", "y1"]], gf.STVAR(1, 3, transition=gf.Threshold("y0"))
    band = spec.replace(constraints=gf.Constraints(weight_matrix=[-1, 1])).fit(data, rounds=2)
    width = band.params["xi[0]"]
    assert_allclose(band.weight_rule["transition"], [-width, width])
    for other in (0.3, 0.7, 1.0):
        held = spec.replace(constraints=gf.Constraints(weights=[-other, other]))
        assert held.fit(data, rounds=1).loglik <= band.loglik + 1e-8
    upper = spec.replace(constraints=gf.Constraints(fixed={"threshold[0]": -0.5}))
    assert upper.fit(data, rounds=2).params["threshold[1]"] > -0.5


def test_least_squares_finds_the_regimes_behind_smooth_weights():
    truth = simulated_truth("logistic", 20_000)._estimate
    space = SearchSpace(truth.layout, truth.frame)
    point = space.nearest(LeastSquares(space).fitted(truth.filtered.predicted.T[None])[0])
    assert_allclose(space.quantities_of(point).ar, truth.quantities.ar, atol=0.06)
    assert_allclose(space.quantities_of(point).intercept, truth.quantities.intercept, atol=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_sees_a_spike_where_singular_values_do(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((int(rng.integers(20, 60)), 3))).add_prefix("v")
    spec = gf.STVAR(0, transition=gf.Logistic(0), errors="independent_student")
    params = np.r_[np.zeros(6), rng.standard_normal(18), 0.0, 2.0, [5.0] * 3]
    estimate = spec.fix(params, data)._estimate
    weights, quantities = estimate.filtered.predicted, estimate.quantities
    factors = np.linalg.cholesky(np.tensordot(weights, quantities.cov, 1))
    relative = np.linalg.solve(factors, np.tensordot(weights, quantities.impacts, 1))
    share = np.linalg.svd(relative, compute_uv=False).min() ** 2
    space = SearchSpace(estimate.layout, estimate.frame)
    for factor in (0.99, 1.01):
        climber = Climber(space, gf.Admissibility(min_eigenvalue=factor * share))
        flags = int(
            climber.ascend(space.point_of(estimate.quantities)[None], 0, 0.0).results[0, FLAGS]
        )
        assert bool(flags & SINGULAR_IMPACT) == (factor > 1)


def test_a_spike_is_never_the_estimate():
    spec = gf.STVAR(1, transition=gf.Logistic("rate"), errors="independent_student")
    with warnings.catch_warnings(action="ignore"):
        lax = spec.fit(
            gf.datasets.us_macro(), rounds=6, admissibility=gf.Admissibility(min_eigenvalue=0)
        )
    model = spec.fit(lax.data, rounds=6)
    least = [
        min(np.linalg.svd(naive_stvar.impact(each, w))[1][-1] for w in each.mixing_weights.values)
        for each in (lax, model)
    ]
    assert least[0] < 0.01 and least[1] > 0.1 and model.rounds.admissible.any()


def test_a_regime_that_turns_singular_is_inadmissible():
    """The quiet regime never has all the weight, so its covariance can vanish unseen."""
    rng, share = np.random.default_rng(0), np.linspace(0.3, 0.9, 400)
    data = pd.DataFrame({"y": (1 - share) ** 1.5 * rng.standard_normal(400), "w0": share})
    for errors in ("gaussian", "student"):
        spec = gf.STVAR(0, transition=gf.GivenWeights(["w0", "w1"]), errors=errors)
        with pytest.warns(gf.EstimationWarning, match="inadmissible: a covariance is nearly"):
            spec.fit(data.assign(w1=1 - share), rounds=2)


def test_the_penalty_pulls_roots_in_and_stays_out_of_loglik():
    data, spec = gf.datasets.us_macro(), gf.STVAR(1, transition=gf.Exponential("inflation"))
    plain, penalised = (spec.replace(penalty=each).fit(data, rounds=2) for each in (None, (0.1, 2)))
    roots = [max(regime.root_moduli[0] for regime in m.regimes) for m in (plain, penalised)]
    assert 0.9 < roots[1] < roots[0] - 0.01
    assert penalised.loglik == spec.fix(penalised.params, data).loglik < plain.loglik
    assert_allclose(penalised.rounds.loglik.max(), penalised.penalized_loglik, atol=1e-9)
    rival = penalised.spec.fix(plain.params, data)
    assert rival.penalized_loglik < penalised.penalized_loglik < penalised.loglik


def test_a_speed_converges_on_its_bound_and_says_so():
    model = gf.STVAR(2, transition=gf.Logistic("gdp")).fit(gf.datasets.us_macro(), rounds=4)
    assert_allclose(model.params["speed"] * model.data.gdp.iloc[1:-1].std(ddof=0), 100)
    assert model.optima.converged[0] and "The speed rests on its bound" in str(model.summary())


def test_shocks_come_in_one_order_and_keep_their_signs():
    data = simulated_truth("moving average signs", 1500).data
    signed = example_spec("moving average signs").fit(data, rounds=3, search=QUICK)
    impacts = signed._estimate.quantities.impacts
    assert (impacts[:, 0, 1] == 0).all() and (impacts[:, [0, 1], [0, 1]] > 0).all()
    spec = signed.spec.replace(structure=None)
    one, other = (spec.fit(data, rounds=3, search=QUICK, seed=seed) for seed in (1, 2))
    assert_allclose(one.params, other.params, atol=1e-3)
    assert one.params["B[0,y0,0]"] > one.params["B[0,y0,1]"] > 0
    assert_allclose(one.refit(structure=signed.spec.structure, rounds=0).loglik, signed.loglik)


def test_a_store_resumes_to_the_same_settled_result(tmp_path):
    data, spec = example_data(), example_spec("exponential student")
    whole = spec.fit(data, workers=1)
    spec.fit(data, rounds=5, store=tmp_path / "run.h5")
    resumed = spec.fit(data, workers=3, store=tmp_path / "run.h5")
    assert whole.settled and resumed.settled
    assert_array_equal(whole.rounds.loglik, gf.load(tmp_path / "run.h5").rounds.loglik)


def test_data_that_cannot_tell_the_regimes_apart_are_refused():
    data = example_data().assign(x=1.0, w0=0.3, w1=0.7)
    with pytest.raises(gf.InputError, match="takes too few values"):
        example_spec("logistic", transition=gf.Logistic("x")).fit(data)
    with pytest.raises(gf.InputError, match="Use Threshold"):
        example_spec("logistic", transition=gf.Logistic("x")).fit(data.assign(x=data.y0 > 0))
    with pytest.raises(gf.InputError, match="leave a regime empty"):
        beyond = gf.Constraints(fixed={"threshold[0]": 99})
        example_spec("threshold skewed", constraints=beyond).fit(data)
    with pytest.raises(gf.InputError, match="cannot tell the regimes apart"):
        example_spec("given heteroskedastic").fit(data)
    with pytest.raises(gf.InputError, match="same weight rule"):
        start = fixed_model(example_spec("exponential student"), data)
        example_spec("logistic").fit(data, start=start)
