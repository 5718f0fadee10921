"""Inference at estimates that rest on a bound, against differences along that bound."""

import functools

import numpy as np
import pytest
from cases import FAMILIES, family_spec, known_model, renumbered_model, with_sample
from numpy.testing import assert_allclose
from scipy import optimize

import gsmvar_fast as gf
from gsmvar_fast.output.uncertainty import Uncertainty
from gsmvar_fast.specs.parameters.likelihood import evaluator_of
from gsmvar_fast.specs.parameters.root_derivatives import root_conditions

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
METHODS = ("hessian", "opg", "sandwich")


def roots_of(matrices):
    dim, size = matrices.shape
    return np.linalg.eigvals(np.vstack([matrices, np.eye(size - dim, size)]))


def trace_and_determinant(params):
    return np.poly(params[2:6].reshape(2, 2))[1:]


def naive_errors(model, solved, conditions):
    """By each method, with the parameters ``solved`` eliminated so that the conditions hold."""
    params, like = model.params, model.spec.likelihood(model.data)
    is_solved, estimate = params.index.isin(solved), params.to_numpy()

    def whole(move):
        point = estimate.copy()
        point[~is_solved] += move

        def gaps(values):
            point[is_solved] = values
            return np.subtract(conditions(point), conditions(estimate))

        point[is_solved] = optimize.root(gaps, estimate[is_solved], tol=1e-14).x
        return point

    steps = 1e-3 / np.sqrt(abs(np.diag(model.hessian)))[~is_solved]
    moves = np.diag(steps)
    above, below = (np.array([whole(sign * move) for move in moves]) for sign in (1, -1))
    slopes = (above - below) / (2 * steps[:, None])
    terms = evaluator_of(like).terms
    scores = np.array([terms(a) - terms(b) for a, b in zip(above, below, strict=True)])
    scores /= 2 * steps[:, None]
    # Only moves that the conditions answer need solving in pairs.
    bent = np.flatnonzero(abs(slopes[:, is_solved]).max(axis=1) > 0)
    hessian = np.zeros((len(steps), len(steps)))
    for signs in [(1, 1), (1, -1), (-1, 1), (-1, -1)]:
        first, second = (above if sign > 0 else below for sign in signs)
        points = first[:, None] + second - estimate
        for i in bent:
            for j in bent:
                points[i, j] = whole(signs[0] * moves[i] + signs[1] * moves[j])
        hessian += np.prod(signs) * like.batch(points.reshape(-1, len(params)), 1).reshape(
            hessian.shape
        )
    inverse, outer = np.linalg.inv(-hessian / (4 * np.outer(steps, steps))), scores @ scores.T
    covariances = inverse, np.linalg.inv(outer), inverse @ outer @ inverse
    return [np.sqrt(np.diag(slopes.T @ each @ slopes)) for each in covariances]


def check_errors(model, solved, conditions, missing=()):
    for method, expected in zip(METHODS, naive_errors(model, solved, conditions), strict=True):
        errors = model.standard_errors(method)
        assert errors.index[errors.isna()].tolist() == list(missing)
        assert_allclose(errors.dropna(), expected[errors.notna()], rtol=2e-3)
    check = model.check_maximum()
    assert check.is_maximum and "on a bound" in check.verdict and check.eigenvalues[0] < 0
    profiles = model.profile_logliks(points=5).groupby("parameter").loglik
    assert_allclose(profiles.max(), model.loglik, atol=1e-6)
    # In a corner of the bounds, an AR coefficient cannot move alone in either direction.
    reached = profiles.agg(lambda values: np.isfinite(values).sum())
    assert (reached.filter(regex="^[^A]") >= 2).all()


def on_bounds(spec, data, start, **bounds):
    start = start.params if isinstance(start, gf.Model) else start
    if "max_root" in bounds:
        start = start * np.where(start.index.str.startswith("A1"), 0.5, 1.0)
    return spec.fit(data, start=start, admissibility=gf.Admissibility(**bounds), workers=1)


