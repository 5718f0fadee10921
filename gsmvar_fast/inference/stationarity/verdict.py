"""The bounds on a model's joint spectral radius, and their meaning in words."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.messages import worded
from gsmvar_fast.output.tidy import Tabular
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import companion

from .ellipsoids import in_basis
from .products import default_products, radius_bounds

TOLERANCE = 0.01
# What Python keeps of a product besides its elements, in numbers.
_OVERHEAD = 150


@dataclass(frozen=True)
class JointSpectralRadius(Tabular):
    """Bounds on the regimes' joint spectral radius, from `Model.joint_spectral_radius`.

    That is the fastest growth per period that any sequence of regimes, or of their averages, can
    give the variables. A radius below 1 suffices for stationarity, but is not necessary.

    Attributes
    ----------
    lower, upper
        The radius lies between them.
    cycle
        Regimes that attain ``lower``, if they follow each other in this order again and again.
    condition
        "holds" if ``upper`` is below 1, "fails" if ``lower`` is not, and otherwise "undecided".
    verdict
        What follows for stationarity, and on what terms; ``str`` gives it too.
    """

    lower: float
    upper: float
    cycle: tuple[int, ...]
    condition: str
    verdict: str

    def __str__(self) -> str:
        return self.verdict

    def to_frame(self) -> pd.DataFrame:
        """The bounds as a table.

        Returns
        -------
        pandas.DataFrame
            One row, of ``lower``, ``upper`` and ``condition``.
        """
        return pd.DataFrame(
            {name: [getattr(self, name)] for name in ("lower", "upper", "condition")}
        )


def joint_spectral_radius(
    estimate: Estimate, tolerance: float = TOLERANCE, max_products: int | None = None
) -> JointSpectralRadius:
    """See ``Model.joint_spectral_radius``."""
    tolerance, matrices = limits.real_number("tolerance", tolerance, 0, 1), _companions(estimate)
    size = matrices.shape[1]
    products = default_products(size) if max_products is None else max_products
    products = limits.whole_number("max_products", products)
    limits.check_cells(
        "The products", products * (size**2 + _OVERHEAD), worded("Lower `max_products`.")
    )
    lower, upper, cycle = radius_bounds(matrices, tolerance, products)
    condition = "holds" if upper < 1 else "fails" if lower >= 1 else "undecided"
    is_linear = bool((matrices == matrices[0]).all())
    verdict = _verdict(estimate, condition, _in_words(lower, upper), is_linear)
    return JointSpectralRadius(lower, upper, cycle, condition, verdict)


def at_a_glance(estimate: Estimate) -> JointSpectralRadius:
    """With a part of the usual work, for a summary."""
    products = default_products(estimate.quantities.ar.shape[2]) // 4
    return joint_spectral_radius(estimate, max_products=products)


def _companions(estimate: Estimate) -> np.ndarray:
    """For variables whose errors are white on average, so that units play no part."""
    quantities = estimate.quantities
    if quantities.beta is not None:  # without relations or differences, nothing is left to explode
        matrices = quantities.companions
        return matrices if matrices.size else np.zeros((len(matrices), 1, 1))
    scale = np.sqrt(quantities.cov.mean(axis=0).diagonal())
    root = np.linalg.cholesky(quantities.cov.mean(axis=0) / np.outer(scale, scale))
    lags = quantities.ar.shape[2] // len(scale)
    scaled = companion(quantities.ar * np.tile(scale, lags) / scale[:, None])
    return in_basis(scaled, np.kron(np.eye(lags), np.linalg.inv(root)))


def _in_words(lower: float, upper: float) -> str:
    """Rounded outwards, with the digits that it takes to show a bound below 1 as such."""
    below = [1 - bound for bound in (lower, upper) if bound < 1]
    digits = max([4, *(1 - math.floor(math.log10(gap)) for gap in below)])
    unit = 10**digits
    if f"{lower:.{digits}f}" == f"{upper:.{digits}f}":
        return f"{upper:.{digits}f}"
    ends = math.floor(lower * unit) / unit, math.ceil(upper * unit) / unit
    return f"between {ends[0]:.{digits}f} and {ends[1]:.{digits}f}"


def _verdict(estimate: Estimate, condition: str, value: str, is_linear: bool) -> str:
    found, drift = f"The joint spectral radius is {value}", _drift(estimate)
    by_design = estimate.layout.rule.has_stationary_law
    if is_linear and condition == "fails":
        return f"Not stationary. {found}, and that is a root of the AR matrices in every period."
    if condition == "holds":
        reason = f"{found}, below 1, so no sequence of regimes makes the process explode."
    elif by_design:
        reason = f"{found}, but under these weights it is enough that each regime is stable."
    elif condition == "fails":
        reason = (
            f"{found}, so some sequence of regimes is explosive. That proves nothing, since the"
            " weights may never keep to it; see whether long simulations stay in range."
        )
    else:
        reason = worded(
            "{}, and the bounds lie on both sides of 1. A `larger max_products` may tell.", found
        )
    if drift:
        return worded("Not stationary, because of {}. {}", drift, reason)
    if condition == "holds" or by_design:
        return worded("Stationary{}. {}", _terms(estimate), reason)
    lead = "The condition for stationarity fails" if condition == "fails" else "Undecided"
    return worded("{}. {}", lead, reason)


def _recursion_root(estimate: Estimate) -> float:
    """Of weights that depend on earlier ones. A chain is stationary even with a root of one."""
    rule = estimate.layout.rule
    return 0.0 if rule.has_latent_state else rule.persistence(estimate.quantities.rule)


def _drift(estimate: Estimate) -> str:
    """What leaves the process without a stationary law, however stable it is."""
    causes = {
        "the trend": estimate.spec.trend,
        "regimes that are left for good": estimate.layout.rule.one_way_order is not None,
        "an unstable recursion of the weights": _recursion_root(estimate) >= 1,
    }
    return " and ".join(cause for cause, applies in causes.items() if applies)


def _terms(estimate: Estimate) -> str:
    """What the verdict takes for granted of the weights and the regressors."""
    needs = []
    if external := list(estimate.layout.external):
        verb = "is" if len(external) == 1 else "are"
        needs.append(f"{', '.join(map(repr, external))} {verb} stationary and exogenous")
    if _recursion_root(estimate):
        needs.append("the weights' recursion is stationary")
    seasons = " in the differences and the relations" * (estimate.layout.beta is not None)
    seasons += " but for the seasons" * bool(estimate.spec.seasonal)
    return seasons + (f", provided that {' and '.join(needs)}" if needs else "")
