"""What a reader should know before trusting an estimate."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.messages import worded
from gsmvar_fast.specs.error_law import LARGE_DF
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.likelihood import evaluator_of
from gsmvar_fast.specs.parameters.objective import least_under_terms
from gsmvar_fast.specs.parameters.observations import observations_of
from gsmvar_fast.specs.terms.shrinkage import tightness_notes
from gsmvar_kernels.search import admissibility as flags

from .ascent.bounds import binding_bounds, least_periods
from .job import SAME_MAXIMUM, Job, Run
from .settings import Admissibility, reason_of
from .settlement import settlement_of
from .stages import Stage

_SYMMETRIC = 0.1  # in samples of usual size, a skewness below this cannot be told from none
# A regime under this many times the least size often fits its few periods by luck.
_BARELY = 1.5
_REMEDY = worded("Use `prior=True`, fewer lags or regimes, or another admissibility rule.")
_REMEDY_IF_SHRUNK = "The data may not hold so many regimes; try fewer."
_REMEDY_FOR_TIES = (
    "Ties let the likelihood grow without bound, so no search can help. Drop or aggregate those"
    " periods, or add noise as small as the data's rounding."
)
_REMEDY_FOR_LOCATION = (
    ' If the location slides into a tail, use Threshold, or Constraints(fixed={"location": ...}).'
)
_BINDING = {
    "df": "regime {m} has {value:g} degrees of freedom, and heavier tails would fit better. Its"
    " covariance depends on that bound, but its scale hardly does.",
    "root": "regime {m} has a root of modulus {value:g}, and would fit better with a larger one."
    " Its long-run moments depend on that bound.",
    "weight": "The bound on alpha binds: alpha[{m}] has run to zero ({value:.1g}). The regime keeps"
    " its periods in the sample, but the stationary law says little about the data.",
    "shock_df": "shock {m} has {value:g} degrees of freedom, and heavier tails would fit better."
    " The size of its impacts depends on that bound, but their ratios hardly do.",
    "skewness": "The skewness of shock {m} rests on its bound, {value:g}: that shock is all but"
    " one-sided.",
    "location": "The location rests on the end of the switching variable's range, {value:g}, so"
    " the data show only one side of the transition.",
    "speed": "The speed rests on its bound, {value:g}. The data cannot tell the transition from an"
    " abrupt one if that is large, or from a straight line if it is small. For an abrupt logistic"
    " transition, use Threshold.",
}
# The bounds that an argument sets.
_SET_BY = {"df": "min_df", "shock_df": "min_df", "root": "max_root"}
_LASTING = 1 - 1e-6
_SETTINGS = {
    flags.FEW_OBSERVATIONS: "min_weight",
    flags.LOW_DF: "min_df",
    flags.NARROW_COVARIANCE: "min_eigenvalue",
    flags.SINGULAR_IMPACT: "min_eigenvalue",
    flags.LARGE_ROOT: "max_root",
    flags.UNSTABLE_FILTER: "max_amplification",
}
_LEAST_TIES, _TIED_SHARE = 5, 0.6


def hits(run: Run, loglik: float) -> int:
    """How many rounds reached this maximum."""
    return int(np.sum(abs(run.rounds.loglik - loglik) < SAME_MAXIMUM))


def failures(model: Estimate, run: Run, row: int) -> list[str]:
    """Why the round's result is no proper estimate. These are also raised as warnings."""
    rounds, notes = run.rounds, []
    if rounds.violations[row]:
        rejection = rejection_of(run, row)
        others = "" if np.any(rounds.violations == 0) else " No round found an admissible one."
        remedy = _REMEDY_IF_SHRUNK if model.is_shrunk else _REMEDY
        remedy = _REMEDY_FOR_TIES if rejection.has_ties else remedy
        slides = "location" in model.layout.rule_block.names and not rejection.has_ties
        remedy += _REMEDY_FOR_LOCATION * slides
        notes.append(f"This estimate is inadmissible: {rejection.text}.{others} " + remedy)
    if note := model.layout.rule_search.why_no_maximum(model.filtered.counted().predicted):
        notes.append(note)
    elif not rounds.converged[row] and not rounds.violations[row] & flags.COLLAPSED:
        maxima = rounds.loglik[rounds.converged & (rounds.violations == 0)]
        below = f" The best converged round has {maxima.max():.3f}." if len(maxima) else ""
        notes.append(
            worded("The ascent has not converged; `model.refine()` continues it.{}", below)
        )
    if model.layout.rule_block.names:
        rule = model.layout.rule_search
        notes += rule.cautions(model.quantities.rule, model.observed, model.filtered)
    return notes


def _periods(run: Run) -> int:
    return int(observations_of(run.job.layout, run.job.frame).used.sum())


