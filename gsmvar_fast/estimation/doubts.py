"""What a reader should know before trusting an estimate."""

import numpy as np

from gsmvar_kernels.problem import AS_IS

from ..specs.fixed import FixedModel
from .job import SAME_MAXIMUM, Run
from .settings import reason_of

# From here on a Student regime cannot be told from a Gaussian one in samples of usual size.
LARGE_DF = 100.0
_TRUSTED_HITS = 3
_BINDING_SIGN = 1e-5
_LASTING = 1 - 1e-6


def hits(run: Run, loglik: float) -> int:
    """How many rounds reached this maximum."""
    return int(np.sum(abs(run.rounds.loglik - loglik) < SAME_MAXIMUM))


def failures(model: FixedModel, run: Run, row: int) -> list[str]:
    """Why the round's result is no proper estimate. These are also raised as warnings."""
    rounds, doubts = run.rounds, []
    if rounds.violations[row]:
        others = "" if np.any(rounds.violations == 0) else " No round found an admissible one."
        doubts.append(
            f"This estimate is inadmissible: {reason_of(rounds.violations[row])}.{others} Try more"
            " rounds, fewer lags or regimes, or another admissibility rule."
        )
    if doubt := model.spec.rule_doubt(model._filtered.predicted):
        doubts.append(doubt)
    elif not rounds.converged[row]:
        doubts.append("The ascent has not converged; model.refine() continues it.")
    return doubts


def search_doubts(run: Run, loglik: float) -> list[str]:
    """Whether the search can be trusted to have found the best maximum."""
    rounds, doubts = run.rounds, []
    count, done = hits(run, loglik), len(rounds.number)
    best = rounds.loglik[rounds.ranking()[0]]
    if done < run.planned:
        doubts.append(f"Only {done:,} of the {run.planned:,} planned rounds are here.")
    if best > loglik + SAME_MAXIMUM:
        doubts.append(f"This is not the best maximum found, which has {best:.3f}.")
    elif done <= len(run.job.starts):
        doubts.append("Only the given starting values were tried; a higher maximum may exist.")
    elif count < _TRUSTED_HITS:
        doubts.append(
            f"Only {count} of {done:,} rounds reached this maximum, which is too few to trust that"
            f" none is higher. Run more rounds, such as {max(10 * done, 50):,}."
        )
    higher = (rounds.violations > 0) & (rounds.loglik > max(loglik, best) + SAME_MAXIMUM)
    if higher.any():
        top = np.flatnonzero(higher)[rounds.loglik[higher].argmax()]
        doubts.append(
            f"{higher.sum():,} of {done:,} rounds ended higher but inadmissible, and were set aside"
            f" (round {rounds.number[top]} has {rounds.loglik[top]:.3f}:"
            f" {reason_of(rounds.violations[top])})."
        )
    return doubts


def parameter_doubts(model: FixedModel) -> list[str]:
    """Parameters at the edge of their space."""
    parts, spec = model._parts, model.spec
    doubts = [
        f"Regime {m} has {df:,.0f} degrees of freedom, so it should be Gaussian:"
        " model.to_gaussian() makes the switch."
        for m, df in enumerate(parts.df)
        if m >= spec.gaussian and df > LARGE_DF
    ]
    doubts += [
        f"Regime {m} is not stable on its own (a root of modulus {root:.4f}), so it has no mean."
        " The process is stationary only if it leaves this regime often enough."
        for m, root in enumerate(parts.root_moduli[:, 0])
        if root >= 1
    ]
    if spec.rule_persistence(parts.rule) > _LASTING:
        doubts.append(
            "The weights have a unit root, as after a structural break: they never return to a"
            " mean, so their mean is only a starting value and long-run results do not hold."
        )
    doubts += [
        f"The sign constraint on {name} binds: the estimate is zero there, and standard errors"
        " and tests do not hold."
        for name in binding_signs(model)
    ]
    return doubts


def binding_signs(model: FixedModel) -> list[str]:
    """The elements of W that a sign constraint holds at zero."""
    w = model._parts.W
    if w is None:
        return []
    block = model._layout.w_block
    relative = abs(w) / np.linalg.norm(w, axis=1, keepdims=True)
    free = model.spec.structure.sign_matrix(len(w)).T != 0
    binds = (relative.T[free] < _BINDING_SIGN) & (block.transform != AS_IS)
    return [name for name, bound in zip(block.names, binds, strict=True) if bound]
