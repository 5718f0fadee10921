"""The settings of the search, and the rule that tells real maxima from spurious ones."""

from dataclasses import dataclass
from typing import Any

from gsmvar_kernels.search import admissibility as flags

from .. import limits

# The kernels' flags, and one for a round that found no point inside the parameter space.
NO_FINITE_POINT = 16
_REASONS = {
    flags.FEW_OBSERVATIONS: "a regime has too few observations",
    flags.LOW_DF: "degrees of freedom are too close to 2",
    flags.NARROW_COVARIANCE: "a covariance is nearly singular",
    flags.LARGE_ROOT: "a companion root is too close to 1",
    flags.UNSTABLE_FILTER: "the weight recursion is chaotic",
    flags.COLLAPSED: "a regime has collapsed onto periods that it fits exactly",
    NO_FINITE_POINT: "no valid parameters were found",
}


def reason_of(violations: int) -> str:
    """The words for a round's flags; empty if it is admissible."""
    return "; ".join(text for flag, text in _REASONS.items() if violations & flag)


def _set(instance: Any, name: str, check: Any, *bounds: float) -> None:
    object.__setattr__(instance, name, check(name, getattr(instance, name), *bounds))


class _Default(float):
    """A bound that the user left alone, which the rule adapts to each regime."""


@dataclass(frozen=True, eq=False)
class Admissibility:
    """What every regime of an estimate must satisfy. No bound depends on the data's units.

    Parameters
    ----------
    min_weight
        Its mixing weights sum to at least this times its coefficients per equation. If left
        out, coefficients that it shares with other regimes do not count.
    min_df
        A constraint: its degrees of freedom exceed this.
    min_eigenvalue
        Its covariance has generalised eigenvalues of at least this against the linear VAR's. If
        left out, a regime with many periods is exempt.
    max_root
        A constraint: no companion root is larger. By default that is 0.9995 in a GSMVAR, and
        unbounded in the other families, where a stationary process may have an unstable regime.
    max_amplification
        In an SMVAR, no small disturbance of the weight recursion grows more than this.
    """

    min_weight: float = _Default(3.0)
    min_df: float = 2.05
    min_eigenvalue: float = _Default(0.01)
    max_root: float | None = None
    max_amplification: float = 100.0

    def __post_init__(self) -> None:
        for name in ("min_weight", "min_eigenvalue"):
            if not is_default(getattr(self, name)):
                _set(self, name, limits.real_number, 0)
        _set(self, "min_df", limits.real_number, 2)
        if self.max_root is not None:
            _set(self, "max_root", limits.real_number, 0.01, 1e6)
        _set(self, "max_amplification", limits.real_number, 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Admissibility) and arguments_of(self) == arguments_of(other)

    def __hash__(self) -> int:
        return hash(tuple(arguments_of(self).items()))


def is_default(bound: float) -> bool:
    """Whether ``min_weight`` or ``min_eigenvalue`` was left out."""
    return isinstance(bound, _Default)


def arguments_of(settings: "Admissibility | Search") -> dict[str, Any]:
    """The arguments that make these settings again."""
    return {name: value for name, value in vars(settings).items() if not is_default(value)}


@dataclass(frozen=True)
class Search:
    """The effort of one round.

    A ``population`` breeds for at most ``generations``, or until its best member has not improved
    for ``patience`` of them. Every new member takes ``steps`` steps of the ascent, and more if it
    is promising. The best then ascends for at most ``max_iterations``, until the gain that it
    still expects is below ``tolerance``. Some rounds map the lesser maxima instead: a share
    ``runners_up`` finishes the second, third or fourth of many random starts, and a share
    ``restarts`` ascends from one random start.
    """

    population: int = 10
    generations: int = 40
    patience: int = 3
    steps: int = 8
    max_iterations: int = 3000
    tolerance: float = 1e-11
    restarts: float = 0.15
    runners_up: float = 0.22

    def __post_init__(self) -> None:
        _set(self, "population", limits.whole_number, 1, 10_000)
        _set(self, "generations", limits.whole_number, 0, 100_000)
        _set(self, "patience", limits.whole_number, 1, 100_000)
        _set(self, "restarts", limits.real_number, 0, 1)
        _set(self, "runners_up", limits.real_number, 0, 1)
        _set(self, "steps", limits.whole_number, 1, 10**9)
        _set(self, "max_iterations", limits.whole_number, 0, 10**9)
        _set(self, "tolerance", limits.real_number, 0)
