"""The constant of a normal law that is conditioned on a plane: (32) of docs/methods/likelihood.md.

The law's residuals come in groups of ``dim`` rows, each group with a precision matrix. A plane's
``columns`` are the residuals' slopes in its parameters, and last the residuals at any of its
points.
"""

from ..linalg import fill, multiply, multiply_transposed, whiten
from ..machine.compiler import inner, outline
from ..machine.memory import Mat, Struct, allocate, at


class Planes(Struct):
    """The workspace for one plane at a time."""

    dim: int
    weighted: Mat  # the precisions times the columns
    spread: Mat  # the columns times ``weights``
    moments: Mat
    root: Mat
    weights: Mat
    nearest: Mat  # the point of the highest density, and a one


def build_planes(dim: int, groups: int, size: int) -> Planes:
    """Allocate a workspace for at most so many groups and parameters."""
    return Planes(
        dim=dim,
        nearest=allocate(1, size + 1),
        **{name: allocate(groups * dim, size + 1) for name in ("weighted", "spread")},
        **{name: allocate(size + 1, size + 1) for name in ("moments", "root", "weights")},
    )


@outline
def log_constant(
    w: Planes, columns: Mat, groups: int, size: int, precisions: Mat, stride: int
) -> float:
    """The constant's logarithm, with ``spread`` filled. Precisions lie ``stride`` rows apart."""
    dim, rows, nearest = w.dim, groups * w.dim, w.nearest
    for r in range(groups):
        own = at(precisions, r * stride, 0)
        multiply(at(w.weighted, r * dim, 0), own, at(columns, r * dim, 0), dim, dim, size + 1)
    multiply_transposed(w.moments, columns, w.weighted, size + 1, rows, size + 1)
    fill(w.root, 0.0, size + 1, size + 1)
    for i in range(size):
        for j in range(size):
            w.root[i, j] = w.moments[i, j]
    w.root[size, size] = 1.0
    result = whiten(w.root, size + 1)
    w.root[size, size] = 0.0
    multiply_transposed(w.weights, w.root, w.root, size + 1, size + 1, size + 1)
    for i in range(size + 1):
        nearest[i] = 1.0 if i == size else 0.0
        for j in range(size):
            nearest[i] -= w.weights[i, j] * w.moments[j, size]
        result += nearest[i] * w.moments[i, size]
    for i in range(size + 1):
        for j in range(size + 1):
            w.weights[i, j] += nearest[i] * nearest[j]
    multiply(w.spread, columns, w.weights, rows, size + 1, size + 1)
    return 0.5 * result


@inner
def subtract_slope(w: Planes, out: Mat, factor: float, columns: Mat, group: int, size: int) -> None:
    """Take ``factor`` times twice the slope in one group's precision from ``out``."""
    first = group * w.dim
    for i in range(w.dim):
        for j in range(w.dim):
            value = 0.0
            for k in range(size + 1):
                value += w.spread[first + i, k] * columns[first + j, k]
            out[i, j] -= factor * value
