"""An external instrument: a series that moves with one shock, and with no other."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gsmvar_fast.arguments import Data, Key, position_of
from gsmvar_fast.data.user_tables import as_pandas, has_labels, misfit, rows_for, series_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.forecast.conditional import whitened
from gsmvar_fast.forecast.scenarios.conditions import FixedPath, numbers_or_nan
from gsmvar_fast.inference.draws.parameters import Draws
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs.identification.base import RegimeImpacts
from gsmvar_fast.specs.parameters.estimate import Estimate

from .scheme import Scheme, check_sample, in_regime, regime_errors, sample_key
from .strength import UNBOUNDED, WEAK, first_stage, linear_influence, robust_wald

_MOST_ROUNDS, _SETTLED = 100, 1e-12
_NO_VARIATION = 1e-10  # of the instrument's variance
_REJECTED = 0.01


@dataclass(frozen=True, eq=False)
class Instrument:
    """Identify one shock by an external instrument, in `Model.identify`.

    The instrument must move with that shock, with no other shock of its period, and with none of
    other periods. Its mean may differ by regime, and so may its strength, except in an STVAR.

    Parameters
    ----------
    series
        Its values by date, which may cover any part of the data. A missing value leaves the period
        out of this step alone; a zero is an observation. Without labels, give a value for each row
        of the data, or for each modelled period.
    raises
        The variable that a positive shock raises at impact. The instrument's strength is judged by
        how well it explains this variable's error.

    References
    ----------
    Mertens and Ravn (2013); Stock and Watson (2018). The estimators for several regimes are this
    package's own, and rest on simulation.
    """

    series: Data | FixedPath = field(repr=False)
    raises: Key

    def _scheme(self, estimate: Estimate, names: tuple[str, ...]) -> "ByInstrument":
        raised = estimate.variables[position_of("variable", self.raises, estimate.variables)]
        values = [None if np.isnan(each) else each for each in self._by_row(estimate).tolist()]
        return ByInstrument(names, raised, tuple(values), sample_key(estimate))

    def _by_row(self, estimate: Estimate) -> np.ndarray:
        rows, series = estimate.data.index, series_of(self.series)
        values = numbers_or_nan("instrument", as_pandas(self.series) if series is None else series)
        if values.ndim != 1:
            raise input_error("`instrument` must be one series, not of the shape {}.", values.shape)
        if series is not None and has_labels(series.index, rows):
            found = rows_for("instrument", series.index, rows)
            if found.max() < 0:
                raise misfit("instrument", series.index, rows)
            return np.append(values, np.nan)[found]
        if len(values) not in (len(rows), len(estimate.periods)):
            raise input_error(
                "`instrument` has {} values and no dates. Give it dates, or a value for each of the"
                " data's {} rows, with NaN where it has none.",
                len(values),
                len(rows),
            )
        return np.pad(values, (len(rows) - len(values), 0), constant_values=np.nan)


class Overlap(NamedTuple):
    """The periods that have both the instrument and an error, and what they hold."""

    is_seen: np.ndarray  # of all modelled periods
    values: np.ndarray  # of the instrument, standardised
    weights: np.ndarray
    errors: np.ndarray  # (periods, regimes, variables)


@dataclass(frozen=True)
class ByInstrument(Scheme):
    """``values`` has one for each row of the data that ``sample`` is the key of."""

    raises: str
    values: tuple[float | None, ...] = field(repr=False)
    sample: str = field(repr=False)

    def description(self) -> list[str]:
        return ["identified by an external instrument", f"{self.names[0]} raises {self.raises}"]

    def overlap(self, estimate: Estimate) -> Overlap:
        """The periods to use. Every regime must have some, in which the instrument varies."""
        check_sample(estimate, self.sample)
        values = np.array(self.values[estimate.layout.presample :], float)
        is_seen, periods = ~np.isnan(values) & estimate.used, estimate.periods
        if not is_seen.any():
            raise InputError(
                f"The instrument has no value in the modelled periods, {periods[0]} to"
                f" {periods[-1]}."
            )
        values = values[is_seen]
        if not np.ptp(values):
            raise InputError(f"The instrument does not vary: it is always {values[0]:g}.")
        values = (values - values.mean()) / values.std()
        weights, errors = (each[is_seen] for each in regime_errors(estimate))
        for m, own in enumerate(weights.T):
            if own.sum() < (needed := estimate.layout.dim + 2):
                raise InputError(
                    f"The instrument has {own.sum():.3g} periods{in_regime(estimate, m)}, but"
                    f" needs {needed} at least. Fit the model to the periods that it covers."
                )
            if np.cov(values, aweights=own, bias=True) < _NO_VARIATION:
                raise InputError(f"The instrument does not vary{in_regime(estimate, m)}.")
        return Overlap(is_seen, values, weights, errors)

    def impacts(self, estimate: Estimate) -> RegimeImpacts:
        overlap, raised = self.overlap(estimate), self.raised(estimate)
        columns = _columns(estimate, overlap, np.ones(len(overlap.values)))
        errors = np.einsum("tm,tm->t", overlap.weights, overlap.errors[..., raised])
        facts = first_stage(errors, overlap.values, overlap.weights)
        if influence := linear_influence(estimate, overlap.is_seen, overlap.values):
            facts["wald"] = [influence.wald(raised)]
        notes = _weakness(estimate, self.raises, facts)
        if np.ptp(np.sign(columns[:, raised])):
            notes.append(
                f"The instrument rises with {self.raises} in one regime and falls with it in"
                " another. The shock is signed to raise it in all."
            )
        if (p_value := _test_between_regimes(estimate, overlap, columns)) < _REJECTED:
            notes.append(
                "Between the regimes, the shock's impact is taken to be their weighted average."
                f" The instrument rejects that (p = {p_value:.1g}), so the impacts may be far off."
            )
        return RegimeImpacts(self._signed(estimate, columns), None, facts, tuple(notes))

    def over(self, draws: Draws) -> Draws:
        check_sample(draws.estimate, self.sample)
        return super().over(draws)

    def under(self, draw: Estimate, number: int) -> RegimeImpacts:
        """Random weights on its periods add the instrument's own sampling error (Rubin 1981)."""
        overlap = self.overlap(draw)
        counts = np.random.default_rng(number).exponential(size=len(overlap.values))
        return RegimeImpacts(self._signed(draw, _columns(draw, overlap, counts)))

    def raised(self, estimate: Estimate) -> int:
        """The position of the variable that the shock raises."""
        return position_of("variable", self.raises, estimate.variables)

    def _signed(self, estimate: Estimate, columns: np.ndarray) -> np.ndarray:
        return np.where(columns[:, [self.raised(estimate)]] < 0, -columns, columns)[..., None]


