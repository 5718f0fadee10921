"""Johansen's test for the number of relations among variables in levels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Data, Key
from gsmvar_fast.options import checked_levels
from gsmvar_fast.output.tidy import Tabular
from gsmvar_fast.specs.cointegration import CONSTANT, Cointegration, relation_names
from gsmvar_fast.specs.columns import frame_of
from gsmvar_fast.specs.composition import layout_of
from gsmvar_fast.specs.parameters.observations import observations_of
from gsmvar_fast.specs.relations import johansen, terms_of
from gsmvar_fast.specs.rules.constant import MVAR

# Doornik's (1998) mean and variance of the statistic under n common trends, as coefficients of
# n^2, n, sqrt(n), 1, [n = 1] and [n = 2].
_MOMENTS = {
    "none": ((2, -1.00, 0, 0.07, 0.07, 0), (3, -0.33, 0, -0.55, 0, 0)),
    "inside": ((2, 2.01, 0, 0, 0.06, 0.05), (3, 3.60, 0, 0.75, -0.40, -0.30)),
    "free": ((2, 1.05, 0, -1.55, -0.50, -0.23), (3, 1.80, 0, 0, -2.80, -1.10)),
    "trend": ((2, 2.85, 1.35, -5.10, -0.10, -0.06), (3, 4.00, 0, 0.80, -5.80, -2.66)),
}


@dataclass(frozen=True, eq=False)
class CointegrationTest(Tabular):
    """The result of `cointegration`. Its series go by the r of the null: a rank of at most r.

    Attributes
    ----------
    trace
        The trace statistics.
    p_values
        Theirs, from a gamma law with the limit's mean and variance.
    eigenvalues
        The squared canonical correlations, largest first.
    rank
        The first r that is not rejected, or the one that was given.
    beta
        The vectors at that rank, with a column per relation. Its last row is any constant inside.
    """

    trace: pd.Series = field(repr=False)
    p_values: pd.Series = field(repr=False)
    eigenvalues: pd.Series = field(repr=False)
    rank: int
    beta: pd.DataFrame = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A row per null.

        Returns
        -------
        DataFrame
            The columns ``rank``, ``eigenvalue``, ``trace`` and ``p_value``.
        """
        return pd.concat([self.eigenvalues, self.trace, self.p_values], axis=1).reset_index()


def trace_p_values(trace: np.ndarray, trends: np.ndarray, case: str) -> np.ndarray:
    """The chances of larger statistics under so many common ``trends``."""
    from scipy.special import gammaincc

    terms = [trends**2, trends, np.sqrt(trends), trends**0, trends == 1, trends == 2]
    mean, variance = np.array(_MOMENTS[case]) @ np.array(terms, float)
    return gammaincc(mean**2 / variance, trace * mean / variance)


def cointegration(
    data: Data,
    lags: int,
    *,
    constant: Literal["free", "inside", "none"] = "free",
    trend: bool = False,
    seasonal: bool | int = False,
    exogenous: Key | Sequence[Key | tuple[Key, int]] = (),
    missing: Literal["raise", "skip"] = "raise",
    level: float = 0.05,
    rank: int | None = None,
) -> CointegrationTest:
    """Johansen's trace tests for the number of relations, and his estimate of them.

    The p-values take one regime with a constant variance, and no regressors but a trend, seasons
    and dummies for single dates. Under a free constant they take the levels to drift.

    Parameters
    ----------
    data
        Periods by variables, in levels.
    lags
        Of the levels, and so one more than the lagged differences.
    constant
        As in `Cointegration`.
    trend, seasonal, exogenous, missing
        As in a specification, such as `MVAR`.
    level
        Of the tests that choose the rank.
    rank
        Give ``beta`` at this rank, and choose none.

    Returns
    -------
    CointegrationTest
        Pass its ``rank``, or its ``beta`` as the vectors, to `Cointegration`.

    References
    ----------
    Johansen (1995). Likelihood-based inference in cointegrated vector autoregressive models.

    Doornik (1998). Approximations to the asymptotic distributions of cointegration tests. Journal
    of Economic Surveys 12.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["inflation", "rate"]]
    >>> gf.cointegration(data, lags=4, constant="inside", rank=1).beta.index.tolist()
    ['inflation', 'rate', 'const']
    """
    (level,), none = (
        checked_levels(limits.real_number("level", level)),
        Cointegration(0, constant=constant),
    )
    regressors = {"trend": trend, "seasonal": seasonal, "exogenous": exogenous, "missing": missing}
    spec = MVAR(lags, 1, cointegration=none).replace(**regressors)
    frame = frame_of(spec, data)
    layout = layout_of(spec, frame.columns)
    found, dim = johansen(terms_of(observations_of(layout, frame), constant)), layout.dim
    trace = -len(found.changes) * np.log1p(-found.eigenvalues)[::-1].cumsum()[::-1]
    p_values = trace_p_values(trace, np.arange(dim, 0, -1), "trend" if trend else constant)
    chosen = int(np.append(p_values >= level, True).argmax())
    chosen = chosen if rank is None else limits.whole_number("rank", rank, 0, dim)
    rows, names = [*layout.variables, CONSTANT], relation_names(Cointegration(chosen))
    beta = pd.DataFrame(found.beta(chosen), rows, names)[: dim + (constant == "inside")]
    ranks, columns = pd.RangeIndex(dim, name="rank"), (trace, p_values, found.eigenvalues)
    series = [
        pd.Series(x, ranks, name=name)
        for x, name in zip(columns, ("trace", "p_value", "eigenvalue"), strict=True)
    ]
    return CointegrationTest(series[0], series[1], series[2], chosen, beta)
