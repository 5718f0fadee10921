"""The data's own shocks, replayed under a policy."""

import numpy as np

from gsmvar_fast.forecast.conditional import (
    shocks_given,
    smoothed_probabilities,
    transition_probabilities,
    where_predicted,
)
from gsmvar_fast.forecast.simulation.futures import observed_path
from gsmvar_fast.forecast.simulation.states import process_of, states_along
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.simulation.driver import Key, record_paths

from .policies import Intervention, replayable

_EXPLODED = 1e150
_SAME_PROBABILITY = 1e-12


def replayed(estimate: Estimate, intervention: Intervention) -> np.ndarray:
    """The data and their weights, and the same under the policy: (2, its periods, series).

    Regimes that follow a chain, or that no policy can move, are those of the data, as far as the
    whole sample tells them. Other weights follow the new course.
    """
    layout, end = estimate.layout, len(intervention.targets)
    follows_values = layout.rule.follows_values(layout)
    keeps_regimes = layout.rule.has_latent_state or not follows_values
    weights = smoothed_probabilities(estimate) if keeps_regimes else estimate.filtered.predicted
    observed = np.hstack([estimate.values[layout.presample :], where_predicted(estimate, weights)])
    observed = observed[:end]
    # Up to the first target that is not the data's own value, nothing happens.
    is_own = intervention.targets == observed[:, intervention.variable]
    is_idle = np.isnan(intervention.targets) | (is_own & (intervention.muted < 0))
    if is_idle.all():
        return np.stack([observed, observed])
    first = int(is_idle.argmin())
    shocks = shocks_given(replayable(estimate), weights).shocks[first:end]
    policy = intervention.policy(estimate, shocks)._replace(targets=intervention.targets[first:])
    path = observed_path(estimate, layout.presample + first, len(shocks))
    process, state = process_of(estimate, path), states_along(estimate, estimate.data)[[first]]

    def course(held: np.ndarray | None) -> np.ndarray:
        steered = process._replace(policy=policy._replace(weights=held))
        records = record_paths(steered, state, len(shocks), 1, Key(0))[0, :, :-1]
        if not abs(records).max() < _EXPLODED:
            raise input_error(
                "The counterfactual explodes: the model is unstable under this policy. Shorten it,"
                " or choose another `shock=`."
            )
        return records

    records = course(weights[first:end] if keeps_regimes else None)
    # A period's regime depends only on earlier values, so each pass settles one more at least.
    for _ in range(len(shocks) if keeps_regimes and follows_values else 0):
        held = _chain_after(estimate, records[:, : layout.dim], first)
        if abs(held - records[:, layout.dim :]).max() < _SAME_PROBABILITY:
            break
        records = course(held)
    return np.stack([observed, np.vstack([observed[:first], records])])


def _chain_after(estimate: Estimate, values: np.ndarray, first: int) -> np.ndarray:
    """The regimes' probabilities from period ``first`` on, had the variables taken these values.

    As in a simulation, one uniform number a period moves the actual and the counterfactual chain.
    The whole sample tells where it fell, and the values change only the second chain's matrices.
    """
    layout, frame = estimate.layout, estimate.data.copy()
    rows = layout.presample + first + np.arange(len(values))
    frame.iloc[rows, frame.columns.get_indexer(estimate.variables)] = values
    covariates = layout.rule_data.covariate_values(frame)
    changed = layout.rule.transition_matrices(estimate.quantities.rule, covariates)
    actual, smoothed = transition_probabilities(estimate), smoothed_probabilities(estimate)
    evidence = smoothed / np.maximum(estimate.filtered.predicted, 1e-300)
    # The policy cannot reach the regime of its own first period.
    joint, found = np.diag(smoothed[first]), [smoothed[first]]
    for t in range(first + 1, first + len(values)):
        moves = actual[t] * evidence[t]
        moves /= np.maximum(moves.sum(axis=1, keepdims=True), 1e-300)
        joint = np.einsum("ik,ij,ijkl->jl", joint, moves, _coupling(actual[t], changed[t]))
        found.append(joint.sum(axis=0))
    return np.array(found)


def _coupling(actual: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """(i, j, k, l): the chance of the changed move from k to l, given the actual from i to j."""
    ends, widths = actual.cumsum(axis=1)[:, :, None, None], actual[:, :, None, None]
    below = np.clip(1 + (changed.cumsum(axis=1) - ends) / np.maximum(widths, 1e-300), 0, 1)
    below[..., -1] = 1.0
    return np.diff(below, prepend=0.0)
