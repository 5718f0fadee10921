"""What decides an estimation's rounds, and the table of their results."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.likelihood import Likelihood
from gsmvar_kernels.evaluator import evaluation_work

from .settings import Admissibility, Search, arguments_of, reason_of

# Raise this whenever a change makes round r of a job end elsewhere, so that stores do not mix
# the rounds of two algorithms.
SEARCH_VERSION = 3
# Rounds that end closer than this in log-likelihood have reached the same maximum.
SAME_MAXIMUM = 2e-3
# A place where an ascent stopped is returned only if it lies this far above every maximum, as it
# does where covariates separate the regimes perfectly.
UNCONVERGED_HANDICAP = 10.0
TRUSTED_HITS = 3


@dataclass(frozen=True, eq=False)
class Job:
    """An estimation. An independent round depends only on this and its number, or ``starts``."""

    layout: Layout
    frame: pd.DataFrame
    search: Search
    admissibility: Admissibility
    seed: int
    starts: np.ndarray  # rows of parameters
    search_version: int = SEARCH_VERSION

    @property
    def handicap(self) -> float:
        """The handicap of ``Rounds.ranking``. A run of the first algorithm keeps its estimate."""
        return 0.0 if self.search_version == 1 else UNCONVERGED_HANDICAP

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, which the rounds and their models share."""
        return Likelihood(self.layout, self.frame)

    @cached_property
    def identity(self) -> dict[str, str]:
        """Text for each ingredient; jobs give the same rounds exactly when all are equal."""
        values = self.frame.to_numpy().tobytes()
        return {
            "specification": self.layout.spec.to_json(),
            "data": json.dumps([self.layout.columns, hashlib.sha256(values).hexdigest()]),
            "search settings": json.dumps(arguments_of(self.search)),
            "admissibility rule": json.dumps(arguments_of(self.admissibility)),
            "seed": str(self.seed),
            "starting values": hashlib.sha256(self.starts.tobytes()).hexdigest(),
            "search algorithm": str(self.search_version),
        }


class Maxima(NamedTuple):
    """The distinct maxima, best first, as rows of the rounds."""

    rows: np.ndarray  # the best round at each
    first_rows: np.ndarray  # the earliest
    hits: np.ndarray  # how many rounds reached it


class Rounds(NamedTuple):
    """The results of finished rounds, with one element, or row, for each."""

    number: np.ndarray  # int64
    loglik: np.ndarray
    converged: np.ndarray  # bool
    violations: np.ndarray  # int64 flags of the admissibility rule; 0 if admissible
    evaluations: np.ndarray  # int64
    params: np.ndarray

    @classmethod
    def none(cls, size: int) -> "Rounds":
        """No rounds of a model with ``size`` parameters."""
        kinds = (np.int64, float, bool, np.int64, np.int64)
        return cls._make([*(np.zeros(0, kind) for kind in kinds), np.zeros((0, size))])

    @classmethod
    def joined(cls, parts: Sequence["Rounds"]) -> "Rounds":
        """The rounds of all, in order and each once."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.take(np.unique(whole.number, return_index=True)[1])

    def take(self, rows: np.ndarray) -> "Rounds":
        """Some of the rounds."""
        return Rounds(*(column[rows] for column in self))

    def ranking(self, handicap: float = UNCONVERGED_HANDICAP) -> np.ndarray:
        """Rows from best to worst: admissible ones first, then by log-likelihood.

        An unconverged round must lead by more than ``handicap`` to come before a converged one.
        """
        merit = np.where(self.converged, self.loglik, self.loglik - handicap)
        return np.lexsort((self.number, -merit, self.violations > 0))

    def distinct_maxima(self, handicap: float = UNCONVERGED_HANDICAP) -> Maxima:
        """The converged, admissible ends and the estimate; failing those, inadmissible ones."""
        ranked = self.ranking(handicap)
        ranked = ranked[self.loglik[ranked] > -np.inf]
        if not len(ranked):
            return Maxima(ranked, ranked, ranked)
        values, is_rejected = self.loglik[ranked], self.violations[ranked] > 0
        is_maximum = self.converged[ranked] | (abs(values - values[0]) < SAME_MAXIMUM)
        places = np.flatnonzero(is_maximum & (is_rejected == is_rejected[0]))
        places = places[np.argsort(-values[places], kind="stable")]
        starts, rising = [0], -values[places]
        while (after := rising.searchsorted(rising[starts[-1]] + SAME_MAXIMUM)) < len(places):
            starts.append(int(after))
        return Maxima(
            rows=ranked[np.minimum.reduceat(places, starts)],
            first_rows=np.minimum.reduceat(ranked[places], starts),
            hits=np.diff([*starts, len(places)]),
        )

    def table(self) -> pd.DataFrame:
        """The rounds as users see them, in ``Model.rounds``."""
        reasons = {flags: reason_of(flags) for flags in set(self.violations.tolist())}
        columns = {
            "loglik": self.loglik,
            "converged": self.converged,
            "admissible": self.violations == 0,
            "reason": [reasons[flags] for flags in self.violations.tolist()],
            "evaluations": self.evaluations,
        }
        return pd.DataFrame(columns, pd.Index(self.number, name="round"), copy=True)


@dataclass(frozen=True, eq=False)
class Run:
    """A job and the rounds of it that are done, out of ``planned`` (numbered from 0).

    Rounds are independent, but for any from ``bred_from`` on, which come in stages.
    """

    job: Job
    rounds: Rounds
    planned: int
    bred_from: int | None = None

    def maxima(self) -> Maxima:
        """The distinct maxima; the first is the estimate."""
        return self.rounds.distinct_maxima(self.job.handicap)


def first_rounds(job: Job) -> int:
    """The independent rounds of a default search; fewer where each takes seconds."""
    if job.layout.spec.regimes == 1:
        return 4
    return int(np.clip(2e8 / evaluation_work(job.layout.shape, len(job.frame)), 6, 16))
