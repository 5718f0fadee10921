"""A specification with parameter values, and perhaps data: what every analysis starts from."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_kernels.evaluator import Evaluator, Filtered
from gsmvar_kernels.simulation.impacts import Impacts

from .layout import Layout
from .likelihood import Likelihood, evaluator_of
from .objective import Objective, Term, terms_of
from .observations import Observations, observations_of
from .quantities import Quantities
from .validation import checked_quantities

if TYPE_CHECKING:
    from gsmvar_fast.search.settings import Admissibility

    from .. import Specification
    from ..identification.base import Identification, RegimeImpacts


@lru_cache(16)
def _index_of(layout: Layout) -> pd.Index:
    """The names as a cached index, since building one takes as long as twenty small gradients."""
    return pd.Index(layout.names)


class Estimate:
    """Parameter values of a layout, perhaps with data, and what follows from the likelihood.

    It never changes. ``admissibility`` is the rule under which it was estimated, if it was: its
    bounds still hold when the estimate is restated.
    """

    given_regime_names: tuple[str, ...] | None = None

    def __init__(
        self,
        layout: Layout,
        params: np.ndarray,
        frame: pd.DataFrame | None,
        shock_names: Sequence[str] | None = None,
        likelihood: Likelihood | None = None,
        admissibility: Admissibility | None = None,
    ) -> None:
        self.layout, self.vector, self.frame = layout, np.array(params, float), frame
        self.quantities, self.admissibility = checked_quantities(layout, self.vector), admissibility
        self.given_shock_names = None if shock_names is None else tuple(shock_names)
        self.identification: Identification = layout.identification
        if likelihood is not None:  # of this layout and frame; it saves building another
            self.likelihood = likelihood
        if frame is not None and self.loglik == -math.inf:
            raise InputError(
                "The likelihood cannot be evaluated at these parameters: a regime is numerically"
                " singular or unstable, or the data are impossible under all of them."
            )

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "objective"}

    def with_data(self, frame: pd.DataFrame | None) -> Estimate:
        """The same parameters and shocks on other data."""
        names, rule = self.given_shock_names, self.admissibility
        other = self._handing_on(Estimate(self.layout, self.vector, frame, names, None, rule))
        return other.with_identification(self.identification, vars(self).get("impacts"))

    def with_params(self, params: np.ndarray) -> Estimate:
        """Other parameters on the same data."""
        likelihood = None if self.frame is None else self.likelihood
        return self._handing_on(Estimate(self.layout, params, self.frame, None, likelihood))

    def _handing_on(self, other: Estimate) -> Estimate:
        """The other estimate, with this one's identification, regimes' names and terms."""
        other.given_regime_names = self.given_regime_names
        other.identification = self.identification
        if self.layout.composition.terms and self.has_terms:
            other.terms = self.terms
        return other

    def restated(self, layout: Layout, quantities: Quantities) -> Estimate:
        """These quantities under another layout, on the same data."""
        # Recursive shocks and those of W are different shocks, so names do not carry over.
        names = self.given_shock_names if layout.form == self.layout.form else None
        vector, rule = layout.pack(quantities), self.admissibility
        other = Estimate(layout, vector, self.frame, names, None, rule)
        other.given_regime_names = self.given_regime_names
        if layout.composition.terms and self.has_terms:  # restating changes no term
            other.terms = self.terms
        return other

    def with_shock_names(self, names: Sequence[str] | None) -> Estimate:
        """The same estimate; None gives the default names."""
        named = copy.copy(self)
        named.given_shock_names = None if names is None else tuple(names)
        return named

    def with_regime_names(self, names: Sequence[str] | None) -> Estimate:
        """The same estimate. A number is no name, so it becomes that of its new place."""
        named = copy.copy(self)
        own = tuple(str(m) if name.isdecimal() else name for m, name in enumerate(names or ()))
        named.given_regime_names = None if all(map(str.isdecimal, own)) else own
        return named

    def with_identification(
        self, identification: Identification, impacts: Impacts | RegimeImpacts | None = None
    ) -> Estimate:
        """The same fit, whose shocks are identified in this way; their impacts may be known."""
        other = copy.copy(self)
        other.identification = identification
        vars(other).pop("impacts", None)
        if impacts is not None:
            other.impacts = impacts
        return other

    def with_specified_shocks(self) -> Estimate:
        """The same fit, with the shocks of its specification."""
        return self.with_identification(self.layout.identification)

    @cached_property
    def impacts(self) -> Impacts | RegimeImpacts:
        """The shocks' impact columns, in each regime and for any period's weights."""
        return self.identification.impacts(self)

    @property
    def spec(self) -> Specification:
        """The specification."""
        return self.layout.spec

    @property
    def variables(self) -> list[str]:
        """The names of the modelled variables."""
        return list(self.layout.variables)

    @property
    def regime_names(self) -> list[str]:
        """The names of the regimes: as given, or else "0", "1", .."""
        return list(self.given_regime_names or map(str, range(self.spec.regimes)))

    @property
    def regime_index(self) -> pd.Index:
        """The regimes as a table's labels: their names, or else their numbers."""
        return pd.Index(self.given_regime_names or range(self.spec.regimes), name="regime")

    def numbered_regime(self, m: int) -> str:
        """Such as "1 (recession)", to stand near parameters, whose names have the number."""
        name = self.regime_names[m]
        return name if name.isdecimal() else f"{m} ({name})"

    @property
    def shock_names(self) -> list[str]:
        """The names of the structural shocks: as given, or else "shock 0", "shock 1", .."""
        given = self.identification.own_names or self.given_shock_names
        return list(given or (f"shock {j}" for j in range(self.layout.dim)))

    @property
    def shock_titles(self) -> list[str]:
        """The shocks for a reader: one that has no name goes by its own variable's, if any."""
        titles = self.shock_names
        for j, i in enumerate(self.identification.own_variables(self.layout.dim)):
            titles[j] = f"{self.variables[i]} shock" if titles[j] == f"shock {j}" else titles[j]
        return titles if len(set(titles)) == len(titles) else self.shock_names

    @property
    def params(self) -> pd.Series:
        """The parameters by name, in gmvarkit's order."""
        return self.by_parameter(self.vector, "params")

    def by_parameter(self, values: np.ndarray | float, name: str) -> pd.Series:
        return pd.Series(values, _index_of(self.layout).copy(), name=name, copy=True)

    @property
    def data(self) -> pd.DataFrame:
        """The frame, for what cannot do without one."""
        if self.frame is None:
            raise input_error("This needs data, and the model has none: `use model.apply(data)`.")
        return self.frame

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.layout, self.data)

    @property
    def evaluator(self) -> Evaluator:
        return evaluator_of(self.likelihood)

    @cached_property
    def filtered(self) -> Filtered:
        return self.evaluator.filter(self.vector)

    @cached_property
    def observed(self) -> Observations:
        return observations_of(self.layout, self.data)

    @property
    def values(self) -> np.ndarray:
        """All rows of the modelled variables; NaN where they are missing."""
        return self.observed.values

    @property
    def used(self) -> np.ndarray:
        """Whether each modelled period counts."""
        return self.observed.used

    @property
    def regressors(self) -> np.ndarray:
        """The regressors' values, as modelled periods by regressors."""
        return self.observed.current

    @cached_property
    def lags(self) -> np.ndarray:
        """The lags before each modelled period and the next; in a GSMVAR, net of regressors."""
        return self.observed.lags(self.quantities)

    def where_used(self, by_period: np.ndarray) -> np.ndarray:
        """A copy of the rows, with NaN in those of the periods that are skipped."""
        return np.where(self.used.reshape(-1, *[1] * (by_period.ndim - 1)), by_period, np.nan)

    @property
    def periods(self) -> pd.Index:
        return self.data.index[self.layout.presample :]

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood."""
        return self.likelihood.value(self.vector)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The objective's terms, as the data of the estimation calibrated them."""
        return terms_of(self.observed)

    @property
    def has_terms(self) -> bool:
        """Whether there are data to calibrate the terms, or were."""
        return self.frame is not None or "terms" in vars(self)

    @property
    def is_shrunk(self) -> bool:
        """Whether a term moves every parameter, as a prior does."""
        return any(term.shrinks for term in self.layout.composition.terms)

    @cached_property
    def objective(self) -> Objective:
        """What the search maximises on these data."""
        return Objective(self.observed, self.evaluator, self.terms)

    @cached_property
    def contributions(self) -> list[float]:
        """What each of the objective's terms adds to the log-likelihood."""
        return self.objective.contributions(self.vector)

    @property
    def active_terms(self) -> list[Term]:
        """The objective's terms that are at work at these parameters."""
        pairs = zip(self.objective.terms, self.contributions, strict=True)
        return [term for term, value in pairs if value]

    @property
    def objective_value(self) -> float:
        """The log-likelihood with the terms, which is what the rounds list."""
        return self.loglik + sum(self.contributions)

    @property
    def nobs(self) -> int:
        """The periods that the likelihood counts; if it is exact, also the first one's lags."""
        return int(self.used.sum()) + self.layout.lags * self.layout.rule.is_exact

    @cached_property
    def effective_size(self) -> float:
        """The number of parameters that criteria and tests count; less than all under a prior."""
        saved = (
            t.parameters_saved(self.observed, self.quantities, self.filtered) for t in self.terms
        )
        return self.layout.identified_size - sum(saved)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.loglik + 2 * self.effective_size

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's information criterion."""
        return -2 * self.loglik + 2 * self.effective_size * math.log(math.log(max(self.nobs, 2)))

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return -2 * self.loglik + self.effective_size * math.log(self.nobs)


def estimate_in(argument: object) -> Estimate | None:
    """The record behind a user's model, or None if the argument is something else."""
    record = getattr(argument, "_estimate", argument)
    return record if isinstance(record, Estimate) else None
