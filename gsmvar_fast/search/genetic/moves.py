"""Which of the genetic algorithm's moves suit a model, and the workspace in which they are made."""

from typing import NamedTuple

import numpy as np

from gsmvar_fast.specs.normal_form import regime_kinds
from gsmvar_kernels.machine.memory import Mat, aligned, allocate
from gsmvar_kernels.rules.interface import Mixture
from gsmvar_kernels.search import ascent, moves, tabu
from gsmvar_kernels.search.offspring import Offspring, RuleStarts
from gsmvar_kernels.search.rng import Rng, build_rng
from gsmvar_kernels.search.splits import Splits

from ..ascent.climber import Climber
from ..ascent.space import SearchSpace

_PROBED_PERIODS, _SPARE_PROBES = 100, 64
_CLIPPED = 15.0


def build_splits(space: SearchSpace, mixture: Mixture, rng: Rng) -> Splits:
    """The series along which to divide the sample: levels, changes, residuals and volatility."""
    sample, one_way_order = space.sample, space.layout.rule.one_way_order
    residuals = np.zeros((mixture.periods, space.shape.dim))
    residuals[space.observed.used] = space.linear_residuals
    residuals = (residuals / residuals.std(axis=0)).T
    volatility = _smoothed(np.vstack([residuals**2, (residuals**2).mean(axis=0)]), (0, 2, 6, 15))
    changes = _smoothed(np.diff(sample.values[sample.skip - 1 :], axis=0).T ** 2, (1, 2, 6))
    covariates = sample.covariates.T[1:]  # twice, as they are there to tell the regimes apart
    levels = np.vstack([sample.values[sample.skip - 1 : -1].T, covariates, covariates])

    def padded(series: np.ndarray) -> Mat:
        rows = allocate(len(series), mixture.width)
        rows[:, : mixture.periods] = series
        return rows

    return Splits(
        mixture=mixture,
        rng=rng,
        dim=space.shape.dim,
        levels=padded(levels),
        level_rows=len(levels),
        residuals=padded(residuals),
        volatility=padded(volatility),
        volatility_rows=len(volatility),
        changes=padded(changes),
        change_rows=len(changes),
        is_one_way=one_way_order is not None,
        one_way_order=np.array(() if one_way_order is None else one_way_order, np.int64),
        order=np.zeros(mixture.regimes, np.int64),
        shares=allocate(1, mixture.regimes),
        feature=allocate(1, mixture.width),
        left=allocate(1, mixture.width),
    )


def _menu(shares: dict[int, int]) -> np.ndarray:
    """A list that has each move as many times as its share."""
    return np.repeat(np.array(list(shares), np.int64), list(shares.values()))


class Menus(NamedTuple):
    """The moves of a generation that anneals, and of any other."""

    broad: np.ndarray
    usual: np.ndarray


def labels_matter(space: SearchSpace) -> bool:
    """Whether regimes differ in kind, lags or constraints."""
    spec = space.layout.spec
    kinds = set(regime_kinds(space.layout))
    return len(kinds) > 1 or (spec.regimes > 1 and spec.constraints is not None)


def menus_of(space: SearchSpace) -> Menus:
    """The moves that suit a model, most often tabu swaps. After annealing, only fine ones gain."""
    layout, columns = space.layout, space.rule_columns
    broad = dict.fromkeys([moves.REASSIGN, moves.RESAMPLE, moves.SHIFT, moves.DILUTE], 1)
    broad |= {moves.RELABEL: 1 + labels_matter(space), moves.CROSS: 1}
    if space.anneals:
        fine = {moves.RESAMPLE_SMALL: 2, moves.WIDEN_SMALL: 2, moves.SWAP: 1, moves.RELABEL: 1}
        return Menus(_menu(broad), _menu(fine | {moves.CROSS: 1}))
    spec = layout.spec
    usual = broad | {moves.RELABEL: 1, moves.RESAMPLE_SMALL: 2, moves.WIDEN_SMALL: 2}
    usual |= {moves.CROSS: 4, moves.SWAP: 5, moves.RESEED: 1, moves.SHIFT: spec.regimes - 1}
    usual |= {moves.SOFTEN: 3, moves.TRANSPLANT: 3 * (spec.regimes > 2), moves.REASSIGN: 2}
    usual[moves.SHAKE_TAILS] = int(space.df_columns.stop > space.df_columns.start)
    if columns.stop - columns.start > layout.spec.regimes:
        # A recursion of the weights has many maxima of its own.
        usual[moves.SHAKE_RULE] = 4 if layout.rule.kernels().amplification else 1
    return Menus(_menu(broad), _menu(usual))


