"""Sign, zero and narrative restrictions as rows that act on a rotation.

A shock's impact in a regime is a root of that regime's covariance times a unit vector q. Every
restriction is linear in q, except that a part of an error be the largest, which is quadratic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsmvar_fast.arguments import position_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import listing
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import balanced_inverse
from gsmvar_kernels.sampling.rotations import Restrictions

from ..responses.exact import unit_responses
from .scheme import in_regime, regime_errors

_NO_RESPONSE = 1e-10


class Restriction(NamedTuple):
    """A ``variable``'s sign or zero at ``horizons``; or an event in a ``row`` of the data.

    An event has the shock's ``sign``, or else the ``variable`` whose error the shock dominates.
    """

    shock: int
    variable: str
    sign: int
    horizons: tuple[int, ...] = ()
    is_cumulated: bool = False
    row: int = -1
    date: str = ""

    def words(self, names: Sequence[str]) -> str:
        """The restriction for a reader."""
        name = names[self.shock]
        if self.date and self.sign:
            return f"{name} is {'positive' if self.sign > 0 else 'negative'} in {self.date}"
        if self.date:
            return f"{name} dominates the error of {self.variable} in {self.date}"
        first, last = self.horizons[0], self.horizons[-1]
        when = f"horizons {listing(self.horizons)}"
        if first == last:
            when = f"horizon {first}" if first else "impact"
        elif len(self.horizons) == last - first + 1:
            when = f"horizons {first} to {last}"
        verb = ("does not move", "raises", "lowers")[self.sign]
        return f"{name} {verb} {'cumulated ' * self.is_cumulated}{self.variable} at {when}"


class Group(NamedTuple):
    """The ``regimes`` that share a rotation, with their ``roots`` and each restriction's rows."""

    regimes: list[int]
    roots: np.ndarray
    rows: dict[Restriction, np.ndarray]
    where: str  # for messages

    def without(self, restriction: Restriction) -> "Group":
        """The same, with one restriction fewer."""
        return self._replace(rows={k: rows for k, rows in self.rows.items() if k != restriction})

    def for_kernel(self, names: Sequence[str]) -> tuple[np.ndarray, list[Restrictions]]:
        """The shocks in the order in which they are drawn, most zeros first, and their rows."""
        shocks, dim = [self._of_shock(j, names) for j in range(len(names))], self.roots.shape[1]
        order = np.argsort([-len(each.zeros) for each in shocks], kind="stable")
        for place, j in enumerate(order):
            if (count := len(shocks[j].zeros)) > (most := dim - 1 - place):
                raise InputError(
                    f"{names[j]!r} has too many zeros: {count}{self.where}, where {most}"
                    " is the most."
                    f" Of {dim} variables, the shock with most zeros may have {dim - 1}, and each"
                    " further shock one fewer."
                )
        return order, [shocks[j] for j in order]

    def _of_shock(self, shock: int, names: Sequence[str]) -> Restrictions:
        own = {each: rows for each, rows in self.rows.items() if each.shock == shock}
        nothing = np.zeros((0, self.roots.shape[1]))
        zeros = [_of_length_one(rows) for k, rows in own.items() if not k.sign and not k.date]
        _, sizes, vectors = np.linalg.svd(np.vstack([nothing, *zeros]), full_matrices=False)
        basis = vectors[sizes > _NO_RESPONSE]
        signs = {each: _of_length_one(rows) for each, rows in own.items() if each.sign}
        has_room = len(basis) < len(basis.T)  # or else the fault is the number of zeros
        for each, rows in signs.items() if has_room else ():
            if np.linalg.norm(rows - rows @ basis.T @ basis, axis=1).min() < _NO_RESPONSE:
                raise InputError(
                    f"The restriction that {each.words(names)} contradicts a response that is zero"
                    f"{self.where}. Leave that horizon out of the sign's."
                )
        products = [rows for each, rows in own.items() if each.date and not each.sign]
        return Restrictions(
            basis, np.vstack([nothing, *signs.values()]), np.vstack([nothing, *products])
        )


def _of_length_one(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def groups_of(estimate: Estimate, restrictions: Sequence[Restriction], tied: bool) -> list[Group]:
    """One group for all regimes, or for each. An event belongs to its date's likeliest regime."""
    roots, regimes = _roots(estimate.quantities.cov, tied), list(range(estimate.spec.regimes))
    last = max(max(each.horizons, default=0) for each in restrictions)
    responses = unit_responses(estimate.quantities.ar, last) @ roots[:, None]
    by_regime: list[dict[Restriction, np.ndarray]] = [{} for _ in regimes]
    sample = regime_errors(estimate) if any(each.date for each in restrictions) else None
    for each in restrictions:
        row = position_of("variable", each.variable or 0, estimate.variables)
        if not each.date:
            own = responses[:, :, row].cumsum(axis=1) if each.is_cumulated else responses[:, :, row]
            for m in regimes:
                by_regime[m][each] = (each.sign or 1) * own[m, list(each.horizons)]
            continue
        assert sample is not None
        weights, errors = (values[period_of(estimate, each)] for values in sample)
        m = int(weights.argmax())
        shock = balanced_inverse(roots[m][None])[0] @ errors[m]
        # A part p of the error u exceeds the rest, u - p, in size where 2 p / u > 1.
        rows = [each.sign * shock] if each.sign else [2 * roots[m, row] / errors[m, row], shock]
        by_regime[m][each] = np.array(rows)
    groups = []
    for members in [regimes] if tied else [[m] for m in regimes]:
        parts = {k: [by_regime[m][k] for m in members if k in by_regime[m]] for k in restrictions}
        stacked = {each: np.vstack(rows) for each, rows in parts.items() if rows}
        groups.append(Group(members, roots[members], stacked, in_regime(estimate, members)))
    return groups


def period_of(estimate: Estimate, event: Restriction) -> int:
    """The position of an event among the modelled periods."""
    period = event.row - estimate.layout.presample
    if period < 0 or not estimate.used[period]:
        raise InputError(f"The model has no error in {event.date}, so that date can be no event.")
    return period


def _roots(covs: np.ndarray, tied: bool) -> np.ndarray:
    """Tied, regime m's is sqrtm(S_m inv(S_0)) times regime 0's, whatever the order and units."""
    factors = np.linalg.cholesky(covs)
    if not tied:
        return factors
    vectors, sizes, _ = np.linalg.svd(balanced_inverse(factors[:1]) @ factors)
    return factors[0] @ (vectors * sizes[:, None]) @ vectors.mT