def with_distinct_roots(spec, rows):
    """Regime 0 has the roots 0.2 and 0.7."""
    params = known_model(spec).params
    params[params.index.isin(["A1[0,y1,y1]", "A1[y1,y1]"])] = 0.7
    params[params.index.isin(["A1[0,y0,y0]", "A1[y0,y0]"])] = 0.2
    return with_sample(spec.fix(params, dim=2), rows)


@functools.cache
def on_df_bound(family):
    truth = with_sample(known_model(family_spec(family)), 500)
    return on_bounds(truth.spec, truth.data, truth, min_df=25)


@pytest.mark.parametrize("family", FAMILIES)
def test_df_on_its_bound(family):
    model = on_df_bound(family)
    assert model.gradient["df[1]"] < -1e-3
    check_errors(model, ["df[1]"], lambda params: params[-1:], missing=["df[1]"])
    why = r"No standard error for df\[1\]: df\[1\] is on its lower bound of 25"
    for call in (lambda: model.std_errors, model.cov_params):
        with pytest.warns(gf.InferenceWarning, match=why):
            call()
    assert "degrees of freedom 25.0000 (on its bound)" in model.summary()
    for restriction in ("df[1] = 30", "df[1] + A1[0,y0,y0] = 30"):
        with pytest.raises(gf.InputError, match="lower bound of 25"):
            model.wald_test(restriction)
    name = "A1[0,y1,y0]"
    expected = (model.params[name] / model.std_errors[name]) ** 2
    assert_allclose(model.wald_test(name).statistic, expected)


@pytest.mark.parametrize("bounds", [{"min_df": 25}, {"max_root": 0.65}])
def test_the_three_tests_agree_on_a_bound(bounds):
    truth = with_distinct_roots(gf.MSVAR(1, 1, 1), 3000)
    free = on_bounds(truth.spec, truth.data, truth, **bounds)
    names = ["A1[1,y1,y0]"]
    spec = truth.spec.replace(constraints=gf.Constraints(zeros=names))
    tied = on_bounds(spec, truth.data, free.params[spec.parameter_names(truth.data)], **bounds)
    tests = [gf.lr_test(free, tied), free.wald_test(names), tied.score_test()]
    assert "on a bound" in tied.check_maximum().verdict and {test.df for test in tests} == {1}
    assert_allclose([test.statistic for test in tests], tests[0].statistic, rtol=0.3, atol=0.1)


