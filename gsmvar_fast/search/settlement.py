"""Whether a search is done. docs/methods/search.md says how well these figures serve."""

from typing import NamedTuple

import numpy as np

from gsmvar_fast.specs.parameters.objective import least_under_terms
from gsmvar_kernels.evaluator import evaluation_work

from .ascent.bounds import least_periods
from .job import SAME_MAXIMUM, TRUSTED_HITS, Run
from .optima import Classifications
from .settings import Admissibility

# Local maxima thin out towards the top: about e times fewer with each step of this size.
_THINNING = 2.5
# Maxima further below the best than this, or than this many others, count for nothing.
_FAR_BELOW, _MOST_COUNTED = 20.0, 400
_QUIET_RATE = 0.9
# Lesser maxima matter less, in proportion, once this share of independent rounds reaches the best.
_BROAD_BASIN, _MOST_TOLERATED = 0.125, 3
# Not so if one this close to the best has a regime this near the least size: more will follow it.
_RIVAL, _TINY_REGIME = 2.0, 1.2
# The best maximum must come from this early share of the rounds.
_EARLY = 0.3
_LEAST_BRED_ROUNDS = 15
# The most that are asked for. Fewer pass once the default work is spent, if this share of all
# rounds has ended on the best maximum.
_AMPLE_BRED_ROUNDS, _PASSABLE_BRED_ROUNDS, _OFTEN_REACHED = 1800, 900, 0.04
# Where a smaller share of the rounds reaches the best maximum, a higher one may be as hard to find.
_READILY, _LONGEST_FOR_RARE = 0.25, 24
# With three regimes or more, a tiny one has good places that only a few rounds come upon.
_LEAST_FOR_TINY = 3.5
# Maxima with a small regime have narrow basins. If one is this near the top, others may hide;
# with two small regimes, a round must find both at once.
_SMALL_REGIME, _NEAR_THE_TOP, _LONGER_FOR_SMALL = 1.4, 5.0, 3
# Without any admissible end after this many bred rounds, more are unlikely to find one.
_FRUITLESS_ROUNDS = 48
# A default search gives up after this much work, counted in multiply-adds so that the result does
# not depend on the machine. It is about a minute of one core.
_MOST_WORK, _OVERHEAD_PER_EVALUATION = 8e11, 1.6e5
# A search with this many maxima near the top gets at least its combination's ``contested_work``.
_CONTESTED = 3


class Settlement(NamedTuple):
    """The verdict on a search. ``objection`` says why it is not settled, and is None if it is.

    ``discovery_rate`` is the new maxima per 100 rounds in the later half of a search in stages.
    Each counts by how near it comes to the best, and by how differently it classifies the regimes.
    """

    objection: str | None
    discovery_rate: float | None = None

    @property
    def is_settled(self) -> bool:
        """Whether more rounds are unlikely to find a higher maximum."""
        return self.objection is None


