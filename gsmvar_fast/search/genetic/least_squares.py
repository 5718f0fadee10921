"""Given its weights an STVAR is linear, so one regression fits all of its regimes."""

import numpy as np

from gsmvar_fast.specs.parameters.quantities import long_run_matrices
from gsmvar_kernels.slots import COVARIANCE, IMPACT

from ..ascent.space import SearchSpace

# Periods' worth of the linear VAR in each regime, so that none is singular.
_PRIOR_PERIODS = 0.5


class LeastSquares:
    """Least squares fits of an STVAR's regimes, as rows of slots in the search's units."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, terms = space, space.regression_terms()
        self._terms = np.column_stack([np.ones(len(terms)), terms])
        self._linear, self._residuals = space.linear_fit
        self._cov = self._residuals.T @ self._residuals / len(terms)
        moments = self._terms.T @ self._terms / len(terms) + 1e-12 * np.eye(len(self._linear))
        # The regimes depart from the linear VAR, which a prior has already shrunk.
        moments, pseudo = _PRIOR_PERIODS * moments, space.pseudo_rows[0]
        moments[1:, 1:] += pseudo.T @ pseudo
        self._prior = np.kron(np.eye(space.shape.regimes), moments)

    def linear(self) -> np.ndarray:
        """A single row, in which every regime is the linear VAR."""
        copies = np.ones((1, self._space.shape.regimes, 1, 1))
        return self._slots(copies * self._linear, copies * self._cov)

    def fitted(self, weights: np.ndarray) -> np.ndarray:
        """Fit a row to each of these weights, of shape (members, regimes, periods)."""
        weights, dim = weights[:, :, self._space.observed.used], len(self._cov)
        count, regimes, periods = weights.shape
        departures = np.empty((count, regimes, *self._linear.shape))
        squares, terms = np.empty((count, regimes, dim, dim)), self._terms.T.copy()
        for own, departure, square in zip(weights, departures, squares, strict=True):
            design = (own[:, None] * terms).reshape(-1, periods)
            solution = np.linalg.solve(design @ design.T + self._prior, design @ self._residuals)
            errors = self._residuals - design.T @ solution
            departure[...] = solution.reshape(departure.shape)
            square[...] = (own[:, None] * errors.T) @ errors
        sizes = weights.sum(axis=2)[:, :, None, None] + _PRIOR_PERIODS
        return self._slots(
            self._linear + departures, (squares + _PRIOR_PERIODS * self._cov) / sizes
        )

    def _slots(self, coefficients: np.ndarray, cov: np.ndarray) -> np.ndarray:
        space, slots, own = self._space, self._space.slots, self._space.shape.own_regressors
        flats, by_equation = np.zeros((len(cov), slots.size)), coefficients.swapaxes(2, 3)
        flats[:, slots.exogenous] = by_equation[..., 1 : 1 + own]
        ar = by_equation[..., 1 + own :]
        flats[:, slots.ar[..., : ar.shape[-1]]] = ar
        location = by_equation[..., 0]
        if space.by_mean:
            matrices = long_run_matrices(np.vstack(list(flats[:, slots.ar])))
            location = np.linalg.pinv(matrices, 1e-3) @ np.vstack(list(location))[:, :, None]
        flats[:, slots.location] = location.reshape(len(cov), *slots.location.shape)
        if space.form == COVARIANCE:  # some elements are fixed, and larger variances suit more
            flats[:, slots.cov] = cov * (0.3 + 1.2 * np.eye(len(self._cov)))
        elif space.form < IMPACT:
            flats[:, slots.cov] = np.linalg.cholesky(cov)
        else:  # symmetric roots are alike in all regimes, so that no average is singular
            values, vectors = np.linalg.eigh(cov)
            flats[:, slots.cov] = vectors * np.sqrt(values)[:, :, None] @ vectors.swapaxes(2, 3)
        return flats
