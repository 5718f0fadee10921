"""The options that make a specification."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import gsmvar_fast as gf

from ..errors import InputError
from .parsing import (
    covariate_of,
    flag_of,
    given,
    items,
    option,
    real_numbers,
    sign_matrix,
    whole_numbers,
)

model_option = partial(option, panel="Model")
_constraint = partial(option, panel="Constraints and identification")

Family = Annotated[str, model_option(about="gsmvar, mvar, msvar, lmvar or smvar.", value="FAMILY")]
Gaussian = Annotated[int, model_option(about="The number of Gaussian regimes.", value="N")]
Student = Annotated[int, model_option(about="The number of Student regimes.", value="N")]
Lags = Annotated[
    str, model_option(about="The lag order or, except in gsmvar, one per regime.", value="P[,P]")
]


def families() -> dict[str, Any]:
    """The specification classes by their lower-case names."""
    from ..specs.specification import FAMILIES

    return {name.lower(): family for name, family in FAMILIES.items()}


def family_of(name: str) -> Any:
    """The class of this name, in any case."""
    known = families()
    if name.lower() not in known:
        raise InputError(f"--model must be one of {', '.join(known)}, not {name!r}.")
    return known[name.lower()]


def lags_of(text: str) -> int | list[int]:
    """One order, or one per regime."""
    lags = whole_numbers("--lags", text)
    return lags if len(lags) > 1 else lags[0]


def _takes(family: Any, name: str) -> bool:
    return any(field.name == name for field in dataclasses.fields(family))


@dataclass(frozen=True)
class FamilyOptions:
    """The fields that only one family has."""

    exact: Annotated[
        bool | None, model_option("--exact", about="gsmvar: use the exact likelihood.")
    ] = None
    covariates: Annotated[
        list[str] | None,
        model_option(about="lmvar: columns that drive the weights.", value="COLUMN[:LAG]"),
    ] = None
    variables: Annotated[
        list[str] | None,
        model_option(about="lmvar: modelled columns; by default all others.", value="A,B"),
    ] = None
    score_lags: Annotated[
        int | None, model_option(about="smvar: lags of the score (1).", value="N")
    ] = None
    logit_lags: Annotated[
        int | None, model_option(about="smvar: lags of the logits (1).", value="N")
    ] = None
    diagonal: Annotated[
        bool | None, model_option("--diagonal", about="smvar: a diagonal weight recursion.")
    ] = None

    def for_each(self, chosen: list[Any]) -> list[dict[str, Any]]:
        """Each family's keyword arguments. An option that none of them takes is an error."""
        values = given(**dataclasses.asdict(self))
        for name in values:
            if not any(_takes(family, name) for family in chosen):
                owners = [key for key, family in families().items() if _takes(family, name)]
                raise InputError(
                    f"{flag_of(name)} is for --model {' or '.join(owners)}, not for"
                    f" {', '.join(family.__name__.lower() for family in chosen)}."
                )
        if self.covariates:
            values["covariates"] = list(map(covariate_of, items(self.covariates)))
        if self.variables:
            values["variables"] = items(self.variables)
        return [{k: v for k, v in values.items() if _takes(family, k)} for family in chosen]


@dataclass(frozen=True)
class ConstraintOptions:
    """The common constraints, and identification by heteroskedasticity."""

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
    parametrization: Annotated[
        str | None, _constraint(about="Shared means imply mean.", value="intercept|mean")
    ] = None
    structural: Annotated[
        bool, _constraint("--structural", about="Identify shocks by heteroskedasticity.")
    ] = False
    signs: Annotated[
        str | None,
        _constraint(about="Signs of W, as '+,*;-,+'. Implies --structural.", value="TEXT|FILE"),
    ] = None

    def arguments(self, regimes: int) -> dict[str, Any]:
        """The specification's parametrization, constraints and structure."""
        groups = self._mean_groups(regimes)
        signs = None if self.signs is None else sign_matrix(self.signs)
        constraints = gf.Constraints(
            ar=[name.lower() for name in items(self.ar)] or None,
            same_means=groups or None,
            weights=real_numbers("--weights", self.weights) or None,
            zeros=self.zero,
        )
        return {
            "parametrization": self.parametrization or ("mean" if groups else "intercept"),
            "constraints": constraints,
            "structure": gf.Heteroskedastic(signs) if self.structural or signs else None,
        }

    def _mean_groups(self, regimes: int) -> list[Any]:
        groups: list[Any] = [whole_numbers("--mean-group", text) for text in self.mean_group or []]
        if self.same_means and groups:
            raise InputError("Give --same-means or --mean-group, not both.")
        if self.same_means:
            groups = [range(regimes)]
        if groups and self.parametrization == "intercept":
            raise InputError("Shared means need --parametrization mean; leave the option out.")
        return groups
