"""The memory in which averaged regimes are evaluated. Columns are one stretch of periods."""

from ..design import STRETCH
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, allocate


class Averaging(Struct):
    """A regime's matrix is its covariance or, under independent shocks, its impact matrix."""

    is_independent: bool
    regression: Mat  # takes (1, terms, observation) to each regime's error
    matrices: Mat  # a row per regime
    constants: Mat  # of the error law
    negated_means: Mat  # by regime and variable
    error: Mat  # kept for the laws that need it
    system: Mat  # the averaged matrix, a row per element; later the slopes in it
    right: Mat  # per variable: its row of the solution, then of the inverse
    pull: Mat  # the slope in the conditional mean
    scores: Mat  # the slopes in the independent shocks
    rows: Mat  # three for any use
    scaled: Mat  # ``pull`` times each regime's weight
    squares: Mat  # two matrices of one vector of periods, a row per element
    # Sums over the periods, by regime.
    d_intercepts: Mat
    d_terms: Mat  # after ``dim`` columns of no meaning
    d_shared: Mat
    d_matrices: Mat


def build_averaging(
    regimes: int, dim: int, lagged: int, shared_columns: int, is_independent: bool
) -> Averaging:
    """``lagged`` counts a regime's terms, and ``shared_columns`` shared regressors with lags."""
    rows = regimes * dim
    return Averaging(
        is_independent=is_independent,
        regression=allocate(rows + LANES, 1 + lagged + dim),
        matrices=allocate(regimes, dim * dim),
        constants=allocate(dim, LANES),
        negated_means=allocate(rows, STRETCH),
        error=allocate(dim, STRETCH),
        system=allocate(dim * dim, STRETCH),
        right=allocate(dim * (dim + 1), STRETCH),
        pull=allocate(dim, STRETCH),
        scores=allocate(dim, STRETCH),
        rows=allocate(3, STRETCH),
        scaled=allocate(rows, STRETCH),
        squares=allocate(2 * dim * dim, LANES),
        d_intercepts=allocate(regimes, dim),
        d_terms=allocate(rows, dim + lagged + LANES),
        d_shared=allocate(rows, shared_columns + LANES),
        d_matrices=allocate(regimes, dim * dim),
    )
