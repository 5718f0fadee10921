"""Where simulations start. A state is the lags, newest first, then the weight rule's own."""

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Filtered
from gsmvar_kernels.simulation.driver import Key, Process, advance_states, record_paths

from ...arguments import Keys
from ...errors import InputError
from ...frames import checked_frame
from ...parameters.estimate import Estimate
from ...parameters.parts import stack_lags
from ..options import Covariates, kernel_seed
from ..positions import regime_positions

# A burn-in lasts until the slowest root has shrunk its start by e**-10, within these bounds.
_BURN_IN = (200, 20_000)


def external_columns(estimate: Estimate) -> list[str]:
    """The columns that move the weights but are not modelled."""
    return [name for name in estimate.layout.columns if name not in estimate.variables]


def weights_follow_values(estimate: Estimate) -> bool:
    """Whether the modelled variables, and so a shock, can move the mixing weights."""
    layout = estimate.layout
    return layout.spec.regimes > 1 and layout.rule.follows_values(layout.columns)


def transitions(estimate: Estimate) -> np.ndarray:
    """The matrix of a Markov chain."""
    return estimate.parts.rule.reshape(estimate.spec.regimes, -1)


def covariate_path(
    estimate: Estimate, covariates: Covariates | None, steps: int
) -> pd.DataFrame | None:
    """All columns for the simulated periods, with zeros for the modelled ones."""
    names = external_columns(estimate)
    lag = estimate.layout.rule.external_lag(estimate.layout.columns)
    if lag is None:
        if covariates is not None:
            raise InputError(f"{estimate.spec} has no external covariates; leave covariates out.")
        return None
    if covariates is None:
        if steps <= lag:
            return None
        raise InputError(
            f"The weights depend on the external covariates {names}, whose path is missing. Give"
            f" covariates= a row for each of the {steps} periods, or one number each to hold."
        )
    if isinstance(covariates, dict):
        if unknown := [key for key in covariates if str(key) not in names]:
            raise InputError(f"covariates takes the external columns {names}, not {unknown}.")
        held = all(np.isscalar(value) for value in covariates.values())
        try:
            covariates = pd.DataFrame(covariates, index=range(steps) if held else None)
        except ValueError as error:
            raise InputError("The paths in covariates differ in length.") from error
    elif np.isscalar(covariates):
        covariates = np.full((steps, len(names)), covariates)
    path = checked_frame(covariates, names)
    if len(path) < steps - lag:
        raise InputError(
            f"covariates has {len(path)} rows, but {steps} periods need {steps - lag}."
        )
    return path.iloc[:steps].reindex(columns=estimate.layout.columns, fill_value=0.0)


def process_of(
    estimate: Estimate,
    path: pd.DataFrame | None = None,
    held: int = -1,
    first_regimes: np.ndarray | None = None,
) -> Process:
    """The kernels' description of the model; ``held`` is a regime that no path may leave."""
    parts, layout, rule = estimate.parts, estimate.layout, estimate.layout.rule
    return Process(
        dynamics=np.concatenate([parts.intercept[:, :, None], parts.ar], axis=2),
        covariances=parts.cov,
        df=parts.df,
        rule=rule.kernels(),
        rule_params=rule.simulation_params(parts.rule, layout),
        lag_rows=layout.dim * layout.presample,
        memory_rows=len(rule.initial_state(parts.rule)),
        means=parts.mean if rule.has_stationary_law else None,
        stationary=parts.stationary if rule.has_stationary_law else None,
        inputs=None if path is None else rule.simulation_inputs(parts.rule, path),
        held=held,
        first_regimes=first_regimes,
    )


def states_along(estimate: Estimate, frame: pd.DataFrame) -> np.ndarray:
    """The state after each row of a frame, from the first that has enough rows before it."""
    layout = estimate.layout
    if len(frame) < layout.presample:
        raise InputError(
            f"history has {len(frame)} rows, but {layout.spec} needs {layout.presample}."
        )

    def filtered() -> Filtered:  # only some rules need it
        return (estimate if frame is estimate.frame else estimate.with_data(frame)).filtered

    lags = stack_lags(layout.values_in(frame), layout.presample, layout.presample)
    return np.hstack([lags, layout.rule.states(estimate.parts.rule, frame, filtered)])


def lags_of(estimate: Estimate, states: np.ndarray) -> np.ndarray:
    """The lags that the regimes read."""
    return states[:, : estimate.layout.dim * estimate.spec.max_lags]


def weights_at(estimate: Estimate, states: np.ndarray) -> np.ndarray:
    """The next period's mixing weights from each state."""
    records = record_paths(process_of(estimate), states, 1, len(states), Key(0))
    return records[:, 0, estimate.layout.dim : -1]


