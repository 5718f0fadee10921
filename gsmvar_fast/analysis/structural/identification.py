"""Which shocks Propositions 2 and 3 of Virolainen (2022, structural GMVAR) identify."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arguments import Matrix
from ...errors import InputError
from ...estimation.notes import binding_signs
from ...parameters.constraints import numbers_of
from ...parameters.estimate import Estimate
from ...specs import Heteroskedastic
from ..inference.covariance import free_covariance
from ..inference.derivatives import Curvature
from ..inference.edges import slot_slopes
from ..options import Numbers
from ..record import ModelRecord
from .shocks import structural_parts

_EQUAL = 1e-8
# Lambdas are close if they differ by less than two standard errors, or, lacking those, this share.
_CLOSE = 0.1


def check_identification(
    signs: Matrix | Sequence[Sequence[float | None]], lambdas: Matrix | Numbers | None = None
) -> pd.DataFrame:
    """For each shock, whether these sign and zero constraints on W identify it.

    A shock is identified if (1) its lambdas differ from those of every other shock, (2) no other
    shock could meet its constraints, as it is or flipped, and (3) it has a strict sign constraint.
    Its lambdas may equal one other shock's if (4) it has a zero where that has a strict sign.

    Parameters
    ----------
    signs
        Variables by shocks: +1 or -1 for a sign, 0 for a zero, and None for no constraint.
    lambdas
        The shocks' relative variances, with a row for each regime after the first. By default they
        count as distinct.

    Returns
    -------
    DataFrame
        A row per shock. The columns are ``identified``; the ``proposition`` that does it (2, or 3
        with equal lambdas; else 0); the numbers of the ``failed`` conditions, and a ``reason``; the
        shocks whose lambdas are ``close``, within about 10%; and ``robust``, whether the shock
        would stay identified if those were equal.

    References
    ----------
    Virolainen (2022), the paper on the structural GMVAR model, Propositions 2 and 3.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> gf.check_identification([[1, 1], [1, -1]])["identified"].tolist()
    [True, True]
    >>> gf.check_identification([[1, None], [None, 1]])["failed"].tolist()
    [[2], [2]]
    """
    structure = Heteroskedastic(signs)
    if structure.signs is None:
        raise InputError("signs must be a matrix of +1, -1, 0 and None.")
    dim = len(structure.signs)
    lambdas = 2.0 ** np.arange(dim) if lambdas is None else lambdas
    values = numbers_of("lambdas", [lambdas] if np.isscalar(lambdas) else lambdas, 2)
    if values.size % dim or values.shape[1] not in (1, dim) or values.min() <= 0:
        raise InputError(
            f"lambdas must be positive, with a row of {dim} for each regime after the first."
        )
    values, signs = values.reshape(-1, dim), structure.sign_matrix(dim)
    return _report(signs, _within(values, _EQUAL), _within(values, _CLOSE))


def identification_of(record: ModelRecord) -> pd.DataFrame:
    """The report for a model's constraints and estimates."""
    estimate = record.estimate
    lambdas = structural_parts(estimate)[1][1:]
    close = _within(lambdas, _CLOSE)
    if estimate.frame is not None and estimate.layout.lambda_block.names:
        close = _statistically_close(estimate, record.curvature, close)
    signs, equal = estimate.layout.signs, _within(lambdas, _EQUAL)
    binding = binding_signs(estimate)
    names = np.array([[f"W[{name},{j}]" for j in range(len(signs))] for name in estimate.variables])
    binds = np.isin(names, binding)
    # An element that is estimated at zero has no sign, so it separates nothing.
    report = _report(np.where(binds, np.nan, signs), equal, close | equal)
    for j, failed in enumerate(report["failed"]):
        had_no_part = failed == list(_failures(signs, j, equal[j]))
        if at_zero := names[binds[:, j], j].tolist() if had_no_part else binding:
            remark = f"the sign on {', '.join(at_zero)} binds, so it was not counted"
            report.loc[j, "reason"] = "; ".join(filter(None, [report["reason"][j], remark]))
    return report.set_axis(pd.Index(estimate.shock_names, name="shock"))


def _within(lambdas: np.ndarray, share: float) -> np.ndarray:
    """Pairs of different shocks whose lambdas are this near, whichever regime is the base."""
    ratios = np.log(lambdas[:, :, None] / lambdas[:, None, :])
    gaps = ratios.max(axis=0, initial=0.0) - ratios.min(axis=0, initial=0.0)
    return (gaps < share) & ~np.eye(len(gaps), dtype=bool)


def _statistically_close(
    estimate: Estimate, curvature: Curvature, otherwise: np.ndarray
) -> np.ndarray:
    try:
        spread = free_covariance(estimate, curvature, "hessian")
    except InputError:
        return otherwise
    layout, lambdas, close = (
        estimate.layout,
        structural_parts(estimate)[1],
        np.zeros_like(otherwise),
    )
    # Log lambdas: the regimes' common scale is often uncertain, and cancels in their ratios.
    slopes = slot_slopes(layout, layout.slots.scales) @ curvature.tangent / lambdas.reshape(-1, 1)
    logs, slopes = np.log(lambdas), slopes.reshape(*lambdas.shape, -1)
    bases, others = np.triu_indices(len(lambdas), 1)
    logs, slopes = logs[others] - logs[bases], slopes[others] - slopes[bases]
    for i, j in itertools.combinations(range(layout.dim), 2):
        contrast = slopes[:, i] - slopes[:, j]
        variance = ((contrast @ spread) * contrast).sum(axis=1)
        close[i, j] = close[j, i] = np.all((logs[:, i] - logs[:, j]) ** 2 <= 4 * variance)
    return close


def _failures(signs: np.ndarray, j: int, tied: np.ndarray) -> dict[int, str]:
    own, failed = signs[:, j], {}
    both = ~np.isnan(signs) & ~np.isnan(own)[:, None]
    as_is, flipped = ((both & (sign * signs != own[:, None])).any(axis=0) for sign in (1, -1))
    rivals = [i for i in np.flatnonzero(~(as_is & flipped)).tolist() if i != j]
    twins = np.flatnonzero(tied).tolist()
    if len(twins) > 1:
        failed[1] = f"its lambdas equal those of several shocks, {twins}"
    if rivals:
        failed[2] = f"the shocks {rivals} could meet its constraints, as they are or flipped"
    if not np.any(abs(own) == 1):
        failed[3] = "it has no strict sign constraint"
    if len(twins) == 1 and not np.any((own == 0) & (abs(signs[:, twins[0]]) == 1)):
        failed[1] = f"its lambdas equal those of shock {twins[0]}"
        failed[4] = f"it has no zero where shock {twins[0]} has a strict sign"
    return dict(sorted(failed.items()))


def _report(signs: np.ndarray, equal: np.ndarray, close: np.ndarray) -> pd.DataFrame:
    rows = []
    for j in range(len(signs)):
        failed = _failures(signs, j, equal[j])
        rows.append(
            {
                "identified": not failed,
                "proposition": 0 if failed else 3 if equal[j].any() else 2,
                "failed": list(failed),
                "reason": "; ".join(f"condition {n}: {text}" for n, text in failed.items()),
                "close": np.flatnonzero(close[j]).tolist(),
                "robust": not _failures(signs, j, close[j]),
            }
        )
    return pd.DataFrame(rows).rename_axis("shock")
