"""Mixture vector autoregressions: estimation, diagnostics, forecasts and impulse responses.

A specification (`GSMVAR`, `MVAR`, `MSVAR`, `LMVAR` or `SMVAR`) describes a model without data. Its
``fit`` estimates the parameters, and its ``fix`` takes them as given. Both return a `Model`, whose
methods do the rest. Regimes and shocks count from 0, and rows of data run from oldest to newest.

The public interface is the names in ``__all__`` and what they return. They load on first use, so
that the command line starts at once.

Examples
--------
>>> import gsmvar_fast as gf
>>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
>>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)  # leave out rounds to search fully
>>> model.mixing_weights.shape
(201, 2)
>>> forecast = model.forecast(4, paths=1000, seed=0)
>>> print(forecast.mean.index[-1])
2010Q3
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import DataWarning, EstimationWarning, GsmvarWarning, InferenceWarning, InputError

if TYPE_CHECKING:
    from . import datasets, transforms
    from .analysis.inference.hypotheses import lr_test
    from .analysis.selection.comparison import compare
    from .analysis.selection.orders import select
    from .analysis.selection.regime_test import bootstrap_lr_test
    from .analysis.structural.identification import check_identification
    from .estimation.settings import Admissibility, Search
    from .io.reading import read_data
    from .model import Model
    from .specs import (
        GSMVAR,
        LMVAR,
        MSVAR,
        MVAR,
        SMVAR,
        Constraints,
        Heteroskedastic,
        Specification,
    )
    from .storage import load, merge

__version__ = "0.1.0"

_HOMES = {
    "analysis.selection.comparison": ["compare"],
    "analysis.inference.hypotheses": ["lr_test"],
    "analysis.structural.identification": ["check_identification"],
    "analysis.selection.regime_test": ["bootstrap_lr_test"],
    "analysis.selection.orders": ["select"],
    "estimation.settings": ["Admissibility", "Search"],
    "io.reading": ["read_data"],
    "model": ["Model"],
    "specs": [
        "GSMVAR",
        "LMVAR",
        "MSVAR",
        "MVAR",
        "SMVAR",
        "Constraints",
        "Heteroskedastic",
        "Specification",
    ],
    "storage": ["load", "merge"],
}

__all__ = [
    "GSMVAR",
    "LMVAR",
    "MSVAR",
    "MVAR",
    "SMVAR",
    "Admissibility",
    "Constraints",
    "DataWarning",
    "EstimationWarning",
    "GsmvarWarning",
    "Heteroskedastic",
    "InferenceWarning",
    "InputError",
    "Model",
    "Search",
    "Specification",
    "bootstrap_lr_test",
    "check_identification",
    "compare",
    "datasets",
    "load",
    "lr_test",
    "merge",
    "read_data",
    "select",
    "transforms",
]


def __getattr__(name: str) -> Any:
    if name in ("datasets", "transforms"):
        return importlib.import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
