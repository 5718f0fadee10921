"""The distinct maxima of a run, with what tells a credible one from a lucky one."""

import math

import numpy as np
import pandas as pd

from gsmvar_fast.specs.parameters.likelihood import evaluator_of
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.transition.spikes import DOMINANT

from .ascent import bounds
from .ascent.climber import Climber
from .ascent.space import SearchSpace
from .job import Job, Run
from .normal_form import matching_order


class _Margins:
    """How many times each bound of the admissibility rule a point is within it; 1 is on it."""

    def __init__(self, job: Job) -> None:
        layout, self._rule = job.layout, job.admissibility
        self._averages = layout.combination.averages
        self._space = space = SearchSpace(layout, job.frame)
        self._least = bounds.least_periods(layout, self._rule, job.frame)
        self._ample = bounds.ample_periods(layout, self._rule)
        self._root = bounds.largest_root(layout, self._rule)
        residuals = space.linear_residuals()
        factor = np.linalg.cholesky(residuals.T @ residuals / len(residuals))
        self._whitener = np.linalg.inv(factor) / space.scale
        has_filter = layout.rule.kernels().amplification is not None
        self._climber = Climber(space, self._rule) if has_filter else None

    def __call__(self, quantities: Quantities, weights: np.ndarray) -> dict[str, float]:
        rule, root, sizes = self._rule, quantities.root_moduli[:, 0].max(), weights.sum(axis=0)
        df = quantities.df if quantities.shock_df is None else quantities.shock_df
        judged = self._space.with_shock_variances(quantities, -0.5)
        eigenvalues = np.linalg.eigvalsh(self._whitener @ judged.cov @ self._whitener.T)[:, 0]
        eigenvalues *= np.where(quantities.df < bounds.bounded_df(rule), 1 - 2 / quantities.df, 1.0)
        with np.errstate(divide="ignore"):
            # A narrow regime is as safe as it has periods to spare for its exemption.
            own = (weights > DOMINANT).sum(axis=0) if self._averages else sizes
            width = np.maximum(eigenvalues / rule.min_eigenvalue, own / self._ample)
            if judged.impacts is not None:
                width = np.minimum(width, narrowest_share(judged, weights) / rule.min_eigenvalue)
            margins = {
                "min_weight": (sizes / self._least).min(),
                "min_eigenvalue": width.min(),
                "min_df": (df.min() - 2) / np.float64(rule.min_df - 2),
                "max_root": (1 - root) / (1 - self._root) if self._root < 1 else self._root / root,
            }
        if self._climber is not None:
            growth = self._climber.amplification(self._space.point_of(quantities))
            margins["max_amplification"] = rule.max_amplification / growth
        return margins


def narrowest_share(quantities: Quantities, weights: np.ndarray) -> np.float64:
    """The least eigenvalue of any period's covariance against the regimes' averaged ones."""
    assert quantities.impacts is not None
    factors = np.linalg.cholesky(np.tensordot(weights, quantities.cov, 1))
    relative = np.linalg.solve(factors, np.tensordot(weights, quantities.impacts, 1))
    return np.linalg.svd(relative, compute_uv=False).min() ** 2


def _agreement(best: Filtered, other: Filtered) -> float:
    """The share of periods that two maxima date alike, in the best matching of their regimes."""
    order = matching_order(best.filtered, other.filtered)
    return 1 - 0.5 * abs(best.filtered - other.filtered[:, order]).sum(axis=1).mean()


def optima_table(run: Run, count: float = math.inf) -> pd.DataFrame:
    """See ``Model.optima``; at most ``count`` rows."""
    job, maxima = run.job, run.maxima()
    rows = maxima.rows[: min(count, len(maxima.rows))]
    table = run.rounds.take(rows).table().reset_index().rename_axis("rank")
    table["rounds"] = maxima.hits[: len(rows)]
    margins_of, details, best = _Margins(job), [], None
    for params in run.rounds.params[rows]:
        result = evaluator_of(job.likelihood).filter(params).counted()
        best, sizes = best or result, result.predicted.sum(axis=0)
        margins = margins_of(job.layout.unpack(params), result.predicted)
        nearest = min(margins, key=margins.__getitem__)
        details.append(
            (sizes.round(1).tolist(), margins[nearest], nearest, _agreement(best, result))
        )
    described = pd.DataFrame(details, table.index, ["sizes", "margin", "bound", "agreement"])
    return table[["loglik", "rounds", "round", "converged", "admissible", "reason"]].join(described)
