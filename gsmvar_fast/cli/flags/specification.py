"""The options of a specification that every family has."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast.errors import InputError

from ..parsing import items, named_numbers, option, real_numbers, sign_matrix, whole_numbers

if TYPE_CHECKING:
    from gsmvar_fast.specs import Specification

model_option = partial(option, panel="Model")
_constraint = partial(option, panel="Constraints and identification")

Gaussian = Annotated[int, model_option(about="The number of Gaussian regimes.", value="N")]
Student = Annotated[int, model_option(about="The number of Student regimes.", value="N")]


def lags_of(text: str) -> int | list[int]:
    """Read ``--lags``: one order, or one per regime."""
    lags = whole_numbers("--lags", text)
    return lags if len(lags) > 1 else lags[0]


@dataclass(frozen=True)
class ConstraintOptions:
    """The common constraints, and the identification of shocks."""

    ar: Annotated[
        list[str] | None, _constraint(about="AR matrices; or both.", value="same|diagonal")
    ] = None
    zero: Annotated[
        list[str] | None,
        _constraint(about="An AR coefficient that is zero, by its name.", value="A1[0,gdp,rate]"),
    ] = None
    same_means: Annotated[bool, _constraint("--same-means", about="One mean for all regimes.")] = (
        False
    )
    mean_group: Annotated[
        list[str] | None, _constraint(about="Regimes that share a mean.", value="0,1")
    ] = None
    weights: Annotated[
        str | None, _constraint(about="Fix the weight parameters, such as alpha.", value="X[,X]")
    ] = None
    weight_matrix: Annotated[
        str | None,
        _constraint(about="stvar: they are this times xi, plus --weights.", value="X,X;X,X"),
    ] = None
    common: Annotated[
        list[str] | None,
        _constraint(about="Equal in all regimes: intercept, ar, cov, exogenous, df.", value="A,B"),
    ] = None
    fix: Annotated[
        list[str] | None, _constraint(about="Fix a parameter, as in P[1,0]=0.", value="NAME=X")
    ] = None
    parametrization: Annotated[
        str | None, _constraint(about="Shared means imply mean.", value="intercept|mean")
    ] = None
    structural: Annotated[
        bool,
        _constraint(
            "--structural",
            about="Identify shocks by heteroskedasticity, or by independent --errors.",
        ),
    ] = False
    signs: Annotated[
        str | None,
        _constraint(
            about="Signs of the impacts, as '+,*;-,+'. Implies --structural.", value="TEXT|FILE"
        ),
    ] = None

    def arguments(self, spec: "Specification") -> dict[str, Any]:
        """Give the specification's parametrization, constraints and structure."""
        from gsmvar_fast.specs.composition import composition_of

        groups = self._mean_groups(spec.regimes)
        is_independent = composition_of(spec).errors.is_independent
        structure = gf.NonGaussian if is_independent else gf.Heteroskedastic
        signs = None if self.signs is None else sign_matrix(self.signs)
        constraints = gf.Constraints(
            ar=[name.lower() for name in items(self.ar)] or None,
            same_means=groups or None,
            weights=real_numbers("--weights", self.weights) or None,
            weight_matrix=self._weight_rows(),
            zeros=self.zero,
            common=[name.lower() for name in items(self.common)] or None,
            fixed=named_numbers("--fix", self.fix or [], "P[1,0]=0"),
        )
        return {
            "parametrization": self.parametrization or ("mean" if groups else "intercept"),
            "constraints": constraints,
            "structure": structure(signs) if self.structural or signs else None,
        }

    def _weight_rows(self) -> list[list[float]] | None:
        if self.weight_matrix is None:
            return None
        return [real_numbers("--weight-matrix", row) for row in self.weight_matrix.split(";")]

    def _mean_groups(self, regimes: int) -> list[Any]:
        groups: list[Any] = [whole_numbers("--mean-group", text) for text in self.mean_group or []]
        if self.same_means and groups:
            raise InputError("Give --same-means or --mean-group, not both.")
        if self.same_means:
            groups = [range(regimes)]
        if groups and self.parametrization == "intercept":
            raise InputError("Shared means need --parametrization mean; leave the option out.")
        return groups
