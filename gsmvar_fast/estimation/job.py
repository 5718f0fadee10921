"""What decides an estimation's rounds, and the table of their results."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import evaluation_work

from ..specs.layout import Layout
from ..specs.likelihood import Likelihood
from .settings import Admissibility, Search, arguments_of, reason_of

# Raise this whenever a change makes round r of a job end elsewhere, so that stores do not mix
# the rounds of two algorithms.
SEARCH_VERSION = 2
# Rounds that end closer than this in log-likelihood have reached the same maximum.
SAME_MAXIMUM = 2e-3


@dataclass(frozen=True, eq=False)
class Job:
    """Round r depends on these and on r alone. The first rounds ascend from ``starts``."""

    layout: Layout
    frame: pd.DataFrame
    search: Search
    admissibility: Admissibility
    seed: int
    starts: np.ndarray  # rows of parameters
    search_version: int = SEARCH_VERSION

    @cached_property
    def likelihood(self) -> Likelihood:
        """Shared by the rounds and their models."""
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


class Rounds(NamedTuple):
    """One element, or row, per finished round."""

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

    def ranking(self) -> np.ndarray:
        """Rows from best to worst: admissible ones first, then by log-likelihood."""
        return np.lexsort((self.number, -self.loglik, self.violations > 0))

    def table(self) -> pd.DataFrame:
        """The public view."""
        reasons = {flags: reason_of(flags) for flags in set(self.violations.tolist())}
        columns = {
            "loglik": self.loglik,
            "converged": self.converged,
            "admissible": self.violations == 0,
            "reason": [reasons[flags] for flags in self.violations.tolist()],
            "evaluations": self.evaluations,
        }
        return pd.DataFrame(columns, pd.Index(self.number, name="round"), copy=True)

    def optima(self) -> pd.DataFrame:
        """The distinct admissible maxima, best first; inadmissible ones if there are no others."""
        ranked = self.take(self.ranking())
        ranked = ranked.take((ranked.violations > 0) == (ranked.violations[0] > 0))
        ranked = ranked.take(ranked.loglik > -np.inf)
        ranked = ranked.take(ranked.converged | (ranked.loglik > ranked.loglik[0] - SAME_MAXIMUM))
        firsts, falling = [0], -ranked.loglik
        while (after := falling.searchsorted(falling[firsts[-1]] + SAME_MAXIMUM)) < len(falling):
            firsts.append(int(after))
        table = ranked.take(np.array(firsts)).table().reset_index().rename_axis("rank")
        table["rounds"] = np.diff([*firsts, len(falling)])
        return table[["loglik", "rounds", "round", "converged", "admissible", "reason"]]


@dataclass(frozen=True, eq=False)
class Run:
    """A job and the rounds of it that are done, out of ``planned`` (numbered from 0)."""

    job: Job
    rounds: Rounds
    planned: int


def default_rounds(layout: Layout, periods: int) -> int:
    """More for more regimes, which multiply the maxima; fewer where each takes many seconds."""
    regimes = layout.spec.regimes
    if regimes == 1:
        return 4
    wanted = 15 * (regimes - 1) ** 2 * (2 if layout.size > 64 * regimes else 1)
    wanted *= 2 if layout.spec.structure else 1
    return int(min(wanted, max(8, 2e8 / evaluation_work(layout.shape, periods))))
