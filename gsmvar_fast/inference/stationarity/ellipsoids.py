"""A basis in which several matrices all have a small 2-norm.

The joint spectral radius is the same in every basis, but bounds from norms are not. In the
variables' own, a companion matrix with two lags has a norm above one however stable it is. In the
best one, the largest norm is often within a percent of the radius.
"""

import numpy as np
from scipy.special import logsumexp

# Powers of the singular values, whose sum stands in for the largest ever more closely.
_POWERS = (16, 64, 256, 1024)
# The norms of a matrix with a chain of zero roots keep falling as the basis turns singular.
_WORST_CONDITION = 1e6
_MOST_SWEEPS = 100


def in_basis(matrices: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The same maps of the coordinates ``basis @ x``."""
    return basis @ matrices @ np.linalg.inv(basis)


def _largest_norm(matrices: np.ndarray) -> float:
    return float(np.linalg.norm(matrices, 2, axis=(1, 2)).max())


def common_basis(matrices: np.ndarray, radius: float, evaluations: int) -> np.ndarray:
    """The best that so many ``evaluations`` find. ``radius`` is the matrices' largest own."""
    candidates = [np.eye(matrices.shape[1]), _lyapunov_basis(matrices, radius, 4 * evaluations)]
    for power in _POWERS if evaluations >= 2 * len(_POWERS) else ():
        moved = in_basis(matrices, candidates[-1])
        step = _descend(moved, power, evaluations // len(_POWERS))
        candidates.append(_conditioned(step @ candidates[-1]))
    return min(candidates, key=lambda basis: _largest_norm(in_basis(matrices, basis)))


def _conditioned(basis: np.ndarray) -> np.ndarray:
    _, lengths, directions = np.linalg.svd(basis)
    return np.maximum(lengths / lengths[0], 1 / _WORST_CONDITION)[:, None] * directions


def _lyapunov_basis(matrices: np.ndarray, radius: float, sweeps: int) -> np.ndarray:
    """From P = I + mean(F' P F) / radius², with the radius raised where that would diverge."""
    identity = np.eye(matrices.shape[1])
    form, floor = identity, max(radius, 0.1) ** 2
    for _ in range(min(sweeps, _MOST_SWEEPS)):
        image = (matrices.swapaxes(1, 2) @ form @ matrices).mean(axis=0)
        form = identity + image / max(floor, np.trace(image) / np.trace(form))
    squares, directions = np.linalg.eigh(form)
    return _conditioned(np.sqrt(squares)[:, None] * directions.T)


def _descend(matrices: np.ndarray, power: int, evaluations: int) -> np.ndarray:
    """A change of basis that lowers the sum of this ``power`` of all singular values."""
    from scipy.optimize import minimize

    size = matrices.shape[1]

    def log_norm(flat: np.ndarray) -> tuple[float, np.ndarray]:
        step = flat.reshape(size, size)
        inverse = np.linalg.inv(step)
        left, singular, right = np.linalg.svd(step @ matrices @ inverse)
        logs = power * np.log(np.maximum(singular, np.finfo(float).tiny))
        total = logsumexp(logs)
        shares = np.exp(logs - total)
        # With X = d(step) @ inverse, a singular value's logarithm moves by u'Xu - v'Xv.
        outputs = (left * shares[:, None]) @ left.swapaxes(1, 2)
        inputs = right.swapaxes(1, 2) @ (right * shares[:, :, None])
        return total / power, ((outputs - inputs).sum(axis=0) @ inverse.T).ravel()

    options = {"maxfun": evaluations, "maxls": 10, "ftol": 1e-7}
    try:
        found = minimize(
            log_norm, np.eye(size).ravel(), jac=True, method="L-BFGS-B", options=options
        )
    except np.linalg.LinAlgError:  # a trial step was singular; any basis gives valid bounds
        return np.eye(size)
    return found.x.reshape(size, size)
