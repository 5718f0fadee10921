"""An STVAR's specification and likelihood."""

import pickle

import naive
import naive_stvar
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stvar_cases import (
    EXAMPLES,
    REFERENCE_NAMES,
    answers,
    example_data,
    example_spec,
    fixed_model,
    reference_model,
)

import gsmvar_fast as gf
from gsmvar_fast.search.ascent.space import SearchSpace

COMMON = gf.Constraints(common=["ar", "cov"], fixed={"skewness[0]": 0.1, "df[1]": 4})
VARIANTS = [(name, {}) for name in EXAMPLES] + [
    ("logistic", {"lags": 0, "errors": "student"}),
    ("logistic", {"lags": (3, 1), "parametrization": "mean", "errors": "independent_student"}),
    ("logistic", {"constraints": gf.Constraints(weights=[0.1, 1], weight_matrix=[0.2, 1])}),
    ("threshold skewed", {"regimes": 1}),
    ("threshold skewed", {"constraints": COMMON, "seasonal": True}),
    ("relative density", {"regimes": 3, "exogenous": [("z", 1)], "trend": True}),
    ("relative density", {"structure": gf.Heteroskedastic(), "parametrization": "mean"}),
    ("mlogit independent", {"missing": "skip"}),
    ("exponential student", {"missing": "skip"}),
]


def variant(name, changes):
    data = example_data().iloc[:141]
    if "missing" in changes:
        data.iloc[[20, 127], 0] = np.nan
    return fixed_model(example_spec(name, **changes), data)


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_reference_cases(name):
    model, case = reference_model(name)
    wanted, weights = answers(case), model.mixing_weights.to_numpy()
    assert_allclose(model.loglik, wanted["loglik"], atol=1e-7, rtol=0)
    assert_allclose(np.vstack([weights[:5], weights[-5:]]), wanted["weights"], atol=1e-7)
    penalised = model.spec.replace(penalty=case["penalty"]).fix(model.params, model.data)
    assert penalised.loglik == model.loglik
    assert_allclose(penalised.penalized_loglik, wanted["penalized_loglik"], atol=1e-7, rtol=0)


@pytest.mark.parametrize(("name", "changes"), VARIANTS)
def test_value_gradient_and_batch_match_the_formulas(name, changes):
    model = variant(name, changes)
    loglik, weights = naive_stvar.run(model)
    assert_allclose([model.loglik, np.nansum(model.loglik_terms)], loglik, rtol=1e-11)
    assert_allclose(model.mixing_weights[model._estimate.used], weights, atol=1e-11)
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    value, gradient = like.value_and_gradient(params)
    assert value == model.loglik
    assert_allclose(gradient, naive.gradient(like.value, params), atol=1e-5, rtol=1e-6)
    rows = params + np.random.default_rng(0).normal(0, 0.08, (19, len(params)))
    assert_allclose(like.batch(rows), [like.value(row) for row in rows], rtol=1e-11)
    spec = model.spec
    assert spec == gf.Specification.from_json(spec.to_json()) == pickle.loads(pickle.dumps(spec))
    assert hash(spec) == hash(spec.replace()) and spec != spec.replace(lags=5)


@pytest.mark.parametrize(("name", "changes"), VARIANTS)
def test_the_search_has_the_same_likelihood_less_the_penalty(name, changes):
    model = variant(name, {**changes, "penalty": (0.8, 0.3)})
    moved = model.params + np.random.default_rng(1).normal(0, 0.02, len(model.params))
    estimate = model.spec.fix(moved, model.data)._estimate  # a double root would have no slope
    space = SearchSpace(estimate.layout, estimate.frame)
    evaluator = estimate.layout.evaluator(space.parameter_map(), space.sample)
    point = space.point_of(estimate.quantities)
    assert_allclose(estimate.layout.pack(space.quantities_of(point)), estimate.vector, atol=1e-9)
    point[space.df_columns] = 1 / point[space.df_columns]
    value, gradient = evaluator.value_and_gradient(point)
    assert_allclose(gradient, naive.gradient(evaluator.value, point), atol=1e-5, rtol=1e-6)
    (eta, kappa), moduli = estimate.spec.penalty, estimate.quantities.root_moduli
    penalty = kappa * estimate.nobs * estimate.layout.dim * ((moduli - 1 + eta).clip(0) ** 2).sum()
    assert_allclose(estimate.objective_value, estimate.loglik - penalty, rtol=1e-11)
    assert penalty > 1 or not estimate.spec.max_lags
    if estimate.spec.errors != "student":  # there the ascent turns scales into covariances
        assert_allclose(value, estimate.objective_value, rtol=1e-11)


