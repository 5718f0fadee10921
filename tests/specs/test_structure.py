"""Constraints, structural models and identification."""

import numpy as np
import pytest
from cases import FAMILIES, family_spec, known_model, reference, with_sample
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gsmvar_fast as gf

DATA = gf.datasets.us_macro()
_ = None


@pytest.fixture(scope="module")
def structural():
    return reference("us_macro_structural")[1]


def test_named_constraints_are_their_matrices():
    by_matrix = reference("us_macro_same_ar")[1]
    by_name = by_matrix.spec.replace(constraints=gf.Constraints(ar="same"))
    assert by_name.fix(by_matrix.params.to_numpy(), DATA).loglik == by_matrix.loglik


def test_all_constraints_together():
    spec = gf.GSMVAR(
        2,
        2,
        parametrization="mean",
        constraints=gf.Constraints(["same", "diagonal"], [[0, 1]], [0.6], ["A2[rate,rate]"]),
        structure=gf.Heteroskedastic([[1, _, _], [_, 1, _], [0, _, -1]], [[1, 0], [2, 0], [0, 1]]),
    )
    model = spec.fit(DATA, rounds=6)
    first, second = model.regimes
    assert np.array_equal(first.ar, second.ar) and np.count_nonzero(first.ar) == 5
    assert_allclose(first.mean, second.mean)
    assert_allclose(model.weight_rule["alpha"], [0.6, 0.4])
    assert model.W.iloc[2, 0] == 0 and model.W.iloc[2, 2] < 0
    assert_allclose(model.lambdas.iloc[0, 1], 2 * model.lambdas.iloc[0, 0])
    assert model.check_maximum().is_maximum


@pytest.mark.parametrize("scale", [1.0, 1e4])
def test_a_matrix_is_in_the_users_units(scale):
    """Its columns mix coefficients whose units differ, and a zero is laid on top."""
    matrix = np.delete(np.eye(9), 3, axis=1)
    matrix[3, [0, 1]] = 0.5 / scale, -0.25 / scale**2
    constraints = gf.Constraints(np.vstack([matrix, matrix]), zeros="A1[0,rate,rate]")
    model = gf.MSVAR(1, 2, constraints=constraints).fit(DATA * [1, scale, 1], rounds=4)
    ar = model.regimes[1].ar[0]
    assert_allclose(ar[0, 1], 0.5 * ar[0, 0] / scale - 0.25 * ar[1, 0] / scale**2, rtol=1e-9)
    assert ar[2, 2] == 0 and model.check_maximum().is_maximum


def test_swapping_the_parametrization(structural):
    swapped = structural.swap_parametrization()
    assert_allclose(swapped.params["mean[1,rate]"], structural.regimes[1].mean[2])
    assert_allclose(swapped.loglik, structural.loglik, rtol=1e-13)
    assert_allclose(swapped.swap_parametrization().params, structural.params, rtol=1e-10)


