"""The joint spectral radius: known values, every short product, and the verdict's words."""

import itertools
import tracemalloc
from functools import reduce

import numpy as np
import pytest
from cases import family_spec, known_model
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.inference.stationarity.products import radius_bounds

SHEARS = np.array([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]])
GOLDEN = (1 + 5**0.5) / 2
radius_of = gf.Model.joint_spectral_radius


def rate(matrices, cycle):
    product = reduce(lambda done, m: matrices[m] @ done, cycle, np.eye(matrices.shape[1]))
    return abs(np.linalg.eigvals(product)).max() ** (1 / len(cycle))


def naive_bounds(matrices, length):
    cycles = list(itertools.product(range(len(matrices)), repeat=length))
    norms = [np.linalg.norm(reduce(np.matmul, matrices[list(each)]), 2) for each in cycles]
    return max(rate(matrices, each) for each in cycles), max(norms) ** (1 / length)


def with_ar(matrices, family=gf.MVAR, scale=(1.0, 1.0), **options):
    """Two regimes of two variables, measured in units of 1 / scale."""
    scale = np.array(scale)
    ar = np.array(matrices) * scale[:, None] / scale
    regimes = [[0, 0, *each.T.ravel(), scale[0] ** 2, 0, scale[1] ** 2] for each in ar]
    return family(1, 2, **options).fix([*regimes[0], *regimes[1], 0.6], dim=2)


@pytest.mark.parametrize(
    ("matrices", "radius"),
    [
        (SHEARS, GOLDEN),
        ([[[0, 2], [0, 0]], [[0, 0], [0.32, 0]]], 0.8),  # each is nilpotent
        ([[[0, 1], [0, 0]], [[0, 2], [0, 0]]], 0.0),
        ([[[0.9, 50], [0, 0.9]], [[0.2, -9], [0, 0.95]]], 0.95),  # triangular
        ([[[0.0]], [[-0.5]], [[0.3]]], 0.5),
    ],
)
def test_known_radii(matrices, radius):
    lower, upper, _ = radius_bounds(np.array(matrices, float), 1e-3, 10_000)
    assert lower - 1e-12 <= radius <= upper <= lower + 1.001e-3


@pytest.mark.parametrize("seed", range(12))
def test_bounds_agree_with_all_short_products_at_any_budget(seed):
    rng = np.random.default_rng(seed)
    count, size = rng.integers(2, 4), rng.integers(2, 6)
    matrices = rng.standard_normal((count, size, size)) * 0.7 / size**0.5
    at_least, at_most = naive_bounds(matrices, 5)
    for products in (1, 30, 5000):
        lower, upper, cycle = radius_bounds(matrices, 0.005, products)
        assert lower <= at_most and upper >= at_least * (1 - 1e-12)
        assert rate(matrices, cycle) == pytest.approx(lower)
    assert upper - lower <= 0.00501


def test_a_radius_near_one_is_decided_however_loose_the_tolerance():
    matrices = np.array([[[3, 0], [1, 3]], [[3, -3], [0, -1]]]) / 5
    lower, upper, _ = radius_bounds(matrices, 1e-4, 10_000)
    assert radius_of(with_ar(matrices * 0.999 / upper), tolerance=0.5).condition == "holds"
    assert radius_of(with_ar(matrices * 1.001 / lower), tolerance=0.5).condition == "fails"
    rushed = radius_of(with_ar(matrices * 0.999 / upper), max_products=2)
    assert rushed.condition == "undecided" and str(rushed).startswith("Undecided.")


def test_a_radius_of_exactly_one_ends_in_little_memory():
    tracemalloc.start()
    lower, upper, _ = radius_bounds(np.array([[[0, 1.0], [0, 0]], [[0, 0], [1, 0]]]), 0, 100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose([lower, upper], 1)
    assert peak < 1e7


def test_units_play_no_part():
    plain, scaled = (radius_of(with_ar(0.6 * SHEARS, scale=s)) for s in [(1, 1), (1e-7, 1e8)])
    assert_allclose([scaled.lower, scaled.upper], [plain.lower, plain.upper], rtol=1e-6)
    assert plain.lower == pytest.approx(0.6 * GOLDEN) and set(plain.cycle) == {0, 1}
    assert plain.to_frame().loc[0, "condition"] == "holds"


def test_stable_regimes_are_enough_only_in_a_gsmvar():
    mixture, by_design = (radius_of(with_ar(0.8 * SHEARS, each)) for each in (gf.MVAR, gf.GSMVAR))
    assert mixture.condition == by_design.condition == "fails"
    assert "proves nothing" in mixture.verdict and by_design.verdict.startswith("Stationary.")
    assert radius_of(with_ar([1.1 * np.eye(2)] * 2)).verdict.startswith("Not stationary.")
    assert "is 0.999970," in radius_of(with_ar([0.99997 * np.eye(2)] * 2)).verdict


@pytest.mark.parametrize(
    ("family", "options", "start"),
    [
        ("MSVAR", {}, "Stationary."),
        ("MSVAR", {"lags": 0}, "Stationary. The joint spectral radius is 0.0000"),
        ("MVAR", {"lags": [1, 3]}, "Stationary."),
        ("LMVAR", {}, "Stationary, provided that 'x' is stationary and exogenous."),
        ("SMVAR", {}, "Stationary, provided that the weights' recursion is stationary."),
        ("GSMVAR", {"trend": True}, "Not stationary, because of the trend."),
        ("MVAR", {"seasonal": 4}, "Stationary but for the seasons."),
        (
            "MSVAR",
            {"constraints": gf.Constraints(fixed={"P[1,0]": 0})},
            "Not stationary, because of regimes that are left for good.",
        ),
    ],
)
def test_the_verdict_states_its_terms(family, options, start):
    assert radius_of(known_model(family_spec(family, **options))).verdict.startswith(start)


@pytest.mark.parametrize(
    "options", [{"tolerance": -1}, {"tolerance": "a"}, {"max_products": 0}, {"max_products": 10**9}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(gf.InputError, match=next(iter(options))):
        radius_of(with_ar(SHEARS / 2), **options)