def _overfits(run: Run) -> bool:
    return not least_under_terms(run.job.layout) and run.job.layout.size > _periods(run)


def too_narrow(work: Job | Stage, workers: int) -> str | None:
    """Advice for a stage that leaves most workers idle, unless the user chose its width."""
    if not isinstance(work, Stage) or work.job.search.width or workers < 3 * len(work.tasks):
        return None
    return worded(
        "Only {} of the {} workers have a round to run. To keep all busy, widen the search with"
        " `search=Search(width=...) (--width)`; about {} suits them.",
        len(work.tasks),
        workers,
        4 * workers,
    )


def unsettled(run: Run) -> list[str]:
    """Why the search may have missed a higher maximum, and how to go on; also a warning."""
    if run.planned <= len(run.job.starts) or run.rounds.violations.all():
        return []  # no search was asked for, or its failure is told elsewhere
    if (objection := settlement_of(run).objection) is None:
        return []
    if _overfits(run):
        return [
            worded(
                "The search is not settled: {}. A higher maximum would only overfit further; use"
                " `prior=True`.",
                objection,
            )
        ]
    if run.bred_from is not None:
        remedy = worded("more time, such as ``max_seconds=600``")
    else:
        remedy = (
            worded('`rounds="settle" (--settle)`') if len(run.job.starts) else "rounds left out"
        )
    return [
        worded(
            "The search is not settled: {}. To go on, repeat the fit with {}; given a store, it"
            " keeps the rounds that are done.",
            objection,
            remedy,
        )
    ]


def search_notes(run: Run, loglik: float) -> list[str]:
    """Whether the search can be trusted to have found the best maximum."""
    rounds, notes = run.rounds, []
    done, best = len(rounds.number), rounds.loglik[run.maxima().rows[0]]
    if done < run.planned:
        notes.append(f"Only {done:,} of the {run.planned:,} planned rounds are here.")
    if best > loglik + SAME_MAXIMUM:
        notes.append(f"This is not the best maximum found, which has {best:.3f}.")
    elif run.planned <= len(run.job.starts):
        notes.append("Only the given starting values were tried; a higher maximum may exist.")
    if _overfits(run):
        notes.append(
            worded(
                "The model has {:,} parameters for {:,} periods, so maximum likelihood overfits and"
                " forecasts poorly. Shrink it with `prior=True`.",
                run.job.layout.size,
                _periods(run),
            )
        )
    notes += unsettled(run)
    is_higher = rounds.loglik > max(loglik, best) + SAME_MAXIMUM
    if len(rejected := np.flatnonzero(is_higher & (rounds.violations > 0))):
        # One example for each reason. A maximum says more than an ascent that was broken off.
        ranked = rejected[np.lexsort((rounds.loglik[rejected], rounds.converged[rejected]))[::-1]]
        firsts = np.sort(np.unique(rounds.violations[ranked], return_index=True)[1])
        examples = ". ".join(
            f"Round {rounds.number[row]} has {rounds.loglik[row]:.3f}, but"
            f" {rejection_of(run, row).text}"
            for row in ranked[firsts]
        )
        notes.append(
            f"{len(rejected):,} of {done:,} rounds ended higher but inadmissible, and were set"
            f" aside. {examples}."
        )
    if len(stopped := np.flatnonzero(is_higher & (rounds.violations == 0))):
        top = stopped[rounds.loglik[stopped].argmax()]
        notes.append(
            worded(
                "Round {} stopped higher, at {:.3f}, but had not converged;"
                " `model.alternative(round={}).refine() continues it`.",
                rounds.number[top],
                rounds.loglik[top],
                rounds.number[top],
            )
        )
    return notes


def small_regime_notes(run: Run, row: int) -> list[str]:
    """Whether the best maximum rests on a regime of barely the least size, and which does not."""
    job, rounds, rows = run.job, run.rounds, run.maxima().rows
    is_best = len(rows) and abs(rounds.loglik[row] - rounds.loglik[rows[0]]) < SAME_MAXIMUM
    if job.layout.spec.regimes == 1 or rounds.violations[row] or not is_best:
        return []
    if least_under_terms(job.layout):  # it keeps a small regime from fitting by luck
        return []
    least = least_periods(job.layout, job.admissibility, job.frame)

    def sizes(at: int) -> np.ndarray:
        filtered = evaluator_of(job.likelihood).filter(rounds.params[at])
        return filtered.counted().predicted.sum(axis=0)

    own = sizes(row)
    if np.all(own >= _BARELY * least):
        return []
    m = np.argmin(own / least)
    finding = (
        f"The best maximum rests on a regime of barely the least size: regime {m} has {own[m]:.1f}"
        f" periods, under {_BARELY:g} times the {least[m]:.3g} that it needs. Such a maximum often"
        " predicts worse than a lower one, or than an estimate with a prior."
    )
    for rank, at in enumerate(rows):
        if rank and np.all(sizes(at) >= _BARELY * least):
            gap = rounds.loglik[rows[0]] - rounds.loglik[at]
            return [
                worded(
                    "{} The best maximum found without such a regime is `model.alternative({})`,"
                    " which is lower by {:.3f}.",
                    finding,
                    rank,
                    gap,
                )
            ]
    return [
        worded("{} No maximum without one was found; a larger `min_weight` looks for one.", finding)
    ]