@settings(derandomize=True, deadline=None, max_examples=6, database=None)
@given(st.permutations(range(3)), st.sets(st.integers(0, 2)))
@pytest.mark.slow
def test_any_order_and_signs_of_shocks_are_found_again(order, flipped):
    model = reference("us_macro_structural")[1].name_shocks(["a", "b", "c"])
    moved = model.flip_shocks(sorted(flipped)).reorder_shocks(order)
    signs = np.where(np.isin(order, list(flipped)), -1, 1)
    assert_allclose(moved.W, model.W.iloc[:, order] * signs)
    assert moved.shock_names == [["a", "b", "c"][j] for j in order]
    assert_allclose(moved.loglik, model.loglik, rtol=1e-13)
    refitted = model.unconstrained().refit(rounds=4, structure=gf.Heteroskedastic(np.sign(moved.W)))
    assert_allclose(np.sign(refitted.W), np.sign(moved.W))
    assert_allclose(refitted.loglik, model.loglik, atol=1e-8)
    assert_allclose(moved.refit(rounds=4, structure=gf.Heteroskedastic()).W, moved.W, atol=1e-5)
    assert_allclose(moved.refine().W[moved.shock_names], moved.W, atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_normalisation_is_no_constraint(family):
    model = with_sample(known_model(family_spec(family, gaussian=2, student=0)), 300).refine()
    structural = model.to_structural()
    moved = structural.flip_shocks(0).reorder_shocks([1, 0])
    assert (np.diag(structural.W) > 0).all()
    assert structural.spec.structure == moved.spec.structure == gf.Heteroskedastic()
    like = structural.spec.likelihood(model.data)
    assert_allclose(like.value(moved.params), model.loglik, rtol=1e-12)
    assert_allclose(moved.refine().W, moved.W, atol=1e-4)
    assert moved.identification().failed.tolist() == [[2, 3], [2, 3]]


def test_a_zero_goes_to_the_shock_that_suits_it(structural):
    tied = structural.refit(
        rounds=4, structure=gf.Heteroskedastic([[_, _, _], [_, _, _], [0, _, _]])
    )
    assert_allclose(tied.lambdas.iloc[0, 0], structural.lambdas.iloc[0, 2], rtol=0.3)
    assert gf.lr_test(structural, tied).df == 1


def test_signs_that_cannot_hold_are_reported(structural):
    model = structural.refit(rounds=4, structure=gf.Heteroskedastic(np.ones((3, 3))))
    assert (model.W > 0).all(axis=None) and model.loglik < structural.loglik
    assert any("binds" in note for note in model.notes)
    assert model.spec.likelihood(DATA).value(structural.params.to_numpy()) == -np.inf


@pytest.fixture(scope="module", params=FAMILIES)
def wrong_sign(request):
    """W is [[+, -], [+, +]], and no order or flip of the shocks makes all of it positive."""
    spec = family_spec(request.param, 1, 2, 0, structure=gf.Heteroskedastic())
    free = with_sample(known_model(spec), 500).refine()
    start = free.params
    start["W[y0,1]"] = 0.01
    positive = spec.replace(structure=gf.Heteroskedastic(np.ones((2, 2))))
    return free, positive.fit(free.data, start=start)


def test_a_binding_sign_is_treated_as_a_zero(wrong_sign):
    bound = wrong_sign[1]
    zero = bound.spec.replace(structure=gf.Heteroskedastic([[_, 0], [_, _]]))
    zero = zero.fix(bound.params.drop("W[y0,1]"), bound.data)
    for method in ("hessian", "opg", "sandwich"):
        with pytest.warns(gf.InferenceWarning, match=r"No standard error for W\[y0,1\]: the sign"):
            errors = bound.standard_errors(method)
        assert_allclose(errors.dropna(), zero.standard_errors(method), rtol=1e-5)
    assert bound.check_maximum().is_maximum and "binds" in bound.check_maximum().verdict


def test_a_sign_that_binds_identifies_nothing(wrong_sign):
    bound = wrong_sign[1]

    def report(signs):
        params = bound.params.drop(["W[y0,1]"] if signs[0][1] == 0 else [])
        if signs[0][1] == -1:
            params["W[y0,1]"] *= -1
        structure = gf.Heteroskedastic(signs)
        assert gf.check_identification(signs).identified.all()
        return bound.spec.replace(structure=structure).fix(params, bound.data).identification()

    separated = report([[1, -1], [1, 1]])
    assert not separated.identified.any() and not separated.robust.any()
    assert all("the sign on W[y0,1] binds" in reason for reason in separated.reason)
    assert report([[1, 0], [1, 1]]).reason.tolist() == ["", ""]


def test_signs_alone_have_no_p_value(wrong_sign):
    free, bound = wrong_sign
    statistic = f"{2 * (free.loglik - bound.loglik):.4g}"
    for pair in [(free, bound), (bound, free), (free.unconstrained(), bound)]:
        with pytest.raises(gf.InputError, match=f"sign constraints alone.*{statistic}.*no p-value"):
            gf.lr_test(*pair)
    with pytest.raises(gf.InputError, match="none but signs"):
        bound.score_test()


def test_a_binding_sign_beside_an_equality_brings_a_warning(wrong_sign):
    free, bound = wrong_sign
    spec = bound.spec.replace(constraints=gf.Constraints(zeros="A1[0,y1,y0]"))
    tied = spec.fit(bound.data, start=bound.params.drop("A1[0,y1,y0]"))
    for test in (tied.score_test, lambda: gf.lr_test(free, tied)):
        with pytest.warns(gf.InferenceWarning, match=r"rough guide.*W\[y0,1\]"):
            assert test().df == 1


def test_names_stay_with_their_kind_of_shock(structural):
    named = structural.name_shocks({2: "monetary"})
    assert named.swap_parametrization().shock_names[2] == "monetary"
    assert named.unconstrained().shock_names[2] == "shock 2"


def test_three_regimes_share_one_w():
    truth = with_sample(known_model(gf.GSMVAR(1, 3, structure=gf.Heteroskedastic())), 3000)
    assert_allclose(truth.unconstrained().to_structural().W, truth.W, atol=1e-10)
    free = truth.unconstrained().refine()
    with pytest.raises(gf.InputError, match="structure is a constraint"):
        free.to_structural()
    fitted = free.refit(rounds=4, structure=gf.Heteroskedastic())
    assert abs((fitted.params - truth.params) / fitted.std_errors).max() < 4
    assert gf.lr_test(free, fitted).df == fitted.score_test().df == 1


@pytest.mark.parametrize("structure", [None, gf.Heteroskedastic()])
def test_impact_matrices_and_shocks(structure):
    model = with_sample(known_model(gf.GSMVAR(2, 1, 1, structure=structure)), 500)
    impacts = model.impact_matrices()
    weights = model.mixing_weights.to_numpy()[:, :, None, None]
    covariance = sum(weights[:, m] * model.conditional_moments(m).cov for m in range(2))
    assert_allclose(impacts @ impacts.swapaxes(1, 2), covariance)
    rebuilt = np.einsum("tij,tj->ti", impacts, model.structural_shocks())
    assert_allclose(rebuilt + model.conditional_moments().mean, model.data[2:], atol=1e-12)
    ratios = impacts[:, 0, 1] / impacts[:, 1, 1]
    assert_allclose(ratios, 0 if structure is None else -0.2 / 0.6)


@pytest.mark.parametrize(
    "signs",
    [  # Virolainen (2022), equation 3.7
        [[_, _, _], [1, 1, -1], [1, 1, 1]],
        [[-1, _, 1], [-1, 1, -1], [_, 1, 1]],
        [[1, 1, 0], [_, _, _], [_, _, 1]],
    ],
)
def test_proposition_2_on_the_papers_examples(signs):
    report = gf.check_identification(signs)
    assert report.proposition.tolist() == [0, 0, 2] and 2 in report.failed[0]


US_MONETARY = [[_, 1, _, -1], [-1, _, 1, 0], [_, -1, _, -1], [_, _, _, 1]]


@pytest.mark.parametrize(
    ("signs", "lambdas", "proposition", "failed"),
    [
        (US_MONETARY, [1, 3, 11, 18], 2, []),
        (US_MONETARY, [1, 3, 18, 18], 3, []),
        (US_MONETARY, [18, 3, 11, 18], 3, []),
        (US_MONETARY, [1, 18, 11, 18], 0, [1, 4]),
        (US_MONETARY, [18, 3, 18, 18], 0, [1]),
        (US_MONETARY, [[1, 18, 11, 18], [1, 2, 3, 4]], 2, []),
        ([[1, 0], [_, _]], [1, 2], 0, [3]),
        ([[1, -1], [1, -1]], [1, 2], 0, [2]),
    ],
)
def test_the_last_shock_under_ties(signs, lambdas, proposition, failed):
    last = gf.check_identification(signs, lambdas).iloc[-1]
    assert (last.proposition, last.failed, last.identified) == (proposition, failed, not failed)


def test_close_lambdas_are_reported(structural):
    assert structural.identification().close.tolist() == [[], [2], [1]]


@pytest.mark.parametrize(
    "structure",
    [gf.Heteroskedastic(fixed_lambdas=[5, 1.5]), gf.Heteroskedastic(lambda_matrix=[[3], [1]])],
)
def test_constraints_on_lambdas_move_with_their_shocks(structure):
    free = known_model(gf.MVAR(1, 2, structure=gf.Heteroskedastic())).params
    spec = gf.MVAR(1, 2, structure=structure)
    names = spec.parameter_names(np.zeros((1, 2)))
    model = spec.fix(free.reindex(names, fill_value=2.0), dim=2)
    moved = model.reorder_shocks([1, 0])
    assert_allclose(moved.lambdas, model.lambdas.iloc[:, ::-1])
    assert_allclose(moved.regimes[1].cov, model.regimes[1].cov)


def test_a_regime_that_becomes_gaussian_takes_its_lags_along():
    model = known_model(gf.MVAR([1, 2], student=2))
    switched = model.to_gaussian(1)
    assert switched.spec == gf.MVAR([2, 1], 1, 1)
    assert_allclose(switched.regimes[0].ar, model.regimes[1].ar)


def test_a_gamma_at_zero_is_treated_as_absent():
    """The matrix makes lambda[2,0] at least lambda[1,1], and in truth it is half of that."""
    free = with_sample(known_model(gf.MSVAR(1, 3, structure=gf.Heteroskedastic())), 800)
    matrix = np.eye(4)
    matrix[2, 1] = 1
    spec, smaller = (
        free.spec.replace(structure=gf.Heteroskedastic(lambda_matrix=each))
        for each in (matrix, np.delete(matrix, 2, axis=1))
    )
    model = spec.fit(free.data, start=free.params.to_numpy())
    with pytest.warns(gf.InferenceWarning, match=r"sign constraint on gamma\[2\] binds"):
        errors = model.std_errors.dropna()
    without = smaller.fix(model.params.drop("gamma[2]").to_numpy(), free.data)
    assert_allclose(errors, without.std_errors, rtol=1e-4)
