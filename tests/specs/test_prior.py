"""The prior's density, its term of the objective, and the estimates that it gives."""

import naive
import naive_prior
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, STVARS, family_spec, known_model, with_sample
from naive_prior import DATA, ORACLE
from numpy.testing import assert_allclose
from scipy import integrate

import gsmvar_fast as gf
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.specs.terms.calibration import LinearPosterior

PRIOR = gf.Minnesota(0.2)
MACRO = gf.datasets.us_macro()
SAME = gf.Constraints(ar="same", same_means=[[0, 1]])
VARIANTS = {
    "plain": {},
    "no lags": {"lags": 0, "prior": gf.Minnesota(pooling=0.3)},
    "three regimes": {"gaussian": 2, "student": 1, "lags": 3},
    "means": {"gaussian": 0, "student": 2, "parametrization": "mean", "lags": 2},
    "constrained": {"lags": 2, "parametrization": "mean", "constraints": SAME},
    "one covariance": {"constraints": gf.Constraints(common=["cov"])},
    "structural": {"gaussian": 2, "student": 1, "structure": gf.Heteroskedastic()},
    "regressors": {"exogenous": ["z"], "trend": True, "lags": 2},
    "settings": {"lags": 3, "prior": gf.Minnesota(0.5, 0.4, 2.0, None, sum_of_coefficients=True)},
}
every_family = pytest.mark.parametrize("family", FAMILIES + STVARS)


def variant(family, name, rows=70):
    options = {"prior": True} | VARIANTS[name]
    if family in ("GSMVAR", "SMVAR") and name == "no lags":
        options["lags"] = 1
    return with_sample(known_model(family_spec(family, **options)), rows)


def oracle_model(spec, **others):
    point, values = ORACLE["log_prior"]["point"], dict(others)
    for m, (i, row) in [(m, each) for m in range(2) for each in enumerate(DATA)]:
        values[f"intercept[{m},{row}]"] = point["intercept"][m][i]
        for j, column in enumerate(DATA):
            values[f"cov[{m},{row},{column}]"] = point["cov"][m][i][j]
            values |= {f"A{k + 1}[{m},{row},{column}]": point["ar"][m][k][i][j] for k in range(2)}
    return spec.fix([values[name] for name in spec.parameter_names(DATA)], DATA)


LOGISTIC = gf.STVAR(2, transition=gf.Logistic("inflation"), errors="student", prior=PRIOR)
ORACLE_CASES = {
    "MVAR, gaussian=1, student=1": (gf.MVAR(2, 1, 1, prior=PRIOR), {"alpha[0]": 0.7, "df[1]": 5}),
    "MSVAR, gaussian=2": (gf.MSVAR(2, 2, prior=PRIOR), {"P[0,0]": 0.9, "P[1,0]": 0.25}),
    "STVAR, Logistic(inflation), student": (LOGISTIC, {"location": 1.2, "speed": 4, "df": 6}),
}


@pytest.mark.parametrize("case", ORACLE_CASES)
def test_the_density_is_the_references(case):
    spec, others = ORACLE_CASES[case]
    expected = ORACLE["log_prior"]["values"][case]
    assert_allclose(oracle_model(spec, **others).log_prior, expected, rtol=0, atol=1e-9)


def test_the_weights_and_tails_have_their_terms():
    mixture, chain, logistic = (oracle_model(s, **others) for s, others in ORACLE_CASES.values())
    switch = DATA["inflation"].to_numpy()[1:-1]
    of_transition = ((1.2 - switch.mean()) / switch.std()) ** 2 + np.log(4 * switch.std() / 3) ** 2
    for model, rest in [
        (mixture, 2 * np.log(0.7 * 0.3) + naive_prior.tails_term(5)),
        (chain, 8 * np.log(0.9 * 0.75) + np.log(0.1 * 0.25)),
        (logistic, naive_prior.tails_term(6) - of_transition / 2),
    ]:
        term = model.penalized_loglik - model.loglik
        assert_allclose(term, naive_prior.regression_term(model) + rest, rtol=1e-11)


