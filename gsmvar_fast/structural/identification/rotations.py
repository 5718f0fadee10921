"""The set of shocks that meet sign restrictions, at an estimate and over draws of it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.conditional import smoothed_probabilities
from gsmvar_fast.inference.draws.bands import Drawn
from gsmvar_fast.inference.draws.parameters import Draws
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs.identification.base import RegimeImpacts, Shown
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.sampling.rotations import Accepted, accepted_rotations

from ..responses.exact import unit_responses
from .restrictions import Group, Restriction, groups_of, period_of
from .scheme import Scheme, check_sample, regime_impacts

# Candidates: at least and at most for an estimate, and at most for a draw or in a diagnosis.
_TRIES, _TRIES_PER_DRAW = (2**16, 2**25), 2**20
# A posterior draw gets candidates for about so many acceptances, and keeps so many of those.
_EXPECTED, _KEPT = 100, 16
_BEYOND_DOUBT = 0.9
_COMPARED_HORIZON = 24
_LEAST_DISTINCT = 0.2


@dataclass(frozen=True)
class BySigns(Scheme):
    """``sample`` is the key of the data to which any events refer."""

    restrictions: tuple[Restriction, ...]
    is_tied: bool
    rotations: int
    seed: int
    sample: str = field(repr=False)

    @classmethod
    def restored(cls, fields: dict[str, Any]) -> Self:
        plain = super().restored(fields)
        return replace(plain, restrictions=tuple(map(Restriction._make, plain.restrictions)))

    def description(self) -> list[str]:
        words = [each.words(self.names) for each in self.restrictions]
        return ["identified as a set, by signs", *words, *["the regimes are tied"] * self.is_tied]

    def tables(
        self, estimate: Estimate, errors: Mapping[str, np.ndarray], regime: int | None
    ) -> list[Shown]:
        if regime is None:
            return super().tables(estimate, errors, regime)
        rotations, shown = regime_impacts(estimate).rotations, []
        assert rotations is not None
        for name, own in zip(self.names, np.moveaxis(rotations[:, regime], 2, 0), strict=True):
            points = [own.min(axis=0), *Drawn(own).quantiles([0.16, 0.5, 0.84]), own.max(axis=0)]
            labels = ["least", "16%", "median", "84%", "most"]
            table = pd.DataFrame(np.transpose(points), estimate.variables, labels)
            title = f"The impacts of {name}, over its rotations"
            shown.append((title, table, np.full(table.shape, np.nan)))
        return shown

    def impacts(self, estimate: Estimate) -> RegimeImpacts:
        cells = self.rotations * estimate.spec.regimes * estimate.layout.dim * len(self.names)
        limits.check_cells("The rotations", 4 * cells, "Ask for fewer.")
        self._check_events(estimate)
        parts, nearest, passed, tried = [], [], [], []
        for group in groups_of(estimate, self.restrictions, self.is_tied):
            found, columns = self._accepted(group, self.rotations, _TRIES, 0)
            if found.passed < 2:
                raise self._conflict(group, found)
            parts.append(columns)
            nearest.append(_nearest_the_median(estimate.quantities.ar[group.regimes], columns))
            passed += [found.passed] * len(group.regimes)
            tried += [found.tried] * len(group.regimes)
        rotations, notes = _side_by_side(parts), []
        if len(rotations) < self.rotations:
            notes.append(
                f"Only {len(rotations):,} of {max(tried):,} rotations meet the restrictions, so the"
                " data all but contradict them."
            )
        acceptance = np.divide(passed, tried).tolist()
        facts = {"candidates": tried, "accepted": passed, "acceptance": acceptance}
        return RegimeImpacts(np.vstack(nearest), rotations, facts, tuple(notes))

    def over(self, draws: Draws) -> Draws:
        self._check_events(draws.estimate)
        pooled = self._pooled(draws) if draws.is_posterior else super().over(draws)
        return replace(pooled, over="parameters and rotations")

    def under(self, draw: Estimate, number: int) -> RegimeImpacts:
        """One rotation, since refits have no weights to revise."""
        rotations, _ = self._tried(draw, number, 1, (64, _TRIES_PER_DRAW))
        if not len(rotations):
            raise InputError("No rotation met the restrictions.")
        return RegimeImpacts(rotations[0])

    def _pooled(self, draws: Draws) -> Draws:
        """Uhlig's posterior, in which a draw counts as often as its candidates are accepted."""
        if any(not each.sign for each in self.restrictions):
            warnings.warn(
                "These bands pool the accepted rotations without importance weights. With zeros,"
                " or a shock that dominates, they are not the posterior of Arias, Rubio-Ramírez and"
                " Waggoner, or of Antolín-Díaz and Rubio-Ramírez.",
                InferenceWarning,
                stacklevel=7,
            )
        acceptance = min(regime_impacts(draws.estimate).facts["acceptance"])
        tries = min(int(_EXPECTED / acceptance), _TRIES_PER_DRAW)
        found, left = draws.compute(lambda draw, n: self._tried(draw, n, _KEPT, (tries, tries)))
        reached = np.cumsum(left.weights * [share for _, share in found])
        if not reached[-1]:
            raise InputError("No posterior draw has a rotation that meets the restrictions.")
        picks = np.searchsorted(reached, (np.arange(len(found)) + 0.5) * reached[-1] / len(found))
        if (distinct := len(set(picks))) < _LEAST_DISTINCT * len(picks):
            warnings.warn(
                f"The restrictions leave {distinct} of the {len(picks)} draws; take more.",
                InferenceWarning,
                stacklevel=7,
            )
        impacts = [
            RegimeImpacts(found[pick][0][at % len(found[pick][0])]) for at, pick in enumerate(picks)
        ]
        pooled = left.picked(picks).with_impacts(impacts)
        return replace(pooled, weights=np.ones(len(picks)), labels=pd.RangeIndex(len(picks)))

    def _tried(
        self, draw: Estimate, number: int, wanted: int, tries: tuple[int, int]
    ) -> tuple[np.ndarray, float]:
        """A draw's rotations, and the chance that a candidate passes in all regimes."""
        groups = groups_of(draw, self.restrictions, self.is_tied)
        results = [self._accepted(group, wanted, tries, 1 + number) for group in groups]
        chance = np.prod([found.passed / found.tried for found, _ in results])
        return _side_by_side([columns for _, columns in results]), float(chance)

    def _accepted(
        self, group: Group, wanted: int, tries: tuple[int, int], stream: int
    ) -> tuple[Accepted, np.ndarray]:
        """The kernel's result, and its impacts as (rotations, regimes, variables, shocks)."""
        order, shocks = group.for_kernel(self.names)
        key = (self.seed, stream * limits.REGIMES + group.regimes[0])
        found = accepted_rotations(shocks, wanted, tries, key)
        return found, group.roots @ found.vectors[:, None, np.argsort(order)].mT

    def _conflict(self, group: Group, found: Accepted) -> InputError:
        """The error that names restrictions which fail together, and pass without any one."""
        for each in list(group.rows):
            fewer = group.without(each)
            if not self._accepted(fewer, 1, (64, _TRIES_PER_DRAW), 0)[0].passed:
                group = fewer
        return input_error(
            "Of {:,} rotations, {} meets the restrictions{}. These contradict each other, or the"
            " data: {}.",
            found.tried,
            "one" if found.passed else "none",
            group.where,
            "; ".join(each.words(self.names) for each in group.rows),
        )

    def _check_events(self, estimate: Estimate) -> None:
        for event in filter(lambda each: each.date, self.restrictions):
            check_sample(estimate, self.sample)
            weight = smoothed_probabilities(estimate)[period_of(estimate, event)].max()
            if weight < _BEYOND_DOUBT:
                raise InputError(
                    f"The regime of {event.date} is in doubt: the likeliest has a weight of"
                    f" {weight:.2f}, and an event needs {_BEYOND_DOUBT}."
                )


def _side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    """The groups' rotations as those of the whole model, as many as each has."""
    count = min(map(len, parts))
    return np.concatenate([each[:count] for each in parts], axis=1)


def _nearest_the_median(ar: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """The one whose standardised responses are closest to the medians (Fry and Pagan 2011)."""
    distances = np.zeros(len(rotations))
    for unit in unit_responses(ar, _COMPARED_HORIZON).swapaxes(0, 1):
        responses = unit @ rotations
        spread = responses.std(axis=0)
        # A response that a zero holds has only rounding to tell.
        varies = spread > 1e-9 * (abs(unit) @ abs(rotations).max(axis=(0, 3))[..., None]) + 1e-300
        gaps = (responses - np.median(responses, axis=0)) * (varies / np.where(varies, spread, 1.0))
        distances += (gaps**2).sum(axis=(1, 2, 3))
    return rotations[distances.argmin()]
