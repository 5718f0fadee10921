"""The rotation kernel against plain rejection sampling."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from gsmvar_kernels.sampling.rotations import Restrictions, accepted_rotations


def restrictions(rng, dim, zeros, signs, products=0):
    basis = np.linalg.qr(rng.normal(size=(dim, dim)))[0][:zeros]
    pairs = np.repeat(2 * rng.normal(size=(products, dim)), 2, axis=0)
    return Restrictions(basis, rng.normal(size=(signs, dim)) + 0.7, pairs)


def naive(shocks, count, rng):
    found = []
    for _ in range(count):
        vectors = []
        for zeros, signs, products in shocks:
            free = linalg.null_space(np.vstack([zeros, *vectors, np.zeros(zeros.shape[1])]))
            q = free @ rng.normal(size=free.shape[1])
            q /= np.linalg.norm(q) * (1 if np.all(signs @ q >= 0) else -1)
            if np.any(signs @ q < 0) or np.any((products @ q).reshape(-1, 2).prod(axis=1) <= 1):
                break
            vectors.append(q)
        else:
            found.append(vectors)
    return np.array(found)


@pytest.mark.parametrize("shapes", [[(0, 3, 0)], [(1, 2, 1)], [(1, 2, 0), (1, 1, 1), (0, 2, 0)]])
def test_the_law_is_that_of_plain_rejection(shapes):
    rng, count = np.random.default_rng(len(shapes)), 4000
    shocks = [restrictions(rng, 4, *shape) for shape in shapes]
    expected = naive(shocks, count, rng)
    found = accepted_rotations(shocks, 5000, (2**16, 2**20), (1, 2))
    assert stats.binomtest(len(expected), count, found.passed / found.tried).pvalue > 1e-4
    for ours, theirs in zip(
        *(x.reshape(len(x), -1).T for x in (found.vectors, expected)), strict=True
    ):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-4


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(0, 2**32), st.data())
def test_accepted_vectors_are_orthonormal_and_meet_their_restrictions(dim, seed, data):
    rng, count = np.random.default_rng(seed), data.draw(st.integers(1, dim))
    zeros = [data.draw(st.integers(0, dim - 1 - j)) for j in range(count)]
    shocks = [restrictions(rng, dim, each, 1) for each in zeros]
    vectors, passed, tried = accepted_rotations(shocks, 21, (64, 64), (seed, 0))
    assert (len(vectors), passed, tried) == (21, 64, 64)  # one sign only turns a vector over
    assert_allclose(vectors @ vectors.mT, np.tile(np.eye(count), (21, 1, 1)), atol=1e-9)
    for own, each in zip(vectors.swapaxes(0, 1), shocks, strict=True):
        assert_allclose(own @ each.zeros.T, 0, atol=1e-9)
        assert np.all(own @ each.signs.T >= 0)


def test_an_earlier_shock_may_lie_among_the_zeros():
    first = Restrictions(np.eye(4)[1:], np.eye(4)[:1], np.zeros((0, 4)))
    second = Restrictions(np.eye(4)[:1], np.eye(4)[1:2], np.zeros((0, 4)))
    vectors = accepted_rotations([first, second], 4000, (4000, 4000), (0, 0)).vectors
    assert_allclose((vectors[:, 1] ** 2).mean(axis=0), [0, 1 / 3, 1 / 3, 1 / 3], atol=0.025)


def test_the_key_alone_decides_the_draws():
    shocks = [restrictions(np.random.default_rng(0), 3, 0, 2)]
    one, same, other = (accepted_rotations(shocks, 50, (64, 10**6), (5, k)) for k in (0, 0, 1))
    assert_array_equal(one.vectors, same.vectors)
    assert len(np.unique(np.append(one.vectors, other.vectors))) == 300


def test_rows_that_do_not_fit_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="no direction"):
        accepted_rotations([restrictions(rng, 2, 2, 1)], 1, (8, 8), (0, 0))
    with pytest.raises(ValueError, match="one length"):
        accepted_rotations([restrictions(rng, n, 0, 1) for n in (3, 2)], 1, (8, 8), (0, 0))