def build_rule_starts(space: SearchSpace) -> RuleStarts:
    """The rule's ``starting_values`` in a form that a kernel can use.

    They are linear in the logarithms of counts, plus a random part. Random weights with the same
    random part give the slopes. With fixed parameters, this is the nearest linear form.
    """
    regimes, columns = space.shape.regimes, space.rule_columns
    count, terms = columns.stop - columns.start, regimes * (regimes + 1)
    rng, probes = np.random.default_rng(0), 2 * terms + _SPARE_PROBES
    weights = rng.random((2, probes, regimes, _PROBED_PERIODS)) ** 4
    weights = np.maximum(weights, np.roll(weights, 1, axis=3) * rng.random((2, probes, regimes, 1)))
    weights *= rng.random((2, probes, regimes, 1))
    if space.layout.rule.fixed:  # the form is not exact, so it must fit where it is used
        weights = _in_spells(weights, rng)
    weights /= weights.sum(axis=2, keepdims=True)
    moved = weights[..., :-1] @ weights[..., 1:].swapaxes(2, 3)
    logs = np.log1p(np.dstack([weights.sum(axis=3), moved.reshape(2, probes, -1)]))
    first = second = np.zeros((probes, 0))
    if count:
        first, second = (space.rule_starts(each, np.random.default_rng(0)) for each in weights)
    # Starts that no value of the free parameters can match are clipped, and would bend the form.
    is_inside = (abs(np.hstack([first, second])) < _CLIPPED).all(axis=1)
    if is_inside.sum() > terms:
        logs, first, second = logs[:, is_inside], first[is_inside], second[is_inside]
    slopes = np.linalg.lstsq(logs[0] - logs[1], first - second)[0]
    return RuleStarts(
        first=columns.start,
        count=count,
        slopes=aligned(slopes.T),
        logs=allocate(1, terms),
        draws=aligned(first - logs[0] @ slopes),
        draw_rows=len(first),
    )


def _in_spells(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sharper weights, in which each of the first periods is held for a while."""
    periods, sharp = np.arange(4 * weights.shape[3]), weights**8 + 1e-300
    lengths = rng.integers(4, 40, (*weights.shape[:2], 1, 1))
    return np.take_along_axis(sharp, periods // lengths, axis=3)


def build_moves(climber: Climber) -> moves.Moves:
    """The workspace of the moves, whose children ascend in the climber's."""
    space, rng, rows = climber.space, build_rng(), climber.rows
    child = allocate(1, rows.columns)
    ascending, fitting = climber.climb_of(child), climber.climb_of(child)
    mixture, terms = ascending.tails.problem.mixture, space.regression_terms()
    if space.pseudo_data is not None:  # a prior keeps a small regime's slopes near the linear VAR's
        terms = terms[:, :0]
    swapping = tabu.build_exchange(
        ascending.tails, ascending.criteria, terms, space.linear_residuals
    )
    swapping.members = child
    offspring = Offspring(
        mixture=mixture,
        rng=rng,
        ascending=ascending,
        fitting=fitting,
        swapping=swapping,
        climb=ascent.climb.address,
        exchange=tabu.exchange.address,
        child=child,
        params=child[0, rows.padded_params],
        weights=child[0, rows.padded_params.stop : rows.columns].reshape(-1, mixture.width),
        rule=build_rule_starts(space),
        fewest_periods=aligned(climber.fewest_periods),
        lagged=max(space.shape.dim * space.layout.spec.max_lags, 1),
        deficits=allocate(1, mixture.width),
        evaluations=np.zeros(1, np.int64),
    )
    return moves.Moves(
        offspring=offspring,
        splits=build_splits(space, mixture, rng),
        spreads=aligned(climber.spreads),
        other=allocate(mixture.regimes, mixture.width),
        share=allocate(1, mixture.width),
        overlap=allocate(mixture.regimes, mixture.regimes),
    )


def _smoothed(series: np.ndarray, reaches: tuple[int, ...]) -> np.ndarray:
    """Centred moving averages of each row, that reach this far to both sides."""
    time, reach = np.arange(series.shape[1]), np.array(reaches)[:, None]
    low, high = np.maximum(time - reach, 0), np.minimum(time + reach + 1, len(time))
    sums = np.hstack([np.zeros((len(series), 1)), series.cumsum(axis=1)])
    return ((sums[:, high] - sums[:, low]) / (high - low)).reshape(-1, len(time))
