"""Checks that say which parameter is outside its space, and why."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.data.user_tables import as_pandas
from gsmvar_fast.errors import InputError
from gsmvar_kernels.slots import NEGATIVE, POSITIVE

from .constraints import numbers_of
from .layout import Layout
from .quantities import Quantities


def parameter_vector(layout: Layout, params: Any) -> np.ndarray:
    """``params`` as floats in the layout's order. With the layout's names, any order will do."""
    params = as_pandas(params)
    if isinstance(params, pd.DataFrame) and 1 in params.shape:
        params = params.iloc[0] if len(params) == 1 else params.iloc[:, 0]
    if isinstance(params, Mapping):
        params = pd.Series(dict(params))
        if set(params.index) != set(layout.names):
            odd = sorted(set(params.index) ^ set(layout.names), key=str)
            raise InputError(f"These parameters are missing or unknown: {odd[:6]}.")
    if isinstance(params, pd.Series) and set(params.index) == set(layout.names):
        params = params[layout.names]
    elif isinstance(params, pd.Series):
        check_labels(layout, params.index)
    values = numbers_of("params", params, 1, missing=True)
    if len(values) != layout.size:
        raise InputError(
            f"{layout.spec} with {layout.dim} variables has {layout.size} parameters,"
            f" but {len(values)} were given."
        )
    return values


def check_labels(layout: Layout, labels: pd.Index) -> None:
    """Values under other names go by position, unless a name shows that this would be wrong."""
    known = set(layout.names)
    for label, name in zip(labels, layout.names, strict=False):
        kinds = {str(each).partition("[")[0] for each in (label, name)}
        is_misplaced = label != name and label in known
        is_reparametrized = kinds == {"mean", "intercept"}
        if (is_misplaced or is_reparametrized) and len(labels) == layout.size:
            raise InputError(
                f"The parameters have {label} where {layout.spec} has {name}: their variables,"
                " constraints or parametrization differ. To go by position, pass plain numbers."
            )


def checked_quantities(layout: Layout, params: np.ndarray) -> Quantities:
    """The quantities of parameters that lie inside their space."""
    transform = layout.whole.transform
    for problem, wrong in [
        ("must be finite", ~np.isfinite(params)),
        ("must be positive", (transform == POSITIVE) & (params <= 0)),
        ("must be negative", (transform == NEGATIVE) & (params >= 0)),
    ]:
        if wrong.any():
            at = int(wrong.argmax())
            raise InputError(f"Parameter {layout.names[at]} {problem}, but is {params[at]}.")
    quantities = layout.unpack(params)
    layout.errors.check(quantities)
    layout.rule.check(quantities.rule)
    if layout.rule.needs_stable_regimes:
        for m, root in enumerate(quantities.root_moduli[:, 0]):
            if root >= 1 - 1e-12:  # any closer, and the covariance is all rounding
                raise InputError(
                    f"Regime {m} is not stationary: its AR parameters A1[{m},..] give a companion"
                    f" root of modulus {root:.6g}, and a stable regime needs all below 1."
                )
    return quantities
