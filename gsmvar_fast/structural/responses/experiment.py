"""The checked options of impulse responses, and the histories that they start from."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Executor, Key, Keys, as_list
from gsmvar_fast.forecast.simulation.futures import Future
from gsmvar_fast.forecast.simulation.histories import (
    Histories,
    check_regime_selects,
    future_of,
    given_histories,
    names_dates,
)
from gsmvar_fast.forecast.simulation.regressor_states import InStates, Path
from gsmvar_fast.forecast.simulation.states import (
    has_unit_root,
    idle_row,
    stationary_starts,
    weights_follow_values,
)
from gsmvar_fast.jobs.cores import worker_count
from gsmvar_fast.jobs.executors import check_executor
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import (
    Covariates,
    History,
    Numbers,
    Seed,
    checked_flag,
    generator,
    kernel_seed,
)
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import regime_positions, shock_positions

from .scaling import ResponseScaling, checked_scaling

_DRAWN_HISTORIES = 250


@dataclass(frozen=True)
class Impulses:
    """Which shocks, by position and size, and how their responses are shown."""

    shocks: list[tuple[int, float]]
    horizon: int
    scaling: ResponseScaling


@dataclass(frozen=True)
class Sampling:
    """How responses are simulated. Without ``paths``, as many are spent as the noise needs."""

    paths: int | None
    histories: int | None
    history: History | None
    covariates: Path
    switching: bool
    seed: int
    workers: int
    apart: bool = False  # each history is a case of its own
    news: bool | None = None  # whether values inform on a Markov chain; None without a chain
    executor: Executor | None = None
    min_weight: float | None = None
    data_shocks: bool = False  # sizes are multiples of the shock that followed each history
    future: Future | None = None  # from which each history takes its own path of covariates


def checked_impulses(
    estimate: Estimate,
    shock: Keys | None,
    size: Numbers,
    horizon: int,
    cumulative: Keys | bool | None,
    scale: tuple[Key, float] | None = None,
    scale_horizon: int = 0,
) -> Impulses:
    """Every combination of a shock and a size, once; None stands for all shocks."""
    horizon = limits.whole_number("horizon", horizon, 0, limits.HORIZON)
    scaling = checked_scaling(estimate, horizon, cumulative, scale, scale_horizon)
    positions = shock_positions(estimate, estimate.shock_names if shock is None else shock)
    sizes = [limits.real_number("size", each) for each in as_list(size)]
    shocks = list(dict.fromkeys(itertools.product(positions, sizes)))
    limits.whole_number("The number of shocks times sizes", len(shocks), 1, 256)
    return Impulses(shocks, horizon, scaling)


def checked_sampling(
    estimate: Estimate,
    horizon: int,
    *,
    paths: int | None,
    histories: int | Literal["each"] | None,
    history: History | None,
    regime: Keys | None,
    covariates: Covariates | None,
    switching: bool,
    seed: Seed,
    workers: int | None,
    news: bool | None = None,
    executor: Executor | None = None,
    min_weight: float | None = None,
    data_shocks: bool = False,
) -> Sampling:
    """Check a user's options."""
    check_executor(workers, executor)
    switching = checked_flag("switching", switching)
    if (apart := is_each(histories)) and history is None:
        raise input_error("To keep each history apart, name their dates with `history=`.")
    news = _checked_news(estimate, news, switching)
    if history is None and switching and needs_data_histories(estimate, regime, bool(news)):
        history = "data"
    has_dates = history is not None and names_dates(estimate, history)
    if (data_shocks := checked_flag("data_shocks", data_shocks)) and not has_dates:
        raise input_error('`data_shocks` needs histories from the data, such as `history="data"`.')
    count = None if apart else histories
    has_path = switching or covariates is not None
    future, path = (
        future_of(estimate, history, covariates, horizon + 1) if has_path else (None, None)
    )
    return Sampling(
        paths=None if paths is None else limits.whole_number("paths", paths, 1, limits.PATHS),
        histories=None if count is None else limits.whole_number("histories", count),
        history=history,
        covariates=path,
        switching=switching,
        seed=kernel_seed(generator(seed)),
        workers=worker_count(workers),
        apart=apart,
        executor=executor,
        news=news,
        min_weight=_checked_min_weight(min_weight, has_dates and switching),
        data_shocks=data_shocks,
        future=future,
    )