def settlement_of(run: Run, classifications: Classifications | None = None) -> Settlement:
    """Judge a run. ``classifications`` saves work where a growing one is judged again and again."""
    rounds, maxima, done = run.rounds, run.maxima(), len(run.rounds.number)
    if not len(maxima.rows) or rounds.violations[maxima.rows[0]]:
        return Settlement("it has found no admissible maximum")
    if run.job.layout.spec.regimes == 1 and done >= run.planned > len(run.job.starts):
        return Settlement(None)
    if run.bred_from is None:  # such rounds mostly repeat the easy maxima
        return Settlement(f"{done:,} independent rounds are too few to trust that none is higher")
    gaps = rounds.loglik[maxima.rows[0]] - rounds.loglik[maxima.rows[:_MOST_COUNTED]]
    gaps = gaps[gaps < _FAR_BELOW]
    first_rows, classifications = (
        maxima.first_rows[: len(gaps)],
        classifications or Classifications(run.job),
    )
    ends = rounds.take(first_rows)
    news = np.exp(-gaps / _THINNING) * (1 - classifications.likeness(ends)[0]).clip(0)
    rate = float(100 * news[first_rows >= done / 2].sum() / (done / 2))
    if first_rows[0] >= max(_EARLY * done, run.bred_from):
        return Settlement(f"the best maximum appeared only in round {ends.number[0]:,}", rate)
    basin = _independent_share(run, rounds.loglik[maxima.rows[0]])
    margins = classifications.sizes(ends) / least_periods(
        run.job.layout, Admissibility(), run.job.frame
    )
    has_tiny_rival = margins[gaps < _RIVAL].min() < _TINY_REGIME
    # Unreliable swaps may miss a higher maximum, however often bred rounds return to the best.
    trusts_bred = run.job.layout.rule_search.swaps_are_reliable or not has_tiny_rival
    share = max(basin, trusts_bred * maxima.hits[0] / done)
    # A threshold is tried in every gap, so a small regime cannot hide behind one.
    leading = margins[gaps < _NEAR_THE_TOP] + (np.inf if run.job.layout.rule.steps else 0.0)
    work = _work_of(run)
    is_passable = work >= _MOST_WORK and maxima.hits[0] >= _OFTEN_REACHED * done
    most_bred = _PASSABLE_BRED_ROUNDS if is_passable else _AMPLE_BRED_ROUNDS
    least_bred = min(_least_bred(leading, share), most_bred)
    is_contested = np.sum(gaps < _RIVAL) >= _CONTESTED
    is_hasty = is_contested and work < run.job.layout.combination.contested_work
    if is_hasty or done < max(run.planned, run.bred_from + least_bred):
        return Settlement(f"{done:,} rounds are too few to trust that no maximum is higher", rate)
    if maxima.hits[0] < TRUSTED_HITS:
        return Settlement(
            f"only {maxima.hits[0]} of {done:,} rounds reached the best maximum", rate
        )
    tolerated = 1 if has_tiny_rival else min(max(basin / _BROAD_BASIN, 1), _MOST_TOLERATED)
    if rate >= tolerated * _QUIET_RATE:
        return Settlement(f"after {done:,} rounds, new maxima still appear near the top", rate)
    return Settlement(None, rate)


def _independent_share(run: Run, best: float) -> float:
    """The share that reached the best, of the rounds that knew no start and no other round."""
    rounds = run.rounds
    is_independent = (rounds.number >= len(run.job.starts)) & (rounds.number < run.bred_from)
    is_hit = (abs(rounds.loglik - best) < SAME_MAXIMUM) & (rounds.violations == 0)
    return float(np.sum(is_hit & is_independent) / max(is_independent.sum(), 1))


def _least_bred(margins: np.ndarray, share: float) -> float:
    """The bred rounds needed, by the leading maxima's sizes over the least and the best's share."""
    for_small = _LONGER_FOR_SMALL ** min(int((margins < _SMALL_REGIME).sum(axis=1).max()), 2)
    for_rare = _READILY / min(max(share, _READILY / _LONGEST_FOR_RARE), _READILY)
    if margins.shape[1] > 2 and margins[0].min() < _TINY_REGIME:
        for_rare = max(for_rare, _LEAST_FOR_TINY)
    usual = _LEAST_BRED_ROUNDS * (margins.shape[1] - 1) ** 3
    return usual * for_small * for_rare


def is_exhausted(run: Run) -> bool:
    """Whether an unsettled search has had all the work that it gets by default."""
    patience = _FRUITLESS_ROUNDS if run.job.layout.spec.regimes > 1 else 0
    if run.rounds.violations.all() and run.planned - (run.bred_from or 0) >= patience:
        return True
    # A large model's highest maximum is worth more work where a prior keeps it from overfitting.
    return _work_of(run) >= _MOST_WORK * (2 if least_under_terms(run.job.layout) else 1)


def _work_of(run: Run) -> float:
    each = evaluation_work(run.job.layout.shape, len(run.job.frame)) + _OVERHEAD_PER_EVALUATION
    return float(run.rounds.evaluations.sum() * each)