def carried_over(
    states: np.ndarray, estimate: Estimate, refit: Estimate, path: pd.DataFrame | None
) -> np.ndarray:
    """The model's drawn states for a refit: the same lags, last regime and external covariates."""
    lags, rule_states = np.hsplit(states, [estimate.layout.dim * estimate.layout.presample])
    if estimate.layout.rule.has_latent_state:
        last_regimes = abs(rule_states[:, None] - transitions(estimate)).sum(axis=2).argmin(axis=1)
        rule_states = transitions(refit)[last_regimes]
    elif path is not None:
        past = _repeated(path, estimate.layout.presample)
        rule_states = np.tile(states_along(refit, past)[:, lags.shape[1] :], (len(lags), 1))
    return np.hstack([lags, rule_states])


def stationary_starts(
    estimate: Estimate,
    count: int,
    regime: Keys | None,
    rng: np.random.Generator,
    path: pd.DataFrame | None = None,
    workers: int = 1,
    lags_matter: bool = True,
) -> tuple[np.ndarray, np.ndarray | None]:
    """States from the stationary law of the process, or of some regimes run on their own.

    Where weights are constant or set from outside, no past leads into a chosen regime; the second
    result is then the regime to impose on each first step. Unless ``lags_matter``, a regime needs
    no stationary law.
    """
    spec, rule = estimate.spec, estimate.layout.rule
    regimes = range(spec.regimes) if regime is None else regime_positions(estimate, regime)

    def burnt_in(size: int, held: int) -> np.ndarray:
        return _burn_in(estimate, size, held, rng, path, workers, lags_matter)

    if rule.has_stationary_law:
        shares = estimate.parts.rule
    elif regime is None:
        return burnt_in(count, -1), None
    elif len(regimes) > 1:
        shares = weights_at(estimate, burnt_in(1000, -1)).mean(axis=0) + 1e-300
    else:
        shares = np.ones(spec.regimes)
    chosen = np.unique(regimes)
    drawn = rng.choice(chosen, count, p=shares[chosen] / shares[chosen].sum())
    rule_rows = len(rule.initial_state(estimate.parts.rule))
    states = np.empty((count, estimate.layout.dim * estimate.layout.presample + rule_rows))
    for m in np.unique(drawn):
        size = int(np.sum(drawn == m))
        if rule.has_stationary_law:
            states[drawn == m] = _exact_draws(estimate, size, m, rng)
        else:
            states[drawn == m] = burnt_in(size, int(m))
    is_imposed = rule.is_constant or bool(external_columns(estimate))
    return states, drawn if is_imposed else None


def _exact_draws(estimate: Estimate, count: int, m: int, rng: np.random.Generator) -> np.ndarray:
    parts = estimate.parts
    draws = (
        rng.standard_normal((count, parts.ar.shape[2])) @ np.linalg.cholesky(parts.stationary[m]).T
    )
    if np.isfinite(df := parts.df[m]):
        draws *= np.sqrt((df - 2) / rng.chisquare(df, (count, 1)))
    return draws + np.tile(parts.mean[m], estimate.spec.max_lags)


def _burn_in(
    estimate: Estimate,
    count: int,
    held: int,
    rng: np.random.Generator,
    path: pd.DataFrame | None,
    workers: int,
    lags_matter: bool,
) -> np.ndarray:
    """No formula gives these rules' stationary law. External covariates keep their first value."""
    parts, layout = estimate.parts, estimate.layout
    if path is None and layout.rule.external_lag(layout.columns):
        raise InputError(
            "The stationary law depends on external covariates; give covariates= or history=."
        )
    first = pd.DataFrame(0.0, [0], layout.columns) if path is None else path.iloc[:1].copy()
    steps = 1  # enough for a chain, which starts in its stationary law, to know its regime
    if lags_matter:
        steps = _burn_in_steps(estimate, held)
        calmest = int(parts.root_moduli[:, 0].argmin())
        first[estimate.variables] = parts.mean[held if held >= 0 else calmest][None]
    state = states_along(estimate, _repeated(first, layout.presample))
    starts = np.repeat(state, count, axis=0)
    process = process_of(estimate, None if path is None else _repeated(first, steps), held)
    return check_finite(advance_states(process, starts, steps, Key(kernel_seed(rng)), workers))


def _burn_in_steps(estimate: Estimate, held: int) -> int:
    roots = estimate.parts.root_moduli[:, 0]
    if roots.min() >= 1 or (held >= 0 and roots[held] >= 1):
        raise InputError(
            f"Regime {max(held, 0)} is not stable, so it has no stationary law; give history=."
        )
    root = roots[held] if held >= 0 else roots[roots < 1].max()
    slowest = max(root, estimate.layout.rule.persistence(estimate.parts.rule))
    return int(np.clip(10 / max(1 - slowest, 1e-9), *_BURN_IN))


def _repeated(frame: pd.DataFrame, times: int) -> pd.DataFrame:
    """The first row, again and again."""
    return frame.iloc[np.zeros(times, int)].reset_index(drop=True)


def check_finite(values: np.ndarray, limit: float = 1e150) -> np.ndarray:
    """Refuse the output of a process that explodes."""
    if values.size and not max(values.max(), -values.min()) < limit:
        raise InputError("The simulated paths explode: the model is not stable over this horizon.")
    return values