@pytest.mark.parametrize("family", [gf.MVAR, gf.MSVAR, gf.GSMVAR])
def test_one_gaussian_regime_is_the_conjugate_estimate(family):
    case, model = ORACLE["one_regime"], family(2, 1, prior=PRIOR).fit(DATA)
    for name, expected in case["penalised_estimate"].items():
        assert_allclose(getattr(model.regimes[0], name), expected, atol=2e-6)
    calibration = model._estimate.terms[0].calibration
    posterior = LinearPosterior(calibration, model._estimate.observed)
    assert_allclose(posterior.log_marginal_likelihood(calibration), case["log_marginal_likelihood"])
    chosen = family(2, 1, prior=True).fit(DATA).prior
    assert_allclose(chosen.tightness, case["default_lambda"], rtol=1e-6)


@every_family
@pytest.mark.parametrize("name", ["plain", "three regimes", "means", "structural", "settings"])
def test_the_kernel_matches_the_formulas(family, name):
    """What the weights and the tails add does not move with the other parameters."""
    model = variant(family, name)
    moves = model.params.index.str.startswith(("intercept", "mean", "A", "cov", "W", "B", "lambda"))
    moved = model.spec.fix(model.params * np.where(moves, 0.9, 1.0), model.data)
    found = [each.penalized_loglik - each.loglik for each in (model, moved)]
    expected = [naive_prior.regression_term(each) for each in (model, moved)]
    assert_allclose(np.diff(found), np.diff(expected), rtol=1e-9)


@every_family
@pytest.mark.parametrize("name", VARIANTS)
def test_the_gradient_and_the_searchs_value(family, name):
    estimate = variant(family, name)._estimate
    objective = estimate.objective.evaluator
    value, gradient = objective.value_and_gradient(estimate.vector)
    assert_allclose(value, estimate.objective_value, rtol=1e-12)
    assert_allclose(gradient, naive.gradient(objective.value, estimate.vector), 1e-7, 2e-5)
    rows = estimate.vector * np.linspace(0.98, 1.02, 9)[:, None]
    assert_allclose(objective.batch(rows)[0], [objective.value(row) for row in rows], rtol=1e-11)
    space = SearchSpace(estimate.layout, estimate.data)
    end = Climber(space, gf.Admissibility()).ascend(space.point_of(estimate.quantities)[None], 0, 0)
    assert_allclose(end.values[0], value, rtol=1e-10)


@every_family
@pytest.mark.parametrize("name", VARIANTS)
def test_a_fit_is_a_maximum_with_standard_errors(family, name):
    truth = variant(family, name, rows=150)
    model = truth.spec.fit(truth.data, start=truth, rounds=3)
    assert model.penalized_loglik > truth.penalized_loglik
    assert model.check_maximum().is_maximum
    assert np.isfinite(model.log_prior)
    assert 0 < model.effective_parameters <= len(model.params)
    assert "Minnesota with" in model.summary()


@every_family
def test_it_is_free_of_units_and_origins(family):
    truth = variant(family, "regressors", rows=120)
    model = truth.spec.fit(truth.data, rounds=4)
    data = truth.data * np.array([1e3, 1e-2, 7.0, 0.3])[: truth.data.shape[1]] + 50.0
    other = truth.spec.fit(data, rounds=4)
    assert_allclose(other.prior.tightness, model.prior.tightness, rtol=1e-6)
    assert_allclose(other.filtered_probabilities, model.filtered_probabilities, atol=1e-4)
    assert_allclose(other.effective_parameters, model.effective_parameters, rtol=1e-4)
    shift = model.nobs * np.log(1e3 * 1e-2)
    assert_allclose(other.penalized_loglik + shift, model.penalized_loglik, atol=1e-5)


@every_family
def test_it_treats_the_regimes_alike(family):
    model = with_sample(known_model(family_spec(family, 2, 0, 3, prior=True)), 80)
    moved = model.reorder_regimes([2, 0, 1])
    assert_allclose(moved.penalized_loglik, model.penalized_loglik, rtol=1e-10)
    assert_allclose(moved.log_prior, model.log_prior, rtol=1e-10)


@pytest.mark.slow
def test_a_constrained_density_is_the_conditional_one():
    """It is proportional to the free one along the constraint, and it integrates to one there."""
    data = DATA[["gdp"]]
    free = gf.MVAR(1, 2, prior=PRIOR)
    tied = free.replace(constraints=gf.Constraints(ar="same"))
    rest = {"cov[0,gdp,gdp]": 0.3, "cov[1,gdp,gdp]": 1.5, "alpha[0]": 0.6}

    def density(spec, first, second):
        drift = data["gdp"].mean() * (1 - np.array([first, second]))  # held at its prior mean
        values = rest | {"intercept[0,gdp]": drift[0], "intercept[1,gdp]": drift[1]}
        values |= {"A1[1,gdp,gdp]": second}
        names = spec.parameter_names(data)
        return np.exp(spec.fix([values.get(name, first) for name in names], data).log_prior)

    grid = np.linspace(-0.6, 1.2, 25)
    along = np.array([density(tied, a, a) for a in grid])
    whole = np.array([[density(free, a, b) for b in grid] for a in grid])
    assert_allclose(along / along[12], whole.diagonal() / whole[12, 12], rtol=1e-9)
    marginal = integrate.trapezoid(integrate.trapezoid(whole, grid), grid)
    assert_allclose(integrate.trapezoid(along, grid), marginal, rtol=1e-3)


