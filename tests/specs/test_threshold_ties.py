"""Values of a switching variable that differ by rounding error fall on one side of a threshold.

Each test sets data in decimals beside the same data in tenths, whose arithmetic is exact.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsmvar_fast as gf
from gsmvar_fast.specs.rules.switching import with_exact_ties

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
_rng = np.random.default_rng(0)
LEVEL = 70 + _rng.integers(-3, 4, 161).cumsum()
TENTHS = pd.DataFrame({"y": _rng.standard_normal(160), "z": np.diff(LEVEL).astype(float)})
DECIMALS = {
    "written": TENTHS.assign(z=TENTHS.z / 10),
    "differenced": TENTHS.assign(z=np.diff(LEVEL / 10)),
    "single precision": TENTHS.assign(z=np.diff((LEVEL / 10).astype(np.float32))),
}
every_form = pytest.mark.parametrize("data", DECIMALS.values(), ids=DECIMALS)
FIT = {"rounds": 2, "workers": 1}


def spec_of(window, variables=("y",), **options):
    return gf.STVAR(1, transition=gf.Threshold("z", window=window), variables=variables, **options)


def at_threshold(spec, data, threshold):
    names = spec.parameter_names(data)
    values = {
        name: 1.0 if name.startswith("cov") and name[-2] == name[-4] else 0.0 for name in names
    }
    return spec.fix(values | {"threshold[0]": threshold}, data)


@every_form
@pytest.mark.parametrize("window", [1, 3])
def test_the_estimate_and_its_set_do_not_depend_on_units(data, window):
    model, exact = (spec_of(window).fit(each, **FIT) for each in (data, TENTHS))
    assert_array_equal(model.mixing_weights, exact.mixing_weights)
    assert model.loglik == pytest.approx(exact.loglik, abs=1e-6)
    found, right = (each.threshold_set().to_frame() for each in (model, exact))
    assert_allclose(found[["threshold", "below"]] * 10, right[["threshold", "below"]], atol=1e-4)
    assert_allclose(found.statistic, right.statistic, atol=1e-4)


def test_a_set_is_refused_where_no_split_leaves_enough_periods():
    model = spec_of(1).fit(TENTHS, admissibility=gf.Admissibility(min_weight=50), **FIT)
    with pytest.raises(gf.InputError, match="enough periods, so there is no set"):
        model.threshold_set()


def test_refits_and_the_linearity_test_do_not_depend_on_units():
    model, exact = (spec_of(3).fit(each, **FIT) for each in (DECIMALS["differenced"], TENTHS))
    found, right = (each.bootstrap(6, seed=0, workers=1).uncorrected for each in (model, exact))
    assert_allclose(10 * found["threshold[0]"], right["threshold[0]"], atol=1e-8)
    found, right = (gf.linearity_test(each, replications=4, **FIT) for each in (model, exact))
    assert_allclose(found.simulated, right.simulated, atol=1e-4)


def test_thresholds_that_move_together_part_no_equal_values():
    """The best split would be in the gap that rounding leaves between 0.2 and -(-0.2)."""
    spec = spec_of(1, regimes=3, constraints=gf.Constraints(weight_matrix=[[-1], [1]]))
    y = TENTHS.y + 9 * (TENTHS.z.shift() > 2) - 9 * (TENTHS.z.shift() <= -2)
    model, exact = (spec.fit(each.assign(y=y), **FIT) for each in (DECIMALS["differenced"], TENTHS))
    assert_allclose(10 * model.weight_rule["transition"], exact.weight_rule["transition"])
    assert_array_equal(model.mixing_weights, exact.mixing_weights)


@pytest.mark.parametrize("form", ["written", "differenced"])
@pytest.mark.parametrize("variables", [["y"], ["y", "z"]], ids=["external", "modelled"])
@pytest.mark.parametrize("tenths", [-1, 0, 1])
def test_a_value_on_the_threshold_is_below_it_in_samples_and_paths(form, variables, tenths):
    data, spec = DECIMALS[form], spec_of(3, variables)
    model = at_threshold(spec, data, tenths / 10)
    sums = TENTHS.z.rolling(3).sum().shift()[3:]
    assert_array_equal(model.mixing_weights.iloc[:, 1], sums > 3 * tenths)
    for end in sums.index[sums == 3 * tenths]:
        assert model.apply(data[end - 3 : end + 1]).mixing_weights.iloc[0, 0] == 1
        assert model.simulate(1, history=data[end - 3 : end], seed=0).mixing_weights[0, 0, 0] == 1


@pytest.mark.parametrize("form", ["written", "differenced"])
def test_a_given_path_of_the_switching_variable_is_read_as_the_data_are(form):
    data = DECIMALS[form]
    model = at_threshold(spec_of(5), data, 0.0)
    paths = model.simulate(155, history=data[:5], covariates=data[["z"]][5:].to_numpy(), seed=0)
    assert_array_equal(paths.mixing_weights[0], model.mixing_weights)


@pytest.mark.parametrize("count", [5, 200, 5000])
def test_continuous_values_are_seldom_taken_for_ties(count):
    samples = np.random.default_rng(count).standard_normal((100, count))
    assert sum(np.any(with_exact_ties(each, 4.0) != each) for each in samples) <= 6