def test_residual_tests_on_a_df_bound_are_those_with_df_known():
    """With df at 1e4 the regime is all but Gaussian, and a Gaussian one has no df to estimate."""
    truth = with_sample(known_model(gf.MSVAR(1, 1, 1)), 400)
    bound = on_bounds(truth.spec, truth.data, truth, min_df=5e4)
    gaussian = gf.MSVAR(1, 2).fix(bound.params[:-1], truth.data)
    ours, expected = (
        each.quantile_residual_tests(2, published=True).statistic for each in (bound, gaussian)
    )
    assert_allclose(ours, expected, rtol=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_root_on_its_bound(family):
    truth = with_distinct_roots(family_spec(family, 1, 2, 0), 500)
    model = on_bounds(truth.spec, truth.data, truth, max_root=0.6)
    assert [bound.regime for bound in model._record.bounds] == [0]

    def modulus(params):
        return [abs(roots_of(params[2:6].reshape(2, 2))).max()]

    check_errors(model, ["A1[0,y1,y1]"], modulus)
    with pytest.warns(gf.InferenceWarning, match="largest root of regime 0 is on its bound"):
        errors = model.std_errors
    assert "largest root 0.6000 (on its bound)" in model.summary()
    swapped = renumbered_model(model, np.array([1, 0]))
    assert_allclose(swapped.std_errors[9:18], errors[:9], rtol=1e-5)


def linear_on_bound(ar, max_root):
    """A VAR's estimate from 300 periods of the process [A_1 .. A_p]."""
    ar = np.array(ar, float)
    dim, lags = len(ar), ar.shape[1] // len(ar)
    params = [*np.zeros(dim), *ar.T.ravel(), *np.eye(dim)[np.triu_indices(dim)]]
    data = gf.MVAR(lags, 1).fix(params, dim=dim).simulate(300, seed=0).values[0]
    rule = gf.Admissibility(max_root=max_root)
    return gf.MVAR(lags, 1).fit(data, rounds=1, admissibility=rule)


def test_a_complex_pair_on_its_bound():
    model = linear_on_bound([[0.7, -0.6], [0.5, 0.7]], 0.75)
    check_errors(model, ["A1[0,y0,y0]"], lambda params: [np.linalg.det(params[2:6].reshape(2, 2))])
    model = linear_on_bound([[1.0, -0.8]], 0.7)
    check_errors(model, ["A2[0,y0,y0]"], lambda params: params[2:3], missing=["A2[0,y0,y0]"])
    with pytest.raises(gf.InputError, match="on its bound"):
        model.wald_test("A2[0,y0,y0] = 0")


def test_several_roots_on_the_bound():
    opposite = linear_on_bound([[0.9, 0.2], [0.1, -0.9]], 0.7)
    check_errors(opposite, ["A1[0,y0,y0]", "A1[0,y1,y1]"], trace_and_determinant)
    values = linear_on_bound([[0.9, 0], [0, 0.85]], 2.0).data.to_numpy()
    errors = values[1:] - 0.7 * values[:-1]
    params = [*errors.mean(axis=0), 0.7, 0.7, *np.cov(errors.T, ddof=0)[np.triu_indices(2)]]
    diagonal = gf.MVAR(1, 1, constraints=gf.Constraints("diagonal")).fix(params, values)
    diagonal._estimate.admissibility = gf.Admissibility(max_root=0.7)
    names = ["A1[0,y0,y0]", "A1[0,y1,y1]"]
    check_errors(diagonal, names, lambda params: params[2:4], missing=names)


def test_a_double_root_on_the_bound():
    """(1 - 0.7 L)^2 (1 - r L), with r at its best: the first two roots have run together."""
    data = linear_on_bound([[1.5, -0.3, -0.25]], 2.0).data
    values = data.y0.to_numpy()
    filtered = values[2:] - 1.4 * values[1:-1] + 0.49 * values[:-2]
    (third, intercept), squares = np.polyfit(filtered[:-1], filtered[1:], 1, full=True)[:2]
    params = [intercept, *-np.poly([0.7, 0.7, third])[1:], squares[0] / 297]
    model = gf.MVAR(3, 1).fix(params, data)
    model._estimate.admissibility = gf.Admissibility(max_root=0.7)

    def double(params):
        polynomial = np.append(1, -params[1:4])
        return np.polyval(polynomial, 0.7), np.polyval(np.polyder(polynomial), 0.7)

    check_errors(model, ["A1[0,y0,y0]", "A2[0,y0,y0]"], double)


def test_a_double_root_of_two_variables():
    """The matrices with the double root 0.7 form a cone, whose bend the errors must include."""
    values = linear_on_bound([[0.9, 0.3], [0.0, 0.85]], 2.0).data.to_numpy()

    def params_at(point):
        size, direction = point[0], np.array([np.cos(point[1]), np.sin(point[1])])
        matrix = 0.7 * np.eye(2) + size * np.outer(direction, [-direction[1], direction[0]])
        errors = values[1:] - values[:-1] @ matrix.T
        covariance = np.cov(errors.T, ddof=0)[np.triu_indices(2)]
        return np.array([*errors.mean(axis=0), *matrix.T.ravel(), *covariance])

    like = gf.MVAR(1, 1).likelihood(values)
    best = optimize.minimize(lambda point: -like.value(params_at(point)), [0.5, 0.0], tol=1e-7)
    model = gf.MVAR(1, 1).fix(params_at(best.x), values)
    model._estimate.admissibility = gf.Admissibility(max_root=0.7)
    check_errors(model, ["A1[0,y1,y0]", "A1[0,y1,y1]"], trace_and_determinant)


@pytest.mark.parametrize("seed", range(4))
def test_the_derivatives_of_the_largest_modulus(seed):
    matrices = np.random.default_rng(seed).normal(size=(3, 6)) * 0.4
    ((gradient, hessian),) = root_conditions(matrices, matrices)

    def log_modulus(move):
        return np.log(abs(roots_of(matrices + move.reshape(3, 6))).max())

    def slopes(at):
        return np.array([log_modulus(at + h) - log_modulus(at - h) for h in moves]) / 2e-4

    moves = 1e-4 * np.eye(18)
    assert_allclose(gradient, slopes(0), atol=1e-5)
    assert_allclose(hessian, [(slopes(h) - slopes(-h)) / 2e-4 for h in moves], rtol=1e-3, atol=1e-4)


def test_one_bound_on_shared_matrices_counts_once():
    spec = gf.MSVAR(1, 2, constraints=gf.Constraints("same"))
    truth = with_distinct_roots(spec, 500)
    model = on_bounds(spec, truth.data, truth, max_root=0.6)
    assert (
        len(model._record.bounds) == 2
        and len(model.check_maximum().eigenvalues) == len(model.params) - 1
    )
    assert model.score_test().df == 3


def test_a_bound_that_the_likelihood_would_leave_is_no_maximum():
    """At df = 25 the likelihood rises with df, once the data are Gaussian."""
    data = np.random.default_rng(0).uniform(size=300)
    like = gf.MVAR(1, student=1).likelihood(data)
    best = optimize.minimize(
        lambda params: -like.value([*params, 25.0]), [0.5, 0.0, 0.1], method="Nelder-Mead", tol=1e-9
    )
    model = gf.MVAR(1, student=1).fix([*best.x, 25.0], data)
    model._estimate.admissibility = gf.Admissibility(min_df=25)
    assert "not a maximum: leaving a bound would gain" in model.check_maximum().verdict
    heavy = np.random.default_rng(0).standard_t(3, size=300)
    flat = gf.MVAR(1, student=1).fix([*gf.MVAR(1, 1).fit(heavy, rounds=1).params, 1e8], heavy)
    assert "not a maximum: leaving a bound would gain" in flat.check_maximum().verdict


def test_bounds_survive_restating_and_saving(tmp_path):
    model = on_df_bound("GSMVAR")
    for at, each in enumerate(
        [model, model.to_structural().flip_shocks(0), model.apply(model.data)]
    ):
        each.save(tmp_path / f"{at}.h5")
        for same in (each, gf.load(tmp_path / f"{at}.h5")):
            assert same.check_maximum().is_maximum and np.isnan(same.std_errors["df[1]"])
            names = ["A1[0,y0,y0]", "alpha[0]"]
            assert_allclose(same.std_errors[names], model.std_errors[names], rtol=1e-4)


def test_a_unit_root_in_the_weight_recursion():
    rng = np.random.default_rng(0)
    data = 3 * (rng.random(300) < np.linspace(0, 1, 300)) + rng.normal(size=300)
    start = [0, 0, 1, 3, 0, 1, 2, 0.3, 0.99]
    model = gf.SMVAR(1, 2).fit(data, start=start)
    check_errors(model, ["b1[0,0]"], lambda params: params[-1:], missing=["b1[0,0]"])
    model = gf.SMVAR(1, 2, logit_lags=2).fit(data, start=[*start, 0])
    check_errors(model, ["b1[0,0]"], lambda params: [params[-2:].sum()])


# Three Student regimes of us_macro. The first has run to the floor, and the last nearly so.
NEAR_THE_FLOOR = """
    8.385 -2.412 1.272 -0.3793 0.4442 0.1716 0.81 0.3832 0.4741 -1.44 0.4699 0.6721 0.1891 0.1106
    0.05152 0.1741 0.06763 0.04123 0.9043 0.9073 -0.1171 0.4419 -0.102 0.02757 -0.5796 -0.2746
    0.1134 -0.06693 -0.1019 1.005 0.0005089 -7.054e-05 9.397e-05 0.0003941 0.00011 0.0001579 1.013
    0.1309 0.005603 0.1308 -0.01397 0.2356 -0.1274 0.6065 0.1983 -0.02009 0.04393 0.9204 1.365
    -0.1224 0.2411 0.3888 0.2229 1.035 1e-08 0.99999994 1e8 5.067 2.919
"""


def test_a_weight_on_its_floor_in_any_place():
    start = np.array(NEAR_THE_FLOOR.split(), float)
    fitted = gf.GSMVAR(1, student=3).fit(gf.datasets.us_macro(), start=start)
    by_alpha, results = np.argsort(fitted.weight_rule["alpha"].to_numpy()), []
    for places in ([0, 1, 2], [2, 0, 1], [1, 2, 0]):
        model = renumbered_model(fitted, by_alpha[places])
        floor, check, errors = places.index(0), model.check_maximum(), model.std_errors
        assert check.is_maximum and f"alpha[{floor}] has run to its floor" in check.verdict
        missing = [f"alpha[{floor}]"] * (floor < 2) + [f"df[{floor}]"]
        assert errors.index[errors.isna()].tolist() == missing
        with pytest.raises(gf.InputError, match="floor"):
            model.wald_test(f"alpha[{floor}] = 0.1" if floor < 2 else "alpha[0] + alpha[1] = 0.9")
        results.append(errors.to_numpy()[:54].reshape(3, -1)[np.argsort(places)])
    assert_allclose(results[1:], [results[0]] * 2, rtol=1e-3)


def test_separated_logits_have_no_errors_and_the_rest_have():
    rng = np.random.default_rng(0)
    x = rng.normal(size=201)
    data = np.column_stack([np.append(0, 8 * (x[:-1] > 0)) + rng.normal(size=201), x])
    model = gf.LMVAR(1, 2, covariates=[1]).fit(data, start=[8, 0, 1, 0, 0, 1, 0, 20])
    errors, periods = model.std_errors, model.smoothed_probabilities.sum().to_numpy()
    assert errors.isna().tolist() == [False] * 6 + [True] * 2
    variances = model.params.filter(like="cov")
    assert_allclose(errors[variances.index], variances * np.sqrt(2 / periods), rtol=1e-3)
    assert np.isnan(Uncertainty(model._record).of_rule(lambda rule: {"rule": rule})["rule"]).all()
    with pytest.raises(gf.InputError, match="separate"):
        model.wald_test("logit[0,const]")


def test_one_separated_regime_of_three_costs_the_same_in_any_place():
    rng = np.random.default_rng(0)
    x = rng.normal(size=401)
    levels = np.where(x > 0.5, 12, 5 * (rng.random(401) < 0.5))
    data = np.column_stack([np.append(0, levels[:-1]) + rng.normal(size=401), x])
    start = [12, 0, 1, 5, 0, 1, 0, 0, 1, -10, 20, 0, 0]
    fitted = gf.LMVAR(1, 3, covariates=[1]).fit(data, start=start)
    by_level = np.argsort([-regime.intercept[0] for regime in fitted.regimes])
    first, last = (renumbered_model(fitted, by_level[places]) for places in ([0, 1, 2], [1, 2, 0]))
    assert first.std_errors.isna().tolist() == [False] * 9 + [True] * 2 + [False] * 2
    assert last.std_errors.isna().tolist() == [False] * 9 + [True] * 4
    contrast = last.wald_test("logit[0,1(-1)] = logit[1,1(-1)]")
    assert_allclose(contrast.statistic, first.wald_test("logit[1,1(-1)]").statistic, rtol=1e-4)


def test_a_weight_on_its_floor_keeps_its_ratio_to_the_largest():
    truth = with_sample(known_model(gf.GSMVAR(1, 3)), 100)
    params = truth.params
    params[["alpha[0]", "alpha[1]"]] = 0.6e-8, 0.6
    floor, largest = truth.spec.fix(params, truth.data)._record.curvature.tangent[-2:]
    assert largest.any()
    assert_allclose(floor, 1e-8 * largest)