def test_effective_parameters_run_from_the_unshrunk_ones_to_all():
    counts = [
        gf.MSVAR(4, 2, prior=gf.Minnesota(each)).fit(MACRO, rounds=2).effective_parameters
        for each in (1e-4, 0.2, 1e3)
    ]
    assert_allclose(counts[::2], [2 * (3 + 6) + 2, 2 * (3 + 36 + 6) + 2], atol=0.01)
    assert counts[0] + 10 < counts[1] < counts[2] - 10


def test_lags_may_outnumber_the_periods():
    data = MACRO[:42]
    with pytest.raises(gf.InputError, match=r"Too few rows.*prior=True"):
        gf.MSVAR(12, 2).fit(data)
    for spec in (gf.MSVAR(12, 2), gf.STVAR(12, transition=gf.Logistic("inflation"))):
        model = spec.replace(prior=True).fit(data, rounds=4)
        assert model.rounds["admissible"].any() and model.check_maximum().is_maximum
        assert model.mixing_weights.sum().min() >= 5


def test_an_empty_regime_is_still_rejected():
    spec = gf.STVAR(1, transition=gf.Logistic("inflation"), prior=True)
    far = gf.Constraints(fixed={"location": MACRO["inflation"].max() - 1e-3, "speed": 50.0})
    with pytest.warns(gf.EstimationWarning, match="too few observations.*try fewer"):
        spec.replace(constraints=far).fit(MACRO, rounds=2)


def test_gaps_unequal_lags_and_the_exact_likelihood():
    gappy = gf.transforms.exclude(MACRO, "1980Q1..1981Q4")
    for spec in (gf.MSVAR((4, 1), 2, missing="skip"), gf.GSMVAR(2, 1, 1, missing="skip")):
        assert spec.replace(prior=True).fit(gappy, rounds=2).check_maximum().is_maximum
    assert gf.GSMVAR(2, 2, exact=True, prior=True).fit(MACRO, rounds=2).check_maximum().is_maximum


def test_own_lag_means_go_by_name():
    prior = gf.Minnesota(1e-4, own_lag_mean=pd.Series({"rate": 1.0, "gdp": 0.0}))
    model = gf.MVAR(2, 1, prior=prior).fit(MACRO)
    slope = naive_prior.scales(MACRO.to_numpy())[2][1]
    assert_allclose(model.regimes[0].ar[0], np.diag([0.0, slope, 1.0]), atol=1e-4)
    assert model.spec == gf.Specification.from_json(model.spec.to_json())
    assert model.spec.replace(prior=model.prior).fit(MACRO).params.equals(model.params)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (lambda: "minnesota", "prior must be None, True or a Minnesota"),
        (lambda: gf.Minnesota(0), "tightness"),
        (lambda: gf.Minnesota(pooling=1), "pooling"),
        (lambda: gf.Minnesota(own_lag_mean={"oil": 1}), "oil"),
        (lambda: gf.Minnesota(own_lag_mean=[1, 1]), "2 numbers for the 3 variables"),
    ],
)
def test_bad_settings_are_refused(prior, message):
    with pytest.raises(gf.InputError, match=message):
        gf.MVAR(1, 1, prior=prior()).fit(MACRO)


def test_without_a_prior_or_data_there_is_no_density():
    model = gf.MVAR(1, 1).fit(MACRO)
    assert model.prior is None and "prior" not in model.spec.to_json()
    with pytest.raises(gf.InputError, match="has no prior"):
        _ = model.log_prior
    bare = gf.MVAR(1, 1, prior=True).fix(model.params.to_numpy(), dim=3)
    assert bare.prior == gf.Minnesota() and "MVAR" in bare.summary()
    with pytest.raises(gf.InputError, match="scales from data"):
        _ = bare.log_prior
