"""Inference depends neither on the data's level nor on the numbers that the regimes have."""

import functools
import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, family_spec, known_model, renumbered_model, with_sample
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.output.uncertainty import Uncertainty

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.InferenceWarning")
METHODS = ("hessian", "opg", "sandwich")
ZEROS = gf.Constraints(zeros=["A1[y1,y0]"])


def examples(count):
    options = {"derandomize": True, "deadline": None, "database": None}
    return settings(max_examples=count, phases=[Phase.generate], **options)


def with_zeros(free):
    spec = free.spec.replace(constraints=ZEROS)
    return spec.fit(free.data, start=free.params[spec.parameter_names(free.data)], workers=1)


@functools.cache
def estimates(family, gaussian, student, structural=False):
    """A free estimate, and one under a constraint that treats all regimes alike."""
    structure = gf.Heteroskedastic() if structural else None
    spec = family_spec(family, 1, gaussian, student, structure=structure)
    free = with_sample(known_model(spec), 1000 if gaussian + student > 2 else 400, seed=1).refine()
    return free, with_zeros(free)


def shifted(model, shifts):
    """The same model of the data plus constants."""
    shifts, params = pd.Series(shifts[: model.data.shape[1]], model.data.columns), model.params
    for name, value in model.params.items():
        kind, labels = name[:-1].split("[")
        m, *labels = labels.split(",")
        if kind in ("intercept", "mean"):
            params[name] += shifts[labels[0]]
        elif kind[0] == "A" and model.spec.parametrization == "intercept":
            params[f"intercept[{m},{labels[0]}]"] -= value * shifts[labels[1]]
        elif kind == "logit" and labels[0] != "const":
            params[f"logit[{m},const]"] -= value * shifts[labels[0].split("(")[0]]
    return model.spec.fix(params, model.data + shifts)


def renumbered(model, order):
    return renumbered_model(model, np.array(order))


def all_tests(free, tied, regime=0):
    """Statistics and degrees of freedom; the Wald tests are of one regime's coefficients."""
    restrictions = [f"A1[{regime},y0,y1] = 0.05", f"A1[{regime},y1,y1] = A1[{regime},y0,y0]"]
    tests = [
        *(free.wald_test(restrictions, method=method) for method in METHODS),
        tied.score_test(),
        gf.lr_test(free, tied),
    ]
    return [
        *itertools.chain.from_iterable((test.statistic, test.df) for test in tests),
        *free.quantile_residual_tests(1, published=True).statistic,
        *free.quantile_residual_tests(1, replications=1).statistic,
        free.check_maximum().is_maximum,
    ]


