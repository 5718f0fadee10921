"""Which shocks Propositions 2 and 3 of Virolainen (2022, structural GMVAR) identify.

Two shocks are tied if the likelihood lets them be rotated into each other. Under
heteroskedasticity equal lambdas tie them, and under the independent laws it is being Gaussian.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Matrix
from gsmvar_fast.errors import InputError
from gsmvar_fast.inference.active_constraints import FLAT_DF, slot_slopes
from gsmvar_fast.inference.covariance import free_covariance
from gsmvar_fast.inference.derivatives import Curvature
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Numbers
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.search.notes import LARGE_DF, binding_signs
from gsmvar_fast.specs import Heteroskedastic
from gsmvar_fast.specs.parameters.constraints import numbers_of
from gsmvar_fast.specs.parameters.estimate import Estimate

from .shocks import structural_parts

_EQUAL = 1e-8
# Lambdas are close if they differ by less than two standard errors, or, lacking those, this share.
_CLOSE = 0.1
# Likewise a shock is nearly Gaussian from these df on, if its skewness is below that share.
_NEARLY_GAUSSIAN = 30.0


class _Ties(NamedTuple):
    """The pairs of shocks that are tied, and those that nearly are; ``words`` name a tie."""

    equal: np.ndarray
    close: np.ndarray
    words: str = "its lambdas equal those of"


def check_identification(
    signs: Matrix | Sequence[Sequence[float | None]],
    lambdas: Matrix | Numbers | None = None,
    *,
    df: Numbers | None = None,
    skewness: Numbers | None = None,
) -> pd.DataFrame:
    """For each shock, whether these sign and zero constraints on its impacts identify it.

    A shock is identified if (1) its lambdas differ from those of every other shock, (2) no other
    shock could meet its constraints, as it is or flipped, and (3) it has a strict sign constraint.
    Its lambdas may equal one other shock's if (4) it has a zero where that has a strict sign.
    Under non-Gaussianity the same holds, where two Gaussian shocks count as having equal lambdas.

    Parameters
    ----------
    signs
        Variables by shocks: +1 or -1 for a sign, 0 for a zero, and None for no constraint.
    lambdas
        The shocks' relative variances, with a row for each regime after the first. By default they
        count as distinct.
    df
        Instead, under non-Gaussianity: each shock's degrees of freedom; infinite for normal tails.
    skewness
        With ``df``: each shock's skewness parameter; by default zero.

    Returns
    -------
    DataFrame
        A row per shock. The columns are ``identified``; the ``proposition`` that does it (2, or 3
        with equal lambdas; else 0); the numbers of the ``failed`` conditions, and a ``reason``; the
        shocks whose lambdas are ``close``, within about 10%; and ``robust``, whether the shock
        would stay identified if those were equal. Under non-Gaussianity, shocks are close if both
        have 30 or more degrees of freedom and a skewness below 0.1.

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
    >>> gf.check_identification([[1, 1], [1, -1]], df=[float("inf")] * 2)["failed"].tolist()
    [[1, 4], [1, 4]]
    """
    structure = Heteroskedastic(signs)
    if structure.signs is None:
        raise input_error("`signs` must be a matrix of +1, -1, 0 and None.")
    dim = len(structure.signs)
    if df is not None or skewness is not None:
        if lambdas is not None or df is None:
            raise InputError("Give either lambdas, or df and perhaps skewness.")
        return _report(structure.sign_matrix(dim), _gaussian_ties(*_laws(df, skewness, dim)))
    lambdas = 2.0 ** np.arange(dim) if lambdas is None else lambdas
    values = numbers_of("lambdas", [lambdas] if np.isscalar(lambdas) else lambdas, 2)
    if values.size % dim or values.shape[1] not in (1, dim) or values.min() <= 0:
        raise InputError(
            f"lambdas must be positive, with a row of {dim} for each regime after the first."
        )
    values, signs = values.reshape(-1, dim), structure.sign_matrix(dim)
    return _report(signs, _Ties(_within(values, _EQUAL), _within(values, _CLOSE)))


def _laws(df: Numbers, skewness: Numbers | None, dim: int) -> tuple[np.ndarray, np.ndarray]:
    tails = numbers_of("df", df, 1, missing=True)
    skews = np.zeros(dim) if skewness is None else numbers_of("skewness", skewness, 1)
    if len(tails) != dim or not np.all(tails > 2):
        raise InputError(f"df must be {dim} numbers above 2, one for each shock.")
    if len(skews) != dim or not np.all(abs(skews) < 1):
        raise InputError(f"skewness must be {dim} numbers between -1 and 1, one for each shock.")
    return tails, skews


def identification_of(record: ModelRecord) -> pd.DataFrame:
    """The report for a model's constraints and estimates."""
    estimate, layout = record.estimate, record.estimate.layout
    ties = _ties_of_laws(record) if layout.errors.is_independent else _ties_of_lambdas(record)
    signs, binding = layout.signs, binding_signs(estimate)
    moves = slot_slopes(
        layout, layout.slots.cov[:1] if layout.errors.structure else layout.slots.cov
    )
    # Variables by shocks by the parameters that bind.
    binds = moves[:, [layout.names.index(name) for name in binding]] != 0
    binds = binds.reshape(len(moves) // signs.size, *signs.shape, len(binding)).any(axis=0)
    # An element that is estimated at zero has no sign, so it separates nothing.
    report = _report(np.where(binds.any(axis=2), np.nan, signs), ties)
    for j, failed in enumerate(report["failed"]):
        remarks = [report["reason"][j]]
        had_no_part = failed == list(_failures(signs, j, ties.equal[j], ties.words))
        own = list(itertools.compress(binding, binds[:, j].any(axis=0)))
        if at_zero := own if had_no_part else binding:
            remarks.append(f"the sign on {', '.join(at_zero)} binds, so it was not counted")
        if 3 in failed and _has_a_sign_in_each_regime(estimate, j):
            remarks.append("the regimes never overlap, so its sign in each is arbitrary")
        report.loc[j, "reason"] = "; ".join(filter(None, remarks))
    return report.set_axis(pd.Index(estimate.shock_names, name="shock"))


def _has_a_sign_in_each_regime(estimate: Estimate, shock: int) -> bool:
    skewness = estimate.quantities.skewness
    if skewness is None or skewness[shock] or estimate.frame is None:
        return False
    is_sharp = np.isin(estimate.filtered.counted().predicted, (0, 1)).all()
    return bool(is_sharp) and len(estimate.layout.covariance_blocks) > 1


def _ties_of_lambdas(record: ModelRecord) -> _Ties:
    estimate = record.estimate
    lambdas = structural_parts(estimate)[1][1:]
    equal, close = _within(lambdas, _EQUAL), _within(lambdas, _CLOSE)
    if estimate.frame is not None and estimate.layout.lambda_block.names:
        close = _statistically_close(estimate, record.curvature, close)
    return _Ties(equal, close | equal)


def _ties_of_laws(record: ModelRecord) -> _Ties:
    """With standard errors, a shock is nearly Gaussian if 1 / df and its skewness are near zero."""
    estimate, layout = record.estimate, record.estimate.layout
    df, skewness = estimate.quantities.shock_df, estimate.quantities.skewness
    assert df is not None and skewness is not None
    ties = _gaussian_ties(df, skewness)
    try:
        spread = free_covariance(estimate, record.curvature, "hessian")
    except InputError:
        return ties

    def errors_of(slots: np.ndarray) -> np.ndarray:
        slopes = slot_slopes(layout, slots) @ record.curvature.tangent
        return np.sqrt(((slopes @ spread) * slopes).sum(axis=1))

    has_thin_tails = (df > LARGE_DF) | (df <= 2 * errors_of(layout.slots.shock_df))
    is_symmetric = abs(skewness) <= 2 * errors_of(layout.slots.skewness)
    return ties._replace(close=_pairs(has_thin_tails & is_symmetric) | ties.equal)


def _gaussian_ties(df: np.ndarray, skewness: np.ndarray) -> _Ties:
    return _Ties(
        equal=_pairs((df >= FLAT_DF) & (abs(skewness) < _EQUAL)),
        close=_pairs((df >= _NEARLY_GAUSSIAN) & (abs(skewness) < _CLOSE)),
        words="it is Gaussian, like",
    )


def _pairs(chosen: np.ndarray) -> np.ndarray:
    return np.outer(chosen, chosen) & ~np.eye(len(chosen), dtype=bool)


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


def _failures(signs: np.ndarray, j: int, tied: np.ndarray, words: str) -> dict[int, str]:
    own, failed = signs[:, j], {}
    both = ~np.isnan(signs) & ~np.isnan(own)[:, None]
    as_is, flipped = ((both & (sign * signs != own[:, None])).any(axis=0) for sign in (1, -1))
    rivals = [i for i in np.flatnonzero(~(as_is & flipped)).tolist() if i != j]
    twins = np.flatnonzero(tied).tolist()
    if len(twins) > 1:
        failed[1] = f"{words} several shocks, {twins}"
    if rivals:
        failed[2] = f"the shocks {rivals} could meet its constraints, as they are or flipped"
    if not np.any(abs(own) == 1):
        failed[3] = "it has no strict sign constraint"
    if len(twins) == 1 and not np.any((own == 0) & (abs(signs[:, twins[0]]) == 1)):
        failed[1] = f"{words} shock {twins[0]}"
        failed[4] = f"it has no zero where shock {twins[0]} has a strict sign"
    return dict(sorted(failed.items()))


def _report(signs: np.ndarray, ties: _Ties) -> pd.DataFrame:
    (equal, close, words), rows = ties, []
    for j in range(len(signs)):
        failed = _failures(signs, j, equal[j], words)
        rows.append(
            {
                "identified": not failed,
                "proposition": 0 if failed else 3 if equal[j].any() else 2,
                "failed": list(failed),
                "reason": "; ".join(f"condition {n}: {text}" for n, text in failed.items()),
                "close": np.flatnonzero(close[j]).tolist(),
                "robust": not _failures(signs, j, close[j], words),
            }
        )
    return pd.DataFrame(rows).rename_axis("shock")
