"""Where simulations start.

A state is the lags, newest first, then the weight rule's own, then the regressors'.
"""

import warnings

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Keys
from gsmvar_fast.data.timeline.counting import seasons_in
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import kernel_seed
from gsmvar_fast.specs.lagged_columns import by_name, users_columns
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.positions import regime_positions
from gsmvar_fast.specs.parameters.quantities import companion, stack_lags
from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.simulation.averaging import Averaging
from gsmvar_kernels.simulation.driver import Key, Process, advance_states, record_paths
from gsmvar_kernels.simulation.particles import Particles

from ..conditional import regime_means
from ..past_regimes import given_pasts, past_chances, past_means, refuse_mean_adjusted
from .futures import path_of
from .regressor_states import (
    InStates,
    Path,
    calendar_at,
    coming_regressors,
    moving_regressors,
    next_regressors,
    regressor_rows,
    regressor_states,
)

# A burn-in lasts until the slowest root has shrunk its start by e**-10, within these bounds.
_BURN_IN = (200, 20_000)
# A history from a regime that is averaged with others is the most typical of so many.
_CANDIDATES = 100
_UNIT_ROOT = 0.99


def external_columns(estimate: Estimate) -> list[str]:
    """The regressors' and the covariates' columns that are not modelled."""
    return list(estimate.layout.external)


def weights_follow_values(estimate: Estimate, news: bool = False) -> bool:
    """Whether the modelled variables, and so a shock, can move the mixing weights."""
    layout = estimate.layout
    learns = news and layout.rule.has_latent_state
    return layout.spec.regimes > 1 and (learns or layout.rule.follows_values(layout))


def weights_are_given(estimate: Estimate) -> bool:
    """Whether a period's weights need its own external columns, which no history tells."""
    rule, covariates = estimate.layout.rule, estimate.layout.rule_data.covariates
    return not rule.has_latent_state and any(lag == 0 for _, lag in covariates)


def has_unit_root(estimate: Estimate) -> bool:
    """Whether the levels wander, so that no stationary law, if there is one, is like the data."""
    quantities, layout = estimate.quantities, estimate.layout
    if layout.beta is not None or layout.rule.has_stationary_law or estimate.frame is None:
        return layout.beta is not None
    average = np.tensordot(estimate.filtered.counted().predicted.mean(axis=0), quantities.ar, 1)
    return bool(abs(np.linalg.eigvals(companion(average))).max() >= _UNIT_ROOT)


def warn_of_unit_root(estimate: Estimate, remedy: str) -> None:
    """Warn where a result rests on the stationary law."""
    if estimate.layout.beta is not None:
        raise input_error("An error-correction model has no stationary law. {}", remedy)
    if has_unit_root(estimate):
        text = "The model has a root near one, so its stationary law says little of the data. "
        warnings.warn(text + remedy, InferenceWarning, stacklevel=4)


def idle_row(estimate: Estimate) -> pd.DataFrame:
    """A path for where the external columns do not matter: zeros, or even weights."""
    layout = estimate.layout
    weights = [
        name for name, lag in by_name(layout.rule_data.covariates, layout.columns) if not lag
    ]
    row = pd.DataFrame(0.0, [0], users_columns(layout.columns))
    row[weights] = 1 / layout.spec.regimes
    return row


def process_of(
    estimate: Estimate,
    path: Path = None,
    held: int = -1,
    first_regimes: np.ndarray | None = None,
    news: bool = False,
) -> Process:
    """The kernels' description of the model; ``held`` is a regime that no path may leave.

    With ``news``, a path of a Markov chain does not know its regimes, and filters its values.
    """
    quantities, layout, rule = estimate.quantities, estimate.layout, estimate.layout.rule
    kernels = rule.kernels()
    if news and kernels.learn:
        refuse_mean_adjusted(estimate.layout, "responses with news")
        kernels = kernels._replace(update=kernels.learn, needs_density=True)
    # Paths are drawn with the specification's shocks: any others give the errors the same law.
    impacts = layout.identification.impacts(estimate)
    averaging = Averaging(impacts, quantities.shock_df, quantities.skewness)
    inputs, memory_rows = None, len(layout.rule_simulation.initial_state(quantities.rule))
    if isinstance(path, InStates):
        memory_rows += path.steps * _input_shape(estimate)[1]
    elif path is not None:
        inputs = layout.rule_simulation.simulation_inputs(quantities.rule, layout, path)
    intercepts = quantities.intercept * (not rule.adjusts_means)
    return Process(
        dynamics=np.concatenate([intercepts[:, :, None], quantities.ar], axis=2),
        levels=quantities.mean if rule.adjusts_means else None,
        covariances=quantities.cov,
        df=quantities.df,
        rule=kernels,
        rule_params=layout.rule_simulation.simulation_params(quantities.rule, layout),
        lag_rows=layout.dim * layout.state_lags,
        memory_rows=memory_rows,
        means=quantities.mean if kernels.needs_past else None,
        stationary=quantities.stationary if kernels.needs_past else None,
        inputs=inputs,
        held=held,
        first_regimes=first_regimes,
        regressors=moving_regressors(layout, quantities, path),
        averaging=averaging if layout.combination.averages else None,
    )


