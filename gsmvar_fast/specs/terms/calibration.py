"""What the prior takes from the data: each column's scale, and the tightness."""

import json
import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gsmvar_fast.errors import InputError

from ..parameters.observations import Observations, complete_rows
from ..parameters.quantities import stack_lags
from ..prior import Minnesota, own_lag_means
from .laws import Spread

_TIGHTNESSES = np.geomspace(0.01, 5, 16)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The prior is on the model of the variables less their means, over their ``scale``.

    Its ``settings`` leave nothing to the data.
    """

    settings: Minnesota
    values: Spread
    scale: np.ndarray  # the root mean squared residual of each variable's AR(1)
    own_lag_mean: np.ndarray
    regressors: Spread
    covariates: Spread

    def as_json(self) -> dict[str, Any]:
        """The fields as dicts and lists."""
        return json.loads(json.dumps(asdict(self), default=np.ndarray.tolist))

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Calibration":
        """The calibration that `as_json` describes."""
        arrays: dict[str, Any] = {
            name: np.array(fields[name], float) for name in ("scale", "own_lag_mean")
        }
        arrays |= {
            name: Spread(**{key: np.array(row, float) for key, row in fields[name].items()})
            for name in ("values", "regressors", "covariates")
        }
        return cls(Minnesota(**fields["settings"]), **arrays)

    def mean(self, regressors: int, lags: int) -> np.ndarray:
        """The prior mean of a regime's coefficients on so many regressors and then lags."""
        dim = len(self.scale)
        first = np.eye(dim, regressors + dim * lags, regressors)
        return self.own_lag_mean[:, None] * first

    def precision(self, regressors: int, lags: int) -> np.ndarray:
        """Their precision Q in the data's units, which is that of so many periods' moments."""
        settings, by_lag = self.settings, np.arange(1, lags + 1) ** self.settings.decay
        roots = np.outer(by_lag / (settings.tightness or 1.0), self.scale).ravel()
        sums = np.tile(np.diag(settings.sum_of_coefficients * self.values.sd), lags)
        precision = np.diag(np.append(self.regressors.sd[:regressors], roots) ** 2)
        precision[regressors:, regressors:] += sums.T @ sums
        return precision

    def terms_means(self, regressors: int, lags: int) -> np.ndarray:
        """The means of those regressors and lags."""
        return np.append(self.regressors.mean[:regressors], np.tile(self.values.mean, lags))


def calibration_of(settings: Minnesota, observed: Observations) -> Calibration:
    """The scales of this sample, with any settings that were left to it."""
    layout, variables = observed.layout, observed.layout.variables
    values = observed.usual_values
    scale, slopes = np.transpose([_first_order_fit(column) for column in values.T])
    spreads = np.nanstd(values, axis=0)
    for name in np.array(variables)[~(scale > 1e-12 * spreads)].tolist():
        raise InputError(f"The prior has no scale for {name!r}, which its own lag fits exactly.")
    given = own_lag_means(settings, variables)
    means = np.where(np.isnan(given), slopes.clip(0, 1), given) * bool(layout.spec.max_lags)
    lows, highs = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    calibration = Calibration(
        replace(settings, own_lag_mean=dict(zip(variables, means, strict=True))),
        Spread(np.nanmean(values, axis=0), spreads, lows, highs),
        scale,
        means,
        Spread.of(observed.counted(observed.current)),
        Spread.of(observed.counted(observed.covariates)),
    )
    if not layout.spec.max_lags:
        return replace(calibration, settings=settings)
    return calibration if settings.tightness else _with_best_tightness(calibration, observed)


def _first_order_fit(column: np.ndarray) -> tuple[float, float]:
    """The root mean squared residual and the slope of a regression on a constant and one lag."""
    pairs = complete_rows(np.column_stack([column[:-1], column[1:]]))
    if len(pairs) < 3:
        return math.nan, math.nan
    lag, now = (pairs - pairs.mean(axis=0)).T
    slope = lag @ now / max(lag @ lag, 1e-300)
    return math.sqrt(np.mean((now - slope * lag) ** 2)), slope


class LinearPosterior:
    """The conjugate posterior of one Gaussian regime with the model's lags and regressors."""

    def __init__(self, calibration: Calibration, observed: Observations) -> None:
        self._layout = layout = observed.layout
        self._calibration, self._scale = calibration, calibration.scale
        self._sizes = len(layout.regressors), layout.spec.max_lags
        lags = stack_lags(observed.values, layout.lags, layout.presample)[:-1]
        terms = np.hstack([observed.current, lags[:, : layout.dim * layout.spec.max_lags]])
        terms = observed.counted(terms) - calibration.terms_means(*self._sizes)
        now = observed.counted(observed.values[layout.presample :]) - calibration.values.mean
        self._now = (now - terms @ calibration.mean(*self._sizes).T) / self._scale
        self._units = np.append(1.0, np.sqrt(np.maximum((terms**2).mean(axis=0), 1e-300)))
        self._terms = np.column_stack([np.ones(len(terms)), terms]) / self._units

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self._terms.T @ self._terms, self._terms.T @ self._now

    def _precision(self, calibration: Calibration) -> np.ndarray:
        prior = np.pad(calibration.precision(*self._sizes), (1, 0))
        prior[0, 0] = 1.0
        return prior / np.outer(self._units, self._units)

    @property
    def regime_coefficients(self) -> np.ndarray:
        """The posterior mean in the data's units, of a regime's own regressors and its lags."""
        (squares, products), layout = self._moments, self._layout
        gaps = np.linalg.solve(squares + self._precision(self._calibration), products)
        means = (
            self._calibration.mean(*self._sizes)
            + (gaps.T / self._units)[:, 1:] * self._scale[:, None]
        )
        means = means[:, self._sizes[0] - layout.shape.own_regressors :]
        return np.pad(means, [(0, 0), (0, layout.dim * (layout.lags - self._sizes[1]))])

    def log_marginal_likelihood(self, calibration: Calibration) -> float:
        """That of the data, under a calibration that may differ in its precision."""
        (periods, dim), (squares, products) = self._now.shape, self._moments
        prior = self._precision(calibration)
        gaps = np.linalg.solve(squares + prior, products)
        errors = self._now - self._terms @ gaps
        scatter, df = np.eye(dim) + errors.T @ errors + gaps.T @ prior @ gaps, dim + 2 + periods
        before, after, spread = (np.linalg.slogdet(m)[1] for m in (prior, squares + prior, scatter))
        gammas = sum(math.lgamma((df - j) / 2) - math.lgamma((dim + 2 - j) / 2) for j in range(dim))
        constant = gammas - periods * (dim / 2 * math.log(math.pi) + np.log(self._scale).sum())
        return float(constant + dim / 2 * (before - after) - df / 2 * spread)


def _with_best_tightness(calibration: Calibration, observed: Observations) -> Calibration:
    from scipy.optimize import minimize_scalar

    def at(tightness: float) -> Calibration:
        return replace(calibration, settings=replace(calibration.settings, tightness=tightness))

    def loss(tightness: float) -> float:
        return -posterior.log_marginal_likelihood(at(tightness))

    posterior = LinearPosterior(calibration, observed)
    best = int(np.argmin([loss(each) for each in _TIGHTNESSES]))
    ends = _TIGHTNESSES[[max(best - 1, 0), min(best + 1, len(_TIGHTNESSES) - 1)]]
    return at(minimize_scalar(loss, bounds=ends, method="bounded", options={"xatol": 1e-9}).x)
