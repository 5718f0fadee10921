"""Refits judged by how much less likely they make the data than the estimate does.

That loss is normally about 0.6 per parameter. It sees all parameters together, as results will, so
no fault of a refit or of its correction can hide from it.
"""

import warnings

import numpy as np

from gsmvar_fast.errors import InferenceWarning
from gsmvar_fast.specs.parameters.estimate import Estimate

# A small model's loss has a long tail, so every model counts as a few parameters larger.
_SPARE_PARAMETERS = 10
# In multiples of the usual loss: a refit that would pull a mean away, and one that is of no use.
OUTLYING, WILD = 4.0, 20.0
_UNLIKE_THE_DATA = (
    "The refits fit the data far worse than the estimate: they lose {:.0f} times as much"
    " log-likelihood as is normal. The model's own samples are unlike the data, so do not trust"
    " these bands."
)


def losses(estimate: Estimate, rows: np.ndarray) -> np.ndarray:
    """Each row's loss, in units of what sampling error alone would cause."""
    normal = (estimate.effective_size + _SPARE_PARAMETERS) / 2
    return (estimate.loglik - estimate.likelihood.batch(rows, workers=1)) / normal


def is_within(estimate: Estimate, rows: np.ndarray, multiple: float) -> np.ndarray:
    """Whether each row loses at most this multiple of the normal loss, or of the median one."""
    found = losses(estimate, rows)
    return found <= multiple * max(np.median(found), 1.0)


def screened(estimate: Estimate, versions: np.ndarray) -> np.ndarray:
    """Whether each refit is of use in all its versions, (versions, refits, parameters).

    It warns if even the typical refit of the first version is outlying.
    """
    if (usual := np.median(losses(estimate, versions[0]))) > OUTLYING:
        warnings.warn(_UNLIKE_THE_DATA.format(usual), InferenceWarning, stacklevel=5)
    return np.logical_and.reduce([is_within(estimate, rows, WILD) for rows in versions])
