"""The roots of large companion matrices, against NumPy's eigenvalues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gsmvar_kernels.machine.memory import aligned, allocate
from gsmvar_kernels.roots.aberth import build_aberth, iterate_roots


def workspace(ar):
    dim, size = ar.shape
    return build_aberth(np.array([[dim, size // dim]]), aligned(ar), allocate(1, 2 * size))


def found_roots(w):
    """The roots, which must come in exact conjugates, and whether the iteration found them."""
    iterated = iterate_roots(w, 0)
    roots = w.roots[0, : 2 * w.shapes.prod()].view(complex).copy()
    assert np.array_equal(np.sort_complex(roots), np.sort_complex(roots.conj()))
    return roots, iterated


def eigenvalues(ar):
    dim, size = ar.shape
    return np.linalg.eigvals(np.vstack([ar, np.eye(size - dim, size)]))


def assert_same_roots(roots, expected, tolerance):
    gaps = abs(roots[:, None] - expected)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < tolerance


def with_roots(chosen, rng, dim=3, lags=9):
    """Mixed equations, of which the first has the ``chosen`` roots among its own."""
    ar = np.zeros((lags, dim, dim))
    for i in range(dim):
        own = chosen if i == 0 else []
        others = (0.5 + 0.1 * i) * np.roots([1, *np.zeros(lags - len(own) - 1), 1])
        ar[:, i, i] = -np.poly([*own, *others]).real[1:]
    mixing = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
    return np.hstack(list(mixing @ ar @ mixing.T))


@pytest.mark.parametrize(("dim", "lags"), [(1, 31), (2, 12), (6, 12), (13, 2), (25, 1)])
def test_roots_are_followed_through_steps_of_any_length(dim, lags):
    rng = np.random.default_rng(dim)
    w = workspace(np.zeros((dim, dim * lags)))
    ar, iterated = w.ar[:, : dim * lags], []
    for step in [0.8, *np.logspace(-9, -1, 30)]:
        ar += step * rng.standard_normal(ar.shape) / np.sqrt(dim * lags)
        roots, was_iterated = found_roots(w)
        assert_same_roots(roots, eigenvalues(ar), 1e-11)
        iterated.append(was_iterated)
    assert np.mean(iterated) > 0.9


@pytest.mark.parametrize("spread", [0.0, 1e-6, 1e-6j, 4e-4, 4e-4j, 3e-3])
@pytest.mark.parametrize("members", [2, 3])
def test_roots_that_have_met_keep_their_polynomial(members, spread):
    chosen = 0.9995 + np.array([spread, -spread, 0.0][:members])
    w = workspace(with_roots(chosen, np.random.default_rng(members)))
    for _ in ("from afar", "from the last roots"):
        roots, iterated = found_roots(w)
        assert iterated
        assert_allclose(
            np.poly(roots[roots.real > 0.9] - 1),
            np.poly(chosen - 1),
            atol=1e-9 if abs(spread) > 1e-3 else 1e-12,
        )


@pytest.mark.parametrize("chosen", [[0.9j, -0.9j] * 2, [0.95, 0.95, -0.95, -0.95], [0.0] * 8])
def test_other_multiple_roots_go_to_the_qr_algorithm(chosen):
    ar = with_roots(chosen, np.random.default_rng(0))
    roots, iterated = found_roots(workspace(ar))
    assert not iterated
    assert_allclose(np.poly(roots), np.poly(eigenvalues(ar)), atol=1e-11)