def needs_data_histories(estimate: Estimate, regime: Keys | None, news: bool = False) -> bool:
    """Whether the responses depend on the lags, and no stationary law can supply those."""
    if estimate.frame is None or not weights_follow_values(estimate, news):
        return False
    is_stable = estimate.quantities.root_moduli[:, 0] < 1
    chosen = [] if regime is None else range(len(is_stable)) if is_each(regime) else regime
    lacks_law = any(not is_stable[regime_positions(estimate, each)[0]] for each in as_list(chosen))
    return lacks_law or not is_stable.any() or has_unit_root(estimate)


def _checked_min_weight(min_weight: float | None, selects: bool) -> float | None:
    if min_weight is None:
        return None
    if not selects:
        raise input_error(
            '`min_weight` selects among the data\'s histories: it needs dates or "data" as'
            " `history=`, and `switching=True`."
        )
    if not 0 <= (weight := limits.real_number("min_weight", min_weight)) < 1:
        raise input_error("`min_weight` must be at least 0 and below 1, not {!r}.", min_weight)
    return weight


def _checked_news(estimate: Estimate, news: bool | None, switching: bool) -> bool | None:
    news = None if news is None else checked_flag("news", news)
    if news and not switching:
        raise input_error("With `switching=False` the regime is known, so `news=` does not apply.")
    if estimate.layout.rule.has_latent_state and estimate.spec.regimes > 1 and switching:
        return bool(news)
    if news is False and switching and weights_follow_values(estimate):
        raise input_error(
            "The weights of {} always follow the values, so `news=False` does not apply. To keep"
            " the regime as it is, use `switching=False`.",
            estimate.spec,
        )
    return None


def is_each(regime: Keys | None) -> bool:
    """Whether the user asks for one case per regime, or per history."""
    return isinstance(regime, str) and regime == "each"


def held_regime(estimate: Estimate, sampling: Sampling, regime: Keys | None) -> int:
    """The regime that no path may leave, or -1."""
    if sampling.switching:
        return -1
    if regime is None or len(as_list(regime)) != 1:
        raise input_error("With `switching=False`, say which one regime to stay in with `regime=`.")
    return regime_positions(estimate, regime)[0]


def drawn_count(sampling: Sampling) -> int:
    """How many histories are drawn from a stationary law."""
    return (sampling.histories or _DRAWN_HISTORIES) if sampling.history is None else 0


def histories_of(estimate: Estimate, sampling: Sampling, regime: Keys | None) -> Histories:
    """The histories of one case."""
    rng, held = np.random.default_rng(sampling.seed), held_regime(estimate, sampling, regime)
    if regime is None and sampling.min_weight is not None:
        raise input_error("Say with `regime=` which regime's weight must exceed `min_weight`.")
    if sampling.history is not None:
        # Without switching, the regime is imposed on the histories, and does not select among them.
        given = given_histories(
            estimate,
            sampling.history,
            regime if held < 0 else None,
            sampling.min_weight,
            sampling.future,
            sampling.covariates,
        )
        given = given.with_a_next_shock(estimate) if sampling.data_shocks else given
        return given.some(sampling.histories or len(given), rng)
    if regime is not None and held < 0:
        check_regime_selects(estimate)
    count, path = drawn_count(sampling), sampling.covariates
    assert not isinstance(path, InStates)
    if path is None and held >= 0:  # the covariates would move only the weights
        path = idle_row(estimate)
    lags_matter = held < 0 and weights_follow_values(estimate, bool(sampling.news))
    states, first = stationary_starts(
        estimate, count, regime, rng, path, sampling.workers, lags_matter, after_data=True
    )
    return Histories(states, pd.RangeIndex(count), first_regimes=first)