def _weakness(estimate: Estimate, raised: str, facts: dict[str, list[float]]) -> list[str]:
    notes = []
    for m, robust in enumerate(facts["robust_F"]):
        (wald,) = facts.get("wald", [np.inf])
        if robust < WEAK or wald < UNBOUNDED:
            linear = f" Its Wald statistic is {wald:.1f}; Anderson-Rubin sets allow for that."
            notes.append(
                f"The instrument is weak{in_regime(estimate, m)}: its robust F for {raised} is"
                f" {robust:.1f}. The impacts may be far off, and their bands too narrow."
                + linear
                * ("wald" in facts)
            )
    return notes


def _columns(estimate: Estimate, overlap: Overlap, counts: np.ndarray) -> np.ndarray:
    """(regimes, variables): the impacts of a shock that rises with the instrument."""
    estimator = _in_averaged if estimate.layout.combination.averages else _in_drawn
    return estimator(estimate.quantities.cov, overlap, counts)


def _least_squares(design: np.ndarray, targets: np.ndarray, counts: np.ndarray) -> np.ndarray:
    roots = np.sqrt(counts)
    return np.linalg.lstsq((design.T * roots).T, (targets.T * roots).T)[0]


def _unit_shock(direction: np.ndarray, cov: np.ndarray) -> np.ndarray:
    return direction / np.linalg.norm(whitened(cov, direction[None]))


def _in_drawn(covs: np.ndarray, overlap: Overlap, counts: np.ndarray) -> np.ndarray:
    """One regression on all regimes' errors: the instrument tells about the regime too.

    So weighting each regime's covariance with it by that regime's probability is inconsistent.
    """
    scales = np.sqrt(covs.diagonal(axis1=1, axis2=2))
    errors, weights = overlap.errors / scales, overlap.weights
    terms = weights[..., None] * np.pad(errors, ((0, 0), (0, 0), (1, 0)), constant_values=1.0)
    slopes = _least_squares(terms.reshape(len(terms), -1), overlap.values, counts)
    columns = []
    for m, own in enumerate(slopes.reshape(len(covs), -1)):
        spread = np.atleast_2d(np.cov(errors[:, m].T, aweights=weights[:, m] * counts, bias=True))
        columns.append(_unit_shock(scales[m] * (spread @ own[1:]), covs[m]))
    return np.array(columns)


def _products(overlap: Overlap, counts: np.ndarray) -> np.ndarray:
    """Each period's error times the instrument, less the instrument's mean at those weights."""
    means = overlap.weights @ _least_squares(overlap.weights, overlap.values, counts)
    return overlap.errors[:, 0] * (overlap.values - means)[:, None]


def _loadings(covs: np.ndarray, weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The weights, scaled so that their average of the columns is a shock of variance one."""
    scale = np.sqrt(covs[0].diagonal())
    average, cov = (
        weights @ columns / scale,
        np.tensordot(weights, covs / np.outer(scale, scale), 1),
    )
    squares = average[:, None] @ np.linalg.solve(cov, average[..., None])
    return weights / np.sqrt(squares[:, 0])


def _in_averaged(covs: np.ndarray, overlap: Overlap, counts: np.ndarray) -> np.ndarray:
    """A product's mean is its period's impact times a constant, so regress it on the loadings."""
    products, loadings = _products(overlap, counts), overlap.weights
    for _ in range(_MOST_ROUNDS):
        columns = np.array([*map(_unit_shock, _least_squares(loadings, products, counts), covs)])
        earlier, loadings = loadings, _loadings(covs, overlap.weights, columns)
        if abs(loadings - earlier).max() < _SETTLED:
            break
    return columns


def _test_between_regimes(estimate: Estimate, overlap: Overlap, columns: np.ndarray) -> float:
    """The p-value of products of the weights in that regression; 1 if no period is in between."""
    from scipy.special import chdtrc

    between, dim = 1 - (overlap.weights**2).sum(axis=1), estimate.layout.dim
    # The robust covariance needs many more such periods than it has rows.
    if not estimate.layout.combination.averages or (between > 0.1).sum() < 10 * dim:
        return 1.0
    loadings = _loadings(estimate.quantities.cov, overlap.weights, columns)
    products = _products(overlap, np.ones(len(between)))
    return float(chdtrc(dim, robust_wald(loadings, between, products)))