def bound_notes(model: Estimate, admissibility: Admissibility) -> list[str]:
    """The bounds that bind."""
    return [
        (worded("The bound `{}` binds: ", _SET_BY[bound.kind]) if bound.kind in _SET_BY else "")
        + _BINDING[bound.kind].format(
            m=model.numbered_regime(bound.regime) if bound.kind in ("df", "root") else bound.regime,
            value=bound.value,
        )
        for bound in binding_bounds(model, admissibility)
    ]


def _nearly_gaussian(model: Estimate) -> list[str]:
    layout, quantities = model.layout, model.quantities
    if quantities.shock_df is not None and quantities.skewness is not None:
        shocks = np.flatnonzero(
            (quantities.shock_df > LARGE_DF) & (abs(quantities.skewness) < _SYMMETRIC)
        )
        note = (
            f"Shocks {', '.join(map(str, shocks))} are all but Gaussian, and non-Gaussianity can"
            " identify at most one such shock."
        )
        return [note] * (len(shocks) > 1)
    large = [m for m, df in enumerate(quantities.df) if df > LARGE_DF]
    large = [m for m in large if layout.slots.df[m] in layout.df_block.slot]
    return layout.combination.gaussian_advice(large, quantities.df) if large else []


def parameter_notes(model: Estimate) -> list[str]:
    """Parameters at the edge of their space."""
    quantities = model.quantities
    notes = _nearly_gaussian(model)
    notes += [
        f"Regime {model.numbered_regime(m)} is not stable on its own (a root of modulus"
        f" {root:.4f}), so it has no mean."
        " The process is stationary only if it leaves this regime often enough."
        for m, root in enumerate(quantities.root_moduli[:, 0])
        if root >= 1
    ]
    if model.layout.rule.persistence(quantities.rule) > _LASTING:
        notes.append(
            "The weights have a unit root, as after a structural break: they never return to a"
            " mean, so their mean is only a starting value and long-run results do not hold."
        )
    notes += [
        f"The sign constraint on {name} binds: the estimate is zero there. It has no standard"
        " error, and the others take it as fixed."
        for name in model.layout.identification.binding_signs(model)
    ]
    return notes + tightness_notes(model)


class Rejection(NamedTuple):
    """A clause for a message, and whether it blames ties in the data."""

    text: str
    has_ties: bool


def rejection_of(run: Run, row: int) -> Rejection:
    """Why a round is inadmissible, with the ties that cause it or the settings that decide it."""
    raised = int(run.rounds.violations[row])
    if raised & (flags.NARROW_COVARIANCE | flags.COLLAPSED) and (ties := _ties_in(run, row)):
        return Rejection(f"{reason_of(raised)}, because {ties}", True)
    names = dict.fromkeys(name for flag, name in _SETTINGS.items() if raised & flag)
    setting = f", by the setting {' and '.join(names)}" if names else ""
    return Rejection(reason_of(raised) + setting, False)


def _ties_in(run: Run, row: int) -> str | None:
    """A column that keeps one value, or its last value, in most periods of the narrowest regime."""
    job, params = run.job, run.rounds.params[row]
    layout, skip = job.layout, job.layout.presample
    try:
        result = evaluator_of(job.likelihood).filter(params)
    except ValueError:
        return None
    values = layout.values_in(job.frame)
    scale = np.nanstd(values, axis=0)
    eigenvalues = np.linalg.eigvalsh(layout.unpack(params).cov / np.outer(scale, scale))
    narrowest = eigenvalues[:, 0].argmin()
    inside = (result.filtered[:, narrowest] > 0.5) & result.used
    needed = max(_LEAST_TIES, _TIED_SHARE * inside.sum())
    for name, column in zip(layout.variables, values.T, strict=True):
        now, before = column[skip:], np.append(np.nan, column)[skip:-1]
        counts = pd.Series(now[inside]).value_counts()
        if counts.to_numpy().max(initial=0) >= needed:
            repeated, count = f"the value {counts.index[0]:g}", np.sum(column == counts.index[0])
        elif np.sum((now == before)[inside]) >= needed:
            repeated, count = "its last value", np.sum(now == before)
        else:
            continue
        return f"column {name!r} is tied: it repeats {repeated} in {count:,} rows"
    return None
