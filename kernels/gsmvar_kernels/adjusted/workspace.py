"""The memory of a filter over M^(p+1) states.

A state's number has the regimes as its digits, with the current one first. Its columns are the p
lag rows, through which the chain moves too, and then the periods.
"""

import numpy as np

from ..design import Sample
from ..machine.lanes import LANES
from ..machine.memory import Ints, Mat, Struct, aligned, allocate
from ..slots import Shape


class States(Struct):
    """Each state's probabilities, and the sums from which the gradient follows."""

    lags: int
    pasts: int  # M^p: the states that share a current regime
    digits: Ints  # per past: its regime at each lag
    terms: int  # of a moving chain's logits, with the constant; 0 in a constant chain
    covariates: Mat
    moves: Mat  # a row per pair (from, to); only a moving chain has more than one column
    move_counts: Mat  # likewise: the chance that the move was made
    predicted: Mat
    filtered: Mat
    gain: Mat  # the density over the evidence; then the slope in ``predicted``
    errors: Mat  # each regime's, whitened, had it held all along
    gaps: Mat  # per regime, lag and earlier regime: what that adds to the whitened error
    offsets: Mat  # per state: the sum of its gaps
    distances: Mat  # of one state: the distances, their logarithms, and a spare row
    pulls: Mat  # per period: one regime's weighted sum of whitened errors
    lag_pulls: Mat  # the same over all periods, by lag and earlier regime


def build_states(shape: Shape, sample: Sample, width: int) -> States:
    """The workspace for a sample of this padded ``width``."""
    count, lags, dim, terms = shape.regimes, shape.lags, shape.dim, sample.covariates.shape[1]
    earlier = np.zeros((lags, 0)) if sample.lag_covariates is None else sample.lag_covariates
    if earlier.shape != (lags, terms):
        raise ValueError("a mean-adjusted chain needs its covariates in the lag rows too")
    pasts, columns = count**lags, lags + width + LANES
    return States(
        lags=lags,
        pasts=pasts,
        digits=np.array(list(np.ndindex(*[count] * lags)), np.int64),
        terms=terms,
        covariates=aligned(np.vstack([earlier, sample.covariates]).T),
        **{name: allocate(count**2, columns if terms else 1) for name in ("moves", "move_counts")},
        **{name: allocate(count * pasts, columns) for name in ("predicted", "filtered", "gain")},
        errors=allocate(count * dim, width),
        gaps=allocate(count * lags * count, dim),
        offsets=allocate(count * pasts, dim),
        distances=allocate(3, width),
        pulls=allocate(dim, width),
        lag_pulls=allocate(lags * count, dim),
    )
