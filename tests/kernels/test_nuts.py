"""The sampler on densities that it knows nothing about."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Mat, Struct, aligned, allocate
from gsmvar_kernels.sampling import nuts


class Toy(Struct):
    point: Mat
    slopes: Mat
    shape: float


@Kernel
def toy_density(x: Toy, _: int) -> float:
    """The logarithm of a gamma variable, a normal one around it, and a half-normal one."""
    a, b, c = x.point[0], x.point[1], x.point[2]
    x.slopes[0], x.slopes[1], x.slopes[2] = x.shape - math.exp(a) + b - a, a - b, -c
    return x.shape * a - math.exp(a) - 0.5 * ((b - a) * (b - a) + c * c) if c > 0.0 else -math.inf


def run(step, count, factor=None):
    toy = Toy(point=allocate(1, 3)[0], slopes=allocate(1, 3)[0], shape=2.0)
    sampler = nuts.build_sampler(toy_density, toy, toy.point, toy.slopes, 3)
    factor = np.eye(3) if factor is None else factor
    sampler.rng.streams.view(np.uint64)[...] = np.random.PCG64(0).random_raw((4, 8))
    sampler.step, sampler.factor, sampler.centre[0, 2] = step, aligned(factor), 1.0
    positions, results = np.empty((count, 3)), np.empty((count, 4))
    for at in range(count):
        nuts.transition(sampler, at == 0)
        positions[at], results[at] = sampler.state[0, :3], sampler.results[:4]
    return positions @ factor.T + [0, 0, 1], results


@pytest.mark.parametrize("factor", [None, np.array([[0.8, 0, 0], [0.8, 1, 0], [0.2, -0.1, 0.6]])])
@pytest.mark.parametrize("step", [0.15, 0.7])
def test_the_draws_have_the_law_under_any_metric_and_step(factor, step):
    draws, results = run(step, 60_000, factor)
    a, b, c = draws.T
    for values, law in [(np.exp(a), stats.gamma(2)), (b - a, stats.norm), (c, stats.halfnorm)]:
        assert stats.kstest(values, law.cdf).statistic < 0.025
    assert_allclose(results[:, nuts.LOG_DENSITY], 2 * a - np.exp(a) - ((b - a) ** 2 + c**2) / 2)
    assert (results[:, nuts.ENDING] == nuts.LEFT_SPACE).any()


def test_trajectories_end_for_their_reason():
    tiny, huge = run(1e-5, 3)[1], run(6.0, 2000, np.diag([1, 1, 0.05]))[1]
    assert np.all(tiny[:, nuts.ENDING] == nuts.TOO_LONG) and np.all(tiny[:, nuts.STEPS] == 1023)
    assert_allclose(tiny[:, nuts.ACCEPTANCE], 1, atol=1e-6)
    assert set(huge[:, nuts.ENDING]) >= {nuts.DIVERGED, nuts.LEFT_SPACE}
