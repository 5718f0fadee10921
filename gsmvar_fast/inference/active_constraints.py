"""The constraints that are active at an estimate: bounds that bind, and edges of the space."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gsmvar_fast.forecast.conditional import smoothed_probabilities
from gsmvar_fast.search.ascent.bounds import Bound
from gsmvar_fast.specs.error_law import FLAT_DF
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout, slot_slopes
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_fast.specs.parameters.root_derivatives import in_parameters, root_conditions

# A transition is never made, or a regime is empty, if the sample expects fewer periods of it.
_NO_PERIODS = 1e-3
_UNIT_ROOT = 1 - 1e-6
_ROUNDING = 1e-9


class Edge(NamedTuple):
    """Inference takes ``normal`` times the parameters as fixed; the normal points inward.

    A curved edge also has its second derivatives, ``bend``, in the parameters where it bends.
    Along a ``flat`` edge's normal the likelihood does not change, so that nothing which moves
    with it is estimated. ``is_sign`` marks an inequality of the specification itself,
    and ``zero_slot`` a weight that counts as zero although it keeps its ratio to another. The
    likelihood jumps along the normal of an edge that ``is_step``.
    """

    reason: str
    normal: np.ndarray
    bend: tuple[np.ndarray, np.ndarray] | None = None
    flat: bool = False
    is_sign: bool = False
    zero_slot: int | None = None
    is_step: bool = False


def edges_of(estimate: Estimate, bounds: Sequence[Bound]) -> list[Edge]:
    """The edges of the parameter space that a model is on, and those of these binding bounds."""
    return [
        *(edge for bound in bounds for edge in _bound_edges(estimate, bound)),
        *_thresholds(estimate.layout),
        *_kinks(estimate),
        *_large_df(estimate),
        *sign_edges(estimate),
        *_unmade_transitions(estimate),
        *_separated_regimes(estimate),
        *_lasting_logits(estimate),
        *_unseen_events(estimate),
    ]


def respects(params: np.ndarray, bounds: Sequence[Bound], estimate: Estimate) -> bool:
    """Whether these parameters are no farther out than the estimate, on any of its bounds."""
    quantities, moves = estimate.layout.unpack(params), params - estimate.vector

    def room(of: Quantities, bound: Bound) -> float:
        if bound.kind == "root":
            return -np.log(max(of.root_moduli[bound.regime, 0], 1e-300))
        return np.log((of.df if bound.kind == "df" else of.rule / of.rule.max())[bound.regime])

    def is_within(bound: Bound) -> bool:
        if bound.slot >= 0:
            return _inward(estimate, bound) @ moves >= -_ROUNDING * abs(bound.value)
        return room(quantities, bound) > room(estimate.quantities, bound) - _ROUNDING

    return all(map(is_within, bounds))


def _normal(layout: Layout, slot: int) -> np.ndarray:
    return slot_slopes(layout, np.array(slot))[0]


def _name_of(layout: Layout, slot: int) -> str:
    """That of the parameter in this slot."""
    return layout.names[int(abs(_normal(layout, slot)).argmax())]


def _inward(estimate: Estimate, bound: Bound) -> np.ndarray:
    """The normal of a bound on one slot, which may be at either end of its range."""
    layout, observed = estimate.layout, estimate.observed
    ranges = {"shock_df": (bound.value, np.inf), "skewness": (-1.0, 1.0)}
    ranges |= layout.rule_search.ranges(observed.counted(observed.covariates))
    return _normal(layout, bound.slot) * np.sign(np.mean(ranges[bound.kind]) - bound.value)


def _thresholds(layout: Layout) -> Iterator[Edge]:
    reason = "thresholds are held, as the likelihood is a step function of them (see threshold_set)"
    for name in layout.rule.steps:
        yield Edge(reason, 1.0 * (np.array(layout.names) == name), is_step=True)


def _bound_edges(estimate: Estimate, bound: Bound) -> Iterator[Edge]:
    layout, m = estimate.layout, bound.regime
    if bound.slot >= 0:
        reason = f"{_name_of(layout, bound.slot)} is on its bound of {bound.value:g}"
        yield Edge(reason, _inward(estimate, bound))
    elif bound.kind == "df":
        reason = f"{_name_of(layout, layout.slots.df[m])} is on its lower bound of {bound.value:g}"
        yield Edge(reason, _normal(layout, layout.slots.df[m]))
    elif bound.kind == "root":
        reason = f"the largest root of regime {m} is on its bound of {bound.value:g}"
        yield from _root_edges(
            estimate, layout.slots.ar[m], np.nanstd(estimate.values, axis=0), reason
        )
    else:
        alphas, slots = estimate.quantities.rule, layout.slots.rule
        largest = alphas.argmax()  # the bound is on the ratio to this one
        ratio = alphas[m] / alphas[largest]
        normal = _normal(layout, slots[m]) - ratio * _normal(layout, slots[largest])
        yield Edge(f"alpha[{m}] has run to its floor near zero", normal, zero_slot=slots[m])
        if estimate.filtered.counted().filtered[:, m].sum() < _NO_PERIODS:
            reason = f"regime {m} holds no period"
            yield from (Edge(reason, normal, flat=True) for normal in _own_parameters(layout, m))


def _own_parameters(layout: Layout, m: int) -> np.ndarray:
    """A unit vector for each parameter that reaches regime m and nothing else."""
    whole, slots = layout.whole, layout.slots
    own = [each[m].ravel() for each in (slots.location, slots.ar, slots.cov, slots.scales)]
    own.append(slots.exogenous[m, :, : layout.shape.own_regressors].ravel())
    shared = whole.column[~np.isin(whole.slot, np.concatenate([*own, slots.df[m : m + 1]]))]
    return np.delete(np.eye(layout.size), shared, axis=0)


def _root_edges(
    estimate: Estimate, slots: np.ndarray, spread: np.ndarray, reason: str
) -> Iterator[Edge]:
    """For the matrices [A_1 .. A_p] in these slots, of variables that have this spread."""
    layout, params = estimate.layout, estimate.vector
    for gradient, columns, bend in in_parameters(layout, params, slots, spread, root_conditions):
        yield Edge(reason, -gradient, (columns, -bend))


def _kinks(estimate: Estimate) -> Iterator[Edge]:
    for term in estimate.active_terms:
        yield from (Edge(*kink) for kink in term.kinks(estimate.observed, estimate.vector))


def _large_df(estimate: Estimate) -> Iterator[Edge]:
    layout, slots = estimate.layout, estimate.layout.df_block.slot
    for slot in slots[layout.flat_of(estimate.vector)[slots] >= FLAT_DF]:
        reason = f"{_name_of(layout, slot)} is so large that it has no effect on the likelihood"
        yield Edge(reason, -_normal(layout, slot), flat=True)


def sign_edges(estimate: Estimate) -> list[Edge]:
    """Elements of W or B, and parameters of a ``lambda_matrix``, that their sign holds at zero."""
    layout = estimate.layout
    names = layout.identification.held_at_zero(estimate)
    return [
        Edge(
            f"the sign constraint on {name} binds",
            np.sign(estimate.vector) * (np.array(layout.names) == name),
            is_sign=True,
        )
        for name in names
    ]


def _unmade_transitions(estimate: Estimate) -> Iterator[Edge]:
    layout = estimate.layout
    if layout.rule.has_latent_state and not layout.rule_data.covariates:
        is_free = np.isin(layout.slots.rule, layout.rule_block.slot)
        for at in np.flatnonzero(
            is_free & (estimate.quantities.rule * estimate.nobs < _NO_PERIODS)
        ):
            i, j = divmod(at, estimate.spec.regimes)
            yield Edge(f"P[{i},{j}] has run to zero", _normal(layout, layout.slots.rule[at]))


def _separated_regimes(estimate: Estimate) -> Iterator[Edge]:
    layout, regimes = estimate.layout, estimate.spec.regimes
    if not (layout.rule_data.covariate_names and layout.rule_block.names):
        return
    terms = 1 + len(layout.rule_data.covariate_names)
    logits = slot_slopes(layout, layout.slots.rule).reshape(-1, regimes - 1, terms, layout.size)
    separated = layout.rule_search.separated(
        estimate.quantities.rule, estimate.observed, estimate.filtered
    )
    for origin, m in np.argwhere(separated):
        # The base regime's logit rises when all the others fall.
        normals = logits[origin, m] if m < regimes - 1 else -logits[origin].sum(axis=0)
        reason = "the covariates separate the regimes perfectly"
        if layout.rule.has_latent_state:
            reason = (
                f"the covariates tell with certainty whether regime {m} follows regime {origin}"
            )
        yield from (Edge(reason, normal, flat=True) for normal in normals if normal.any())


def _unseen_events(estimate: Estimate) -> Iterator[Edge]:
    """A regime's own coefficients on a dummy for periods that other regimes hold."""
    layout = estimate.layout
    if layout.regression.has_common_effects:
        return
    seen = smoothed_probabilities(estimate).T @ estimate.observed.unusual
    for m, at in np.argwhere(seen < _NO_PERIODS):
        reason = f"regime {m} holds none of the periods of {layout.regressors[at]}"
        normals = slot_slopes(layout, layout.slots.exogenous[m, :, at])
        yield from (Edge(reason, normal, flat=True) for normal in normals if normal.any())


def _lasting_logits(estimate: Estimate) -> Iterator[Edge]:
    layout = estimate.layout
    slots = (
        layout.rule_search.recursion_slots(layout.slots.rule) if layout.rule_block.names else None
    )
    if slots is not None and layout.rule.persistence(estimate.quantities.rule) > _UNIT_ROOT:
        reason = "the weight recursion has a unit root"
        yield from _root_edges(estimate, slots, np.ones(len(slots)), reason)
