"""The settings of the search, and the rule that tells real maxima from spurious ones."""

from dataclasses import dataclass
from typing import Any

from gsmvar_fast import limits
from gsmvar_kernels.search import admissibility as flags

# The kernels' flags, and one for a round that found no point inside the parameter space.
NO_FINITE_POINT = 16
_REASONS = {
    flags.FEW_OBSERVATIONS: "a regime has too few observations",
    flags.LOW_DF: "degrees of freedom are too close to 2",
    flags.NARROW_COVARIANCE: "a covariance is nearly singular",
    flags.LARGE_ROOT: "a companion root is too close to 1",
    flags.UNSTABLE_FILTER: "the weight recursion is chaotic",
    flags.COLLAPSED: "a regime has collapsed onto periods that it fits exactly",
    flags.SINGULAR_IMPACT: "a period's impact matrix is nearly singular",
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
    """What every regime of an estimate must satisfy.

    A regime fitted to a handful of periods can raise the likelihood without bound, so the highest
    maxima are often spurious. ``fit`` returns the best one that passes these tests; the others stay
    in `Model.rounds` with their reason. No bound depends on the data's units.

    Parameters
    ----------
    min_weight : float
        A regime's mixing weights sum to at least this times its coefficients per equation. If left
        out, it is 3, and coefficients that the regime shares with others do not count.
    min_df : float
        A constraint of the ascent: a Student regime has at least these degrees of freedom.
    min_eigenvalue : float
        A regime's covariance has generalised eigenvalues of at least this against the linear
        VAR's. If left out, it is 0.01, and a regime with many periods is exempt; in an STVAR, only
        periods in which it has nearly all the weight count. Under independent shocks, each period's
        covariance also has such eigenvalues against the weighted sum of the regimes', because the
        likelihood has no bound where an averaged impact matrix turns singular.
    max_root : float, optional
        A constraint of the ascent: no companion root has a larger modulus. By default that is
        0.9995 in a GSMVAR, and unbounded in the other families, where a stationary process may
        have an unstable regime.
    max_amplification : float
        In an SMVAR, no small disturbance of the weight recursion grows more than this.

    Examples
    --------
    Ask for at least 10 periods for each of a regime's three coefficients per equation:

    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> rule = gf.Admissibility(min_weight=10)
    >>> model = gf.GSMVAR(1, gaussian=2).fit(data, rounds=2, admissibility=rule)
    >>> bool(model.mixing_weights.sum().min() >= 30)
    True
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
    """The effort of one round of the search, and how many rounds run side by side.

    A round breeds a population of estimates, and then the best one ascends to a local maximum.
    `Specification.fit` takes these settings, and decides the number of rounds.

    Parameters
    ----------
    population : int
        The number of members. The initial population is twice as large.
    generations : int
        The most generations that they breed for.
    patience : int
        Breeding stops after this many generations in which the best member has not improved.
    steps : int
        The ascent steps of every new member. One that may catch up with the best takes more.
    max_iterations : int
        The most iterations of the final ascent.
    tolerance : float
        The final ascent has converged when the gain that it still expects is below this.
    restarts : float
        The share of independent rounds that only ascend from one random start. Of the later rounds
        that look for other regimes, twice this share start afresh instead of from a known maximum.
    runners_up : float
        The share of independent rounds that finish the second, third or fourth best of many random
        starts. These and the restarts map the lesser maxima.
    width : int, optional
        The least number of rounds that run side by side in a settling search; by default a dozen.
        On many workers, take four times their number. Like the seed, it is part of what decides the
        result, which never depends on the workers themselves.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> quick = gf.Search(population=4, generations=2)
    >>> model = gf.GSMVAR(1, gaussian=2).fit(data, rounds=2, search=quick)
    >>> len(model.rounds)
    2
    """

    population: int = 10
    generations: int = 40
    patience: int = 3
    steps: int = 8
    max_iterations: int = 3000
    tolerance: float = 1e-11
    restarts: float = 0.15
    runners_up: float = 0.22
    width: int | None = None

    def __post_init__(self) -> None:
        _set(self, "population", limits.whole_number, 1, 10_000)
        _set(self, "generations", limits.whole_number, 0, 100_000)
        _set(self, "patience", limits.whole_number, 1, 100_000)
        _set(self, "restarts", limits.real_number, 0, 1)
        _set(self, "runners_up", limits.real_number, 0, 1)
        _set(self, "steps", limits.whole_number, 1, 10**9)
        _set(self, "max_iterations", limits.whole_number, 0, 10**9)
        _set(self, "tolerance", limits.real_number, 0)
        if self.width is not None:
            _set(self, "width", limits.whole_number, 1, 100_000)
