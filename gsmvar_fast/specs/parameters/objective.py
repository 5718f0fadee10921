"""What an estimate maximises: the log-likelihood plus terms, such as a penalty or a prior."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gsmvar_kernels import design
from gsmvar_kernels.evaluator import Evaluator, Filtered

from .layout import Layout
from .observations import Observations
from .quantities import Quantities
from .units import Units


class Kink(NamedTuple):
    """A surface on which a term has a kink: its normal, and its second derivatives, ``bend``."""

    reason: str
    normal: np.ndarray
    bend: tuple[np.ndarray, np.ndarray]  # the parameters in which it bends, and the matrix


class Term(ABC):
    """A part of the objective besides the log-likelihood.

    Only ``compiled`` is abstract. Inference takes differences of a smooth term's gradient, and asks
    any other term for its ``derivatives`` and ``kinks``.
    """

    # What messages call it, which is also the argument that sets it.
    name: ClassVar[str]
    is_smooth: ClassVar[bool] = True
    # Whether it moves every estimate, so that no parameter is free as tests assume.
    shrinks: ClassVar[bool] = False

    def calibrated(self, observed: Observations) -> Self:
        """The term for one sample, with whatever it takes from the data."""
        return self

    def as_density(self, form: int) -> Self:
        """The term as a factor of the posterior, where the covariance slots have this form."""
        return self

    def stored(self) -> Any:
        """What it took from the data, as JSON."""
        return None

    def restored(self, stored: Any) -> Self:
        """The term with what `stored` gave."""
        return self

    def redrawn(
        self, layout: Layout, quantities: Quantities, rng: np.random.Generator, is_simulated: bool
    ) -> Self:
        """The term for one bootstrap refit: on a path of these quantities, or on the data."""
        return self

    @abstractmethod
    def compiled(self, units: Units, sample: design.Sample) -> Sequence[design.Term]:
        """The kernels that sum to the term, for parameters and a sample in these units."""

    def described(self, value: float) -> str:
        """A few words for a summary, where the term adds this value."""
        return f"{0.0 - value:.3f}"

    def least_periods(self, layout: Layout) -> float | None:
        """The periods that a regime needs, if the term keeps it from fitting a few exactly."""
        return None

    def pseudo_data(self, units: Units) -> np.ndarray | None:
        """What the search's regressions add to a regime's centred sums of squares and products.

        They are those of its own regressors and lags, and then of its observations.
        """
        return None

    def parameters_saved(
        self, observed: Observations, quantities: Quantities, filtered: Filtered
    ) -> float:
        """How many parameters the term sets in the data's place, so that criteria omit them."""
        return 0.0

    def derivatives(
        self, observed: Observations, params: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian of a term that is not smooth, along any of its kinks."""
        raise NotImplementedError

    def kinks(self, observed: Observations, params: np.ndarray) -> Iterator[Kink]:
        """The kinks on which the parameters lie."""
        return iter(())


def terms_of(observed: Observations) -> tuple[Term, ...]:
    """The specification's terms for this sample."""
    return tuple(term.calibrated(observed) for term in observed.layout.composition.terms)


def least_under_terms(layout: Layout) -> float | None:
    """The periods that a regime needs, if a term bounds the objective; else None."""
    needs = (term.least_periods(layout) for term in layout.composition.terms)
    return next((each for each in needs if each is not None), None)


def with_terms(sample: design.Sample, units: Units, terms: Sequence[Term]) -> design.Sample:
    """The kernels' sample, whose value then includes the terms."""
    return sample._replace(terms=tuple(k for term in terms for k in term.compiled(units, sample)))


class Objective:
    """The objective on one sample, as a function of the public parameters."""

    def __init__(
        self, observed: Observations, likelihood: Evaluator, terms: Sequence[Term]
    ) -> None:
        self._observed, self._likelihood = observed, likelihood
        self.terms = tuple(terms)

    @property
    def name(self) -> str:
        """What a reader calls its value."""
        return "penalised log-likelihood" if self.terms else "log-likelihood"

    def _evaluator_of(self, terms: Sequence[Term]) -> Evaluator:
        layout, units = self._observed.layout, Units.binary(self._observed)
        mapping = layout.parameter_map(units.factors(layout.form))
        return layout.evaluator(mapping, with_terms(units.sample(), units, terms))

    @cached_property
    def evaluator(self) -> Evaluator:
        """The kernels of its values and gradients."""
        return self._evaluator_of(self.terms) if self.terms else self._likelihood

    def contributions(self, params: np.ndarray) -> list[float]:
        """What each term adds to the log-likelihood."""
        return [float(self._evaluator_of([t]).term_values(params).sum()) for t in self.terms]