def _input_shape(estimate: Estimate) -> tuple[int, int]:
    """For how many later steps the rule's inputs feel one row of a path, and their width."""
    layout = estimate.layout
    inputs = layout.rule_simulation.simulation_inputs(
        estimate.quantities.rule, layout, idle_row(estimate)
    )
    return (0, 0) if inputs is None else (len(inputs) - 1, inputs.shape[1])


def with_futures(estimate: Estimate, states: np.ndarray, futures: np.ndarray) -> np.ndarray:
    """States that hold their own paths, given as (states, steps, external columns).

    A rule's state ends with what is known of its next inputs, and the paths lengthen that.
    """
    layout, (later, width), count = estimate.layout, _input_shape(estimate), len(states)
    own, regressors = np.hsplit(states, [states.shape[1] - regressor_rows(layout)])
    own = np.pad(own, ((0, 0), (0, futures.shape[1] * width)))
    if width:  # all paths in one, far enough apart that none feels another
        spaced = np.pad(futures, ((0, 0), (0, later), (0, 0))).reshape(-1, futures.shape[2])
        path = path_of(estimate, spaced)
        inputs = layout.rule_simulation.simulation_inputs(estimate.quantities.rule, layout, path)
        assert inputs is not None
        own[:, -(len(spaced) // count) * width :] += inputs[: len(spaced)].reshape(count, -1)
    return np.hstack([own, regressors, coming_regressors(layout, futures)])


def states_along(estimate: Estimate, frame: pd.DataFrame) -> np.ndarray:
    """The state before each modelled period of a frame, and after the last.

    It holds NaN where a value that it needs is missing.
    """
    layout, skip = estimate.layout, estimate.layout.presample
    if len(frame) < skip:
        raise input_error("`history` has {} rows, but {} needs {}.", len(frame), layout.spec, skip)

    def filtered() -> Filtered:  # only some rules need it
        return (estimate if frame is estimate.frame else estimate.with_data(frame)).filtered

    values = layout.values_in(frame)
    if layout.shape.shared_regressors:
        values = (
            values - layout.regression.regressor_values(frame) @ estimate.quantities.exogenous[0].T
        )
    lags = stack_lags(values, layout.state_lags, skip)
    lags = np.where(_read_lags(layout), lags, np.nan_to_num(lags))
    if layout.rule.adjusts_means:
        lags_of(estimate, lags)[:] -= past_chances(estimate, frame) @ past_means(
            estimate.quantities
        )
    if skip or not layout.regressors:
        regressors = regressor_states(layout, frame)[skip - 1 :] if skip else lags[:, :0]
    else:
        before = _row_beside(estimate, None, frame.iloc[0], -1)
        regressors = np.vstack([regressor_states(layout, each) for each in (before, frame)])
    rule = layout.rule_simulation.states(estimate.quantities.rule, layout, frame, filtered)
    return np.hstack([lags, rule, regressors])


def _read_lags(layout: Layout) -> np.ndarray:
    """Which of a state's lags the regimes or the weights will read."""
    longest = dict.fromkeys(layout.columns, layout.spec.max_lags)
    for name, lag in by_name(layout.rule_data.covariates, layout.columns):
        longest[name] = max(longest[name], lag)
    lags = np.arange(1, layout.state_lags + 1)[:, None]
    return (lags <= [longest[name] for name in layout.variables]).ravel()


def last_state(estimate: Estimate, frame: pd.DataFrame) -> np.ndarray:
    """The one after a frame, as a row."""
    state = states_along(estimate, frame)[-1:]
    if np.isnan(state).any():
        raise input_error(
            "The history that ends at {} lacks values: some are missing in its last rows, which {}"
            " needs as lags. Give `history=` a date before the gap. If you excluded those periods,"
            " `event_dummies=` would keep them as lags.",
            frame.index[-1],
            estimate.spec,
        )
    return state


def start_after(estimate: Estimate, frame: pd.DataFrame, path: Path) -> tuple[Process, np.ndarray]:
    """The process that continues a frame, and its state, or those among which each path draws."""
    process, state = process_of(estimate, path), last_state(estimate, frame)
    if not estimate.layout.rule.adjusts_means:
        return process, state
    chances = past_chances(estimate, frame)[-1]
    states = given_pasts(estimate, state.repeat(len(chances), 0), chances, np.arange(len(chances)))
    return process._replace(start_chances=chances / chances.sum()), states


def lags_of(estimate: Estimate, states: np.ndarray) -> np.ndarray:
    """The lags that the regimes read."""
    return states[:, : estimate.layout.dim * estimate.layout.lags]


def means_at(estimate: Estimate, states: np.ndarray, path: pd.DataFrame | None) -> np.ndarray:
    """(states, regimes, variables): each regime's mean of the next period."""
    regressors = next_regressors(estimate.layout, estimate.quantities, states, path)
    means = regime_means(estimate.quantities, lags_of(estimate, states), regressors)
    if estimate.layout.rule.adjusts_means:  # the states' lags are net of the means
        return means + estimate.quantities.mean - estimate.quantities.intercept
    return means


def weights_at(estimate: Estimate, states: np.ndarray, path: Path = None) -> np.ndarray:
    """The next period's weights from each state. Only covariates at lag 0 need the ``path``."""
    records = record_paths(process_of(estimate, path), states, 1, len(states), Key(0))
    return records[:, 0, estimate.layout.dim : -1]


def carried_over(
    states: np.ndarray, estimate: Estimate, refit: Estimate, path: pd.DataFrame | None
) -> np.ndarray:
    """The model's drawn states for a refit: the same lags, last regime and external columns."""
    layout, first = estimate.layout, estimate.layout.dim * estimate.layout.state_lags
    own, moved = slice(first, states.shape[1] - regressor_rows(layout)), states.copy()
    fresh = _steady_state(refit, _row_beside(refit, path, None, 0), np.zeros(layout.dim))[0, own]
    rules = estimate.quantities.rule, refit.quantities.rule
    moved[:, own] = layout.rule_simulation.carried_over(states[:, own], *rules, fresh)
    return moved


def _row_beside(
    estimate: Estimate, path: pd.DataFrame | None, row: pd.Series | None, step: int
) -> pd.DataFrame:
    """A row of the frame, one ``step`` from another, in which external columns begin their path."""
    layout = estimate.layout
    first = idle_row(estimate) if path is None else path.iloc[:1]
    return first.assign(**calendar_at(layout, row, np.array([step])).iloc[0])


def _steady_state(estimate: Estimate, row: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """As a row: the state after that row's external columns, and these values, have long held."""
    layout, row = estimate.layout, row.copy()
    row[estimate.variables] = values[None]
    past = _repeated(row, layout.presample)
    rule = layout.rule_simulation.states(
        estimate.quantities.rule, layout, past, lambda: estimate.filtered
    )
    regressors = regressor_states(layout, _repeated(row, layout.presample + 1))[-1:]
    return np.hstack([np.tile(values, (1, layout.state_lags)), rule, regressors])


def stationary_starts(
    estimate: Estimate,
    count: int,
    regime: Keys | None,
    rng: np.random.Generator,
    path: pd.DataFrame | None = None,
    workers: int = 1,
    lags_matter: bool = True,
    after_data: bool = False,
) -> tuple[np.ndarray, np.ndarray | None]:
    """States from the stationary law of the process, or of some regimes run on their own.

    Where weights are constant or set from outside, no past leads into a chosen regime; the second
    result is then the regime to impose on each first step. So it is in a chain with one-way moves,
    which starts as the likelihood has it. Unless ``lags_matter``, a regime needs no stationary law.
    The trend and the season are those before the data's first row, or ``after_data``.
    """
    spec, rule = estimate.spec, estimate.layout.rule
    regimes = range(spec.regimes) if regime is None else regime_positions(estimate, regime)
    if path is None and estimate.layout.external:
        raise input_error(
            "The stationary law depends on external covariates; `give covariates= or history=`."
        )
    at_end = after_data and estimate.frame is not None
    beside = None if estimate.frame is None else estimate.frame.iloc[-1 if at_end else 0]
    row, starts_anew = _row_beside(estimate, path, beside, 0 if at_end else -1), False

    def burnt_in(size: int, held: int) -> np.ndarray:
        return _burn_in(estimate, size, held, rng, row, workers, lags_matter)

    if rule.has_stationary_law:
        shares = estimate.quantities.rule
    elif regime is None and rule.one_way_order is not None:
        shares = estimate.layout.rule_simulation.initial_state(estimate.quantities.rule)
        starts_anew = True
    elif regime is None:
        return burnt_in(count, -1), None
    elif len(regimes) > 1:
        shares = weights_at(estimate, burnt_in(1000, -1), path).mean(axis=0) + 1e-300
    else:
        shares = np.ones(spec.regimes)
    chosen = np.unique(regimes)
    drawn = rng.choice(chosen, count, p=shares[chosen] / shares[chosen].sum())
    states = np.repeat(_steady_state(estimate, row, np.zeros(estimate.layout.dim)), count, axis=0)
    for m in np.unique(drawn):
        size = int(np.sum(drawn == m))
        if rule.has_stationary_law:
            lags_of(estimate, states)[drawn == m] = _exact_draws(estimate, size, m, rng)
        else:
            states[drawn == m] = burnt_in(size, int(m))
    is_set = _is_set_from_outside(estimate.layout) and not weights_are_given(estimate)
    return states, drawn if rule.is_constant or is_set or starts_anew else None


def _is_set_from_outside(layout: Layout) -> bool:
    covariates = by_name(layout.rule_data.covariates, layout.columns)
    return not layout.rule.has_latent_state and any(
        name in layout.external for name, _ in covariates
    )


def _exact_draws(estimate: Estimate, count: int, m: int, rng: np.random.Generator) -> np.ndarray:
    quantities = estimate.quantities
    draws = (
        rng.standard_normal((count, quantities.ar.shape[2]))
        @ np.linalg.cholesky(quantities.stationary[m]).T
    )
    if np.isfinite(df := quantities.df[m]):
        draws *= np.sqrt((df - 2) / rng.chisquare(df, (count, 1)))
    return draws + np.tile(quantities.mean[m], estimate.layout.lags)


def _burn_in(
    estimate: Estimate,
    count: int,
    held: int,
    rng: np.random.Generator,
    row: pd.DataFrame,
    workers: int,
    lags_matter: bool,
) -> np.ndarray:
    """No formula gives these rules' stationary law. The trend and external columns stand still."""
    quantities, layout = estimate.quantities, estimate.layout
    steps, values = 1, np.zeros(layout.dim)  # one step tells a chain, in its own law, its regime
    if lags_matter:
        steps, calmest = _burn_in_steps(estimate, held), int(quantities.root_moduli[:, 0].argmin())
        values = quantities.mean[held if held >= 0 else calmest]
    year = max(1, *map(seasons_in, layout.columns))
    steps += -steps % year
    starts = np.repeat(_steady_state(estimate, row, values), count, axis=0)
    still_row = row[users_columns(layout.columns)]
    path = _repeated(still_row, max(steps, _CANDIDATES * year)) if layout.external else None
    still = moving_regressors(layout, quantities, path, holds_trend=True)
    process = process_of(estimate, path, held)._replace(regressors=still)
    states = check_finite(advance_states(process, starts, steps, Key(kernel_seed(rng)), workers))
    if process.averaging and held >= 0 and lags_matter and not _is_set_from_outside(layout):
        return _most_typical(process, states, year, Key(kernel_seed(rng)))
    return states


def _most_typical(process: Process, starts: np.ndarray, year: int, key: Key) -> np.ndarray:
    """Of each path's next histories in the same season, that which most favours the held regime.

    On its own a regime also wanders to where the weights would leave it.
    """
    particles, best, highest = Particles(process, len(starts)), starts.copy(), np.zeros(len(starts))
    particles.start(starts, key)
    for _ in range(_CANDIDATES):
        states, weights = particles.states.copy(), particles.draw()[0].weights[process.held]
        is_better = weights > highest
        best[is_better], highest[is_better] = states[is_better], weights[is_better]
        for _ in range(year - 1):
            particles.draw()
    return best


def _burn_in_steps(estimate: Estimate, held: int) -> int:
    roots = estimate.quantities.root_moduli[:, 0]
    if estimate.layout.beta is not None:
        raise input_error("An error-correction model has no stationary law; give `history=`.")
    if roots.min() >= 1 or (held >= 0 and roots[held] >= 1):
        raise input_error(
            "Regime {} is not stable, so it has no stationary law; give `history=`.", max(held, 0)
        )
    root = roots[held] if held >= 0 else roots[roots < 1].max()
    slowest = max(root, estimate.layout.rule.persistence(estimate.quantities.rule))
    return int(np.clip(10 / max(1 - slowest, 1e-9), *_BURN_IN))


def _repeated(frame: pd.DataFrame, times: int) -> pd.DataFrame:
    """The first row, again and again."""
    return frame.iloc[np.zeros(times, int)].reset_index(drop=True)


def check_finite(values: np.ndarray, limit: float = 1e150) -> np.ndarray:
    """Refuse the output of a process that explodes."""
    if values.size and not max(values.max(), -values.min()) < limit:
        raise InputError("The simulated paths explode: the model is not stable over this horizon.")
    return values
