"""A population as one table. A member's row holds its results, its parameters and its weights."""

from ..machine.compiler import inline
from ..machine.lanes import LANES
from ..machine.memory import Mat, at, padded, restride
from ..problem import Problem

# Fitness and prospect are the value, less a penalty for any flag or lenient flag. ``REFITTED`` is
# an order to the ascent: a bit for each regime that is first fitted to the weights.
VALUE, FLAGS, CONVERGED, EVALUATIONS, LENIENT_FLAGS, FITNESS, PROSPECT, REFITTED = range(8)
RESULTS = 8
# A second order, in the value's place: by how many e-folds that fit's prior is weakened.
SHARPENING = VALUE


class RowLayout:
    """Where the parts of a row lie, for one problem. Each is padded with zeros."""

    def __init__(self, problem: Problem) -> None:
        mixture = problem.mixture
        self._first_weight, self._periods = RESULTS + padded(problem.size), mixture.periods
        self._shape = (mixture.regimes, mixture.width)
        self.params = slice(RESULTS, RESULTS + problem.size)
        self.padded_params = slice(RESULTS, self._first_weight)
        self.columns = self._first_weight + mixture.regimes * mixture.width

    def weights_in(self, table: Mat) -> Mat:
        """A view, of members by regimes by periods."""
        return table[:, self._first_weight :].reshape(-1, *self._shape)[:, :, : self._periods]


@inline
def parts_of_row(p: Problem, table: Mat, member: int) -> tuple[Mat, Mat, Mat]:
    """The results, the parameters, and the weights with a row per regime."""
    weights = at(table, member, RESULTS + ((p.size + LANES - 1) & -LANES))
    return at(table, member, 0), at(table, member, RESULTS), restride(weights, p.mixture.width)
