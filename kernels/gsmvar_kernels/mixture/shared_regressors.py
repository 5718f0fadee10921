"""Regressors that are taken out of the data before the regimes see them, as in a GSMVAR.

Numbers in brackets are those of docs/methods/likelihood.md.
"""

from ..design import Design, Sample, windows_of
from ..linalg import product
from ..machine.compiler import inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, aligned, allocate, at, restride, stride


class SharedRegressors(Struct):
    """The data as given, and the sums that their coefficients' gradient needs."""

    count: int
    dim: int
    lags: int
    periods: int
    design: Design  # is rewritten for each value of the coefficients
    gross: Mat  # ``design.series`` with the regressors' effect still in
    series: Mat  # a row per regressor, negated
    by_period: Mat  # a row per period: the regressors, then their lags
    cross: Mat  # R of (24), for one regime


def build_shared(design: Design, sample: Sample, lags: int, rows: int) -> SharedRegressors:
    """``rows`` counts a regime's whitened rows."""
    assert sample.regressors is not None
    regressors = sample.regressors[sample.skip - lags :]
    count = regressors.shape[1]
    return SharedRegressors(
        count=count,
        dim=sample.values.shape[1],
        lags=lags,
        periods=len(regressors) - lags,
        design=design,
        gross=aligned(design.series),
        series=aligned(-regressors.T),
        by_period=windows_of(regressors, lags),
        cross=allocate(rows, count * (lags + 1) + LANES),
    )


@inner
def _copy_to_periods(s: SharedRegressors, lag: int, periods: int) -> None:
    first = (lag - 1 if lag else s.lags) * s.dim
    for i in range(s.dim):
        source, column = at(s.design.series, 0, s.design.offsets[first + i]), lag * s.dim + i
        for t in range(periods):
            s.design.by_period[t, column] = source[t]


@inner
def remove_effects(s: SharedRegressors, coefficients: Mat, by_period_too: bool) -> None:
    """Fill the design by (23)."""
    shape = (s.dim, s.count, s.lags + s.periods)
    product(s.design.series, s.gross, coefficients, 1, s.series, shape, True)
    for lag in range(s.lags + 1 if by_period_too else 0):
        # The periods' rows overlap, so only the first has lags that are no other's observation.
        _copy_to_periods(s, lag, s.periods if lag == 0 else 1)


@inner
def add_slopes(s: SharedRegressors, out: Mat, pulls: Mat, lag: int, sums: Mat, rows: int) -> None:
    """One lag's part of (24): ``pulls`` transposed, times that lag's columns of ``sums``."""
    of_lag, shape = at(sums, 0, lag * s.count), (s.dim, rows, s.count)
    product(out, out, restride(pulls, 1), stride(pulls), of_lag, shape, True)
