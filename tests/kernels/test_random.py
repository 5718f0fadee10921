"""The kernels' random numbers."""

import numpy as np
import pytest
from scipy import stats

from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Mat, Struct, aligned, allocate, at
from gsmvar_kernels.simulation import random

WIDTH = 64


class Draws(Struct):
    rows: int
    df: Mat
    streams: Mat
    out: Mat


@Kernel
def draw(d: Draws, kind: int) -> float:
    random.seed_streams(d.streams, WIDTH, 11, 5, 100)
    if kind == 0:
        for row in range(d.rows):
            random.draw_uniforms(at(d.out, row, 0), d.streams, WIDTH)
    elif kind == 1:
        random.draw_normals(d.out, d.rows, d.streams, WIDTH)
    else:
        for row in range(0, d.rows, 2):
            random.draw_chi_squared(at(d.out, row, 0), d.df, 2, d.streams, WIDTH)
    return 0.0


def drawn(kind, rows, df=(0, 0)):
    out = allocate(rows, WIDTH)
    draw(Draws(rows=rows, df=aligned(df), streams=allocate(4, WIDTH), out=out), kind)
    return out[:, :WIDTH]


def split_mix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def xoshiro(state):
    def rotated(x, k):
        return (x << k | x >> 64 - k) % 2**64

    while True:
        yield (rotated((state[0] + state[3]) % 2**64, 23) + state[0]) % 2**64
        shifted = (state[1] << 17) % 2**64
        for target, source in [(2, 0), (3, 1), (1, 2), (0, 3)]:
            state[target] ^= state[source]
        state[2] ^= shifted
        state[3] = rotated(state[3], 45)


def test_each_path_has_its_own_xoshiro_stream():
    golden = 0x9E3779B97F4A7C15
    assert split_mix(golden) == 0xE220A8397B1DCDAF  # SplitMix64's first output from seed 0
    assert next(xoshiro([1, 2, 3, 4])) == 41943041
    key, ours = split_mix(split_mix(11 + golden) + 5), drawn(0, 20)
    for path in (0, 9, 63):
        counter = split_mix((key + 100 + path) % 2**64)
        stream = xoshiro([split_mix((counter + word * golden) % 2**64) for word in (1, 2, 3, 4)])
        assert ours[:, path].tolist() == [((next(stream) >> 12) + 0.5) / 2**52 for _ in range(20)]


def assert_follows(sample, law):
    """Counts in bins that reach one in a hundred thousand in each tail."""
    tails = 10.0 ** np.arange(-5, -1.9, 0.5)
    edges = np.concatenate([[0], tails, np.linspace(0.02, 0.98, 49), 1 - tails[::-1], [1]])
    counts, expected = np.histogram(sample, law.ppf(edges))[0], np.diff(edges) * sample.size
    assert stats.chisquare(counts, expected).pvalue > 1e-3
    assert np.all(abs(counts - expected) < 4.5 * np.sqrt(expected))


@pytest.mark.slow
def test_normal_draws():
    sample = drawn(1, 160_000)
    assert_follows(sample, stats.norm)
    for one, other in [
        (sample[::2], sample[1::2]),
        (sample[:, 1:], sample[:, :-1]),
        (sample[2:], sample[:-2]),
    ]:
        for power in (1, 2):
            assert abs(np.corrcoef(one.ravel() ** power, other.ravel() ** power)[0, 1]) < 0.002


@pytest.mark.parametrize("df", [(2.01, 7.5), (30.0, 1e9)])
def test_chi_squared_draws(df):
    sample = drawn(2, 100_000, df)
    for row in (0, 1):
        assert_follows(sample[row::2], stats.chi2(df[row]))