@pytest.mark.parametrize("seed", range(6))
def test_random_shapes_match_the_formulas(seed):
    """Many variables take their determinant in parts, and random impacts need pivots."""
    rng = np.random.default_rng(seed)
    dim, regimes = [1, 3, 5, 7, 9, 13][seed], int(rng.integers(2, 5))
    data = pd.DataFrame(rng.standard_normal((int(rng.integers(10, 70)), dim))).add_prefix("v")
    errors = "student" if seed % 3 == 1 else "independent_skewed_t"
    spec = gf.STVAR(2, regimes, transition=gf.MultinomialLogit([0]), errors=errors)
    params = pd.Series({name: rng.normal(0, 0.2) for name in spec.parameter_names(data)})
    params[params.index.str.startswith("df")] += 5
    params[params.index.str.match(r"cov\[\d,(\w+),\1\]")] += 3
    params[params.index.str.match(r"B\[\d,v0,0\]")] = 0.0 if dim > 1 else 1.0
    model, like = spec.fix(params, data), spec.likelihood(data)
    assert_allclose(model.loglik, naive_stvar.run(model)[0], rtol=1e-9)
    step, start = rng.standard_normal(len(params)), params.to_numpy()
    change = (like.value(start + 1e-9 * step) - like.value(start - 1e-9 * step)) / 2e-9
    assert_allclose(like.value_and_gradient(start)[1] @ step, change, rtol=1e-4)


def test_a_long_sample_goes_in_blocks():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((9000, 2)), columns=["y0", "y1"])
    model = fixed_model(example_spec("moving average signs"), data)
    assert_allclose(model.loglik, model.loglik_terms.sum(), rtol=1e-12)


def test_outside_the_space_the_likelihood_is_minus_infinity():
    model = variant("threshold skewed", {})
    like = model.spec.likelihood(model.data)
    for name, value, words in [
        ("threshold[1]", 0.1, "must rise"),
        ("df[1]", 2.0, "must exceed 2"),
        ("skewness[0]", -1.0, "between -1 and 1"),
        ("B[2,y0,0]", 0.0, "regime 2 is singular"),
    ]:
        params = {**model.params, name: value}
        assert like.value(params) == -np.inf
        with pytest.raises(gf.InputError, match=words):
            model.spec.fix(params, model.data)


def test_a_singular_period_has_no_likelihood():
    data = example_data()[["y0"]].assign(w0=0.5, w1=0.5)
    spec = gf.STVAR(0, transition=gf.GivenWeights(["w0", "w1"]), errors="independent_student")
    assert spec.likelihood(data).value([0, 0, 1, -1, 5]) == -np.inf


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"regimes": 3}, "two regimes"),
        ({"regimes": 0}, "at least 1"),
        ({"transition": "logistic"}, "transition must be one of"),
        ({"errors": "normal"}, "errors must be one of"),
        ({"structure": gf.NonGaussian()}, "does not go with"),
        ({"structure": gf.Heteroskedastic(), "errors": "independent_student"}, "does not go with"),
        ({"transition": gf.RelativeDensity(), "errors": "student"}, "need errors"),
        ({"transition": gf.RelativeDensity(), "lags": 0}, "at least 1"),
        ({"transition": gf.GivenWeights(["w0"])}, "one column for each"),
        ({"penalty": 0.05}, "a pair"),
        ({"constraints": gf.Constraints(fixed={"speed": -1})}, "must be positive"),
        ({"constraints": gf.Constraints(weight_matrix=[1, 2, 3])}, "has 3 rows"),
        ({"transition": gf.Logistic("y7")}, "no column 'y7'"),
        ({"transition": gf.GivenWeights(["w0", "z"])}, "sum to 1"),
        ({"transition": gf.GivenWeights(["w0", "y0"])}, "both modelled and read by the weights"),
    ],
)
def test_bad_specifications_are_refused(changes, words):
    with pytest.raises(gf.InputError, match=words):
        example_spec("logistic", **changes).likelihood(example_data())


def test_mixtures_refuse_what_is_for_stvars():
    with pytest.raises(gf.InputError, match="for STVARs"):
        gf.MVAR(1, 2, constraints=gf.Constraints(weight_matrix=[1]))
    with pytest.raises(gf.InputError, match="Heteroskedastic"):
        gf.MVAR(1, 2, structure=gf.NonGaussian())


def test_the_switching_variable_is_modelled_unless_left_out():
    data, transition = example_data()[["y0", "y1", "x"]], gf.Logistic("x")
    for options, modelled in [({}, 3), ({"variables": ["y0"]}, 1), ({"exogenous": "x"}, 2)]:
        names = gf.STVAR(1, transition=transition, **options).parameter_names(data)
        assert sum(name.startswith("intercept[0") for name in names) == modelled


def test_only_the_first_rows_may_lack_given_weights():
    whole = example_data()[["y0", "y1", "w0", "w1"]].to_numpy()
    spec, lacking = gf.STVAR(2, transition=gf.GivenWeights([2, 3])), whole.copy()
    lacking[:2, 2:] = np.nan
    assert fixed_model(spec, lacking).loglik == fixed_model(spec, whole).loglik
    with pytest.raises(gf.InputError, match="missing value in row 1"):
        spec.replace(lags=1).likelihood(lacking)