@pytest.mark.parametrize("family", FAMILIES)
@examples(3)
@given(st.tuples(*[st.sampled_from([1e6, -1e6, 3e3, 0.0])] * 3), st.booleans())
def test_a_shift_changes_only_the_constants(family, shifts, by_mean):
    free, tied = estimates(family, 1, 1)
    if by_mean:
        free, tied = free.swap_parametrization(), tied.swap_parametrization()
    moved = shifted(free, shifts)
    others = ~free.params.index.str.contains("intercept|const")
    for method in METHODS:
        errors = moved.standard_errors(method)
        assert errors.notna().all()
        assert_allclose(errors[others], free.standard_errors(method)[others], rtol=1e-5)
    assert_allclose(all_tests(moved, shifted(tied, shifts)), all_tests(free, tied), rtol=1e-4)
    assert moved.check_maximum().is_maximum and moved.check_maximum().eigenvalues[0] < 0
    means = [Uncertainty(each._record).of_regimes(["mean"])["mean"] for each in (moved, free)]
    assert_allclose(*means, rtol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_constants_errors_follow_from_the_unshifted_covariance(family):
    model, shifts = estimates(family, 1, 1)[0], (1e6, -20.0, 1e6)
    moved, params = shifted(model, shifts), model.params
    names = params.index
    jacobian = pd.DataFrame(np.eye(len(names)), names, names)
    for name, (m, row, column) in (
        (name, name[3:-1].split(",")) for name in names if name.startswith("A1")
    ):
        jacobian.loc[f"intercept[{m},{row}]", name] = -shifts[int(column[1])]
    if family == "LMVAR":
        jacobian.loc["logit[0,const]", ["logit[0,x(-1)]", "logit[0,y0(-2)]"]] = -1e6
    expected = np.sqrt(np.diag(jacobian @ model.cov_params() @ jacobian.T))
    assert_allclose(moved.std_errors, expected, rtol=1e-5)
    shown = Uncertainty(moved._record).of_regimes(["intercept"])["intercept"]
    assert_allclose(shown.ravel(), expected[names.str.startswith("intercept")], rtol=1e-5)
    assert_allclose(np.linalg.inv(-model.hessian), model.cov_params(), rtol=1e-6, atol=1e-12)


def errors_by_old_number(model, order, method):
    """Of the parameters that belong to a regime, named as before the renumbering."""
    errors = model.standard_errors(method).filter(regex=r"^(intercept|A1|cov|df)\[")
    return errors.rename(
        lambda name: re.sub(r"\[(\d)", lambda found: f"[{order[int(found[1])]}", name)
    ).sort_index()


def check_renumbering(free, tied, order):
    moved, same = renumbered(free, order), range(len(order))
    for method in METHODS:
        expected = errors_by_old_number(free, same, method)
        assert expected.notna().all()
        assert_allclose(errors_by_old_number(moved, order, method), expected, rtol=1e-4)
    ours = all_tests(moved, renumbered(tied, order[::-1]), order.index(0))
    assert_allclose(ours, all_tests(free, tied), rtol=1e-4)
    return moved


@pytest.mark.parametrize("family", FAMILIES)
@examples(3)
@given(st.permutations(range(3)).filter(lambda order: order != [0, 1, 2]))
@pytest.mark.slow
def test_the_numbering_changes_nothing(family, order):
    check_renumbering(*estimates(family, 3, 0), order)


@functools.cache
def chain_with_zeros():
    """Regimes 0, 1, 2, 0, 1: half of the moves between regimes are never made."""
    levels = np.repeat([0, 6, 12, 0, 6], 60)[:, None]
    data = pd.DataFrame(
        levels + np.random.default_rng(0).normal(size=(300, 2)), columns=["y0", "y1"]
    )
    regimes = [[level, level, 0, 0, 0, 0, 1, 0, 1] for level in (0, 6, 12)]
    start = [*np.ravel(regimes), 0.98, 0.01, 0.01, 0.98, 0.01, 0.01]
    free = gf.MSVAR(1, 3).fit(data, start=start)
    return free, with_zeros(free)


def rule_errors(model):
    def tables(rule):
        return {
            key: table.to_numpy()
            for key, table in model._estimate.layout.rule.describe(rule).items()
        }

    return Uncertainty(model._record).of_rule(tables)


@examples(6)
@given(st.permutations(range(3)))
@pytest.mark.slow
def test_zeros_in_a_transition_matrix_cost_the_same_in_every_column(order):
    free, tied = chain_with_zeros()
    zero = free.weight_rule["transition_matrix"].to_numpy() < 1e-6
    assert zero.sum(axis=1).tolist() == [1, 1, 1]
    moved = check_renumbering(free, tied, order)
    ours, expected = rule_errors(moved), rule_errors(free)
    matrix = expected["transition_matrix"][np.ix_(order, order)]
    assert np.array_equal(expected["transition_matrix"] == 0, zero)
    assert_allclose(ours["transition_matrix"], matrix, rtol=1e-4)
    for key in ("stationary_probabilities", "expected_durations"):
        assert_allclose(ours[key], expected[key][order], rtol=1e-4)
    assert_allclose(moved.std_errors.filter(like="P[").fillna(0), matrix[:, :2].ravel(), rtol=1e-4)
    for i, j in np.ndindex(3, 3):
        text = f"P[{i},{j}]" if j < 2 else f"1 - P[{i},0] - P[{i},1]"
        if matrix[i, j]:
            gap = moved.weight_rule["transition_matrix"].iloc[i, j] - 0.5
            statistic = moved.wald_test(f"{text} = 0.5").statistic
            assert_allclose(statistic, (gap / matrix[i, j]) ** 2, rtol=1e-3)
        else:
            with pytest.raises(gf.InputError, match="has run to zero"):
                moved.wald_test(f"{text} = 0.5")


def test_a_simulated_covariance_ignores_the_presentation():
    model = estimates("MSVAR", 3, 0)[0]
    expected, *others = (
        each.quantile_residual_tests(lags=1, simulated_rows=1500).statistic
        for each in (model, renumbered(model, [2, 0, 1]), shifted(model, (1e6, 0.0)))
    )
    assert_allclose(others, [expected] * 2, rtol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@examples(3)
@given(st.permutations(range(3)))
def test_identification_ignores_the_presentation(family, order):
    model = estimates(family, 3, 0, structural=True)[0]
    other = shifted(renumbered(model, order), (1e6, 0.0, 1e6))
    pd.testing.assert_frame_equal(other.identification(), model.identification())


def test_lambdas_are_close_or_not_whichever_regime_is_the_base():
    """The shocks' ratio differs between regimes 1 and 2, but in neither from regime 0's."""
    truth = known_model(gf.MSVAR(1, 3, structure=gf.Heteroskedastic()))
    params = truth.params
    params[params.index.str.startswith("lambda")] = [1.2, 1.0, 1.0, 1.2]
    model = with_sample(truth.spec.fix(params, dim=2), 1500, seed=0).refine()
    # In this sample the largest of the three differences is 1.8 standard errors.
    vague = with_sample(model.spec.fix(params, dim=2), 1500, seed=8).refine()
    for order in ([0, 1, 2], [1, 0, 2], [2, 1, 0]):
        assert renumbered(vague, order).identification().close.tolist() == [[1], [0]]
        assert renumbered(model, order).identification().close.tolist() == [[], []]
        lambdas = np.array([[1.0, 1.0], [1.07, 1.0], [1.0, 1.07]])[order]
        report = gf.check_identification([[1, 1], [1, -1]], lambdas[1:] / lambdas[0])
        assert report.close.tolist() == [[], []]


def test_a_model_with_standard_errors_can_be_pickled():
    model = estimates("LMVAR", 1, 1)[0]
    errors = model.std_errors
    assert pickle.loads(pickle.dumps(model)).standard_errors("opg").notna().all()
    assert pickle.loads(pickle.dumps(model)).std_errors.equals(errors)


@pytest.mark.parametrize("family", FAMILIES)
def test_one_regime_has_the_errors_of_least_squares(family):
    data = estimates("LMVAR", 1, 1)[0].data + 1e6
    data = data if family == "LMVAR" else data[["y0", "y1"]]
    model = family_spec(family, 2, 1, 0).fit(data, rounds=1)
    values = data[["y0", "y1"]].to_numpy()
    lags = np.hstack([values[1:-1], values[:-2]])
    variances = np.linalg.inv(np.cov(lags.T, ddof=0) * len(lags)).diagonal()
    expected = np.sqrt(np.outer(variances, model.regimes[0].cov.diagonal()))
    assert_allclose(model.std_errors.filter(regex="^A"), expected.ravel(), rtol=1e-5)
