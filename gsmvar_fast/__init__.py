"""Mixture vector autoregressions: estimation, diagnostics, forecasts and impulse responses.

A specification (`GSMVAR`, `MVAR`, `MSVAR`, `LMVAR`, `SMVAR`, or `STVAR` for thresholds and smooth
transitions) describes a model without data. Its ``fit`` estimates the parameters, and its ``fix``
takes them as given. Both return a `Model`, whose methods do the rest.

Regimes and shocks count from 0, and rows of data run from oldest to newest.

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

from .errors import DataWarning as DataWarning
from .errors import EstimationWarning as EstimationWarning
from .errors import GsmvarWarning as GsmvarWarning
from .errors import InferenceWarning as InferenceWarning
from .errors import InputError as InputError

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import transforms as transforms
    from .data.reading import read_data as read_data
    from .forecast.evaluation.backtest import evaluate as evaluate
    from .inference.hypotheses import lr_test as lr_test
    from .inference.selection.comparison import compare as compare
    from .inference.selection.linearity import linearity_test as linearity_test
    from .inference.selection.orders import select as select
    from .inference.selection.regime_test import bootstrap_lr_test as bootstrap_lr_test
    from .inference.selection.trace_test import cointegration as cointegration
    from .model import Model as Model
    from .output.paper import table as table
    from .search.settings import Admissibility as Admissibility
    from .search.settings import Search as Search
    from .specs import Constraints as Constraints
    from .specs import Exponential as Exponential
    from .specs import GivenWeights as GivenWeights
    from .specs import Heteroskedastic as Heteroskedastic
    from .specs import Logistic as Logistic
    from .specs import Minnesota as Minnesota
    from .specs import MultinomialLogit as MultinomialLogit
    from .specs import NonGaussian as NonGaussian
    from .specs import RelativeDensity as RelativeDensity
    from .specs import Specification as Specification
    from .specs import Threshold as Threshold
    from .specs.cointegration import Cointegration as Cointegration
    from .specs.identification.conditions import check_identification as check_identification
    from .specs.rules import *  # noqa: F403
    from .storage import load as load
    from .storage import merge as merge
    from .structural.identification.instrument import Instrument as Instrument
    from .structural.identification.long_run import LongRun as LongRun
    from .structural.identification.max_share import MaxShare as MaxShare
    from .structural.identification.signs import Signs as Signs

__version__ = "0.3.0"

_SUBMODULES = ["datasets", "transforms"]
_HOMES = {
    "inference.hypotheses": ["lr_test"],
    "inference.selection.comparison": ["compare"],
    "forecast.evaluation.backtest": ["evaluate"],
    "inference.selection.linearity": ["linearity_test"],
    "inference.selection.orders": ["select"],
    "inference.selection.regime_test": ["bootstrap_lr_test"],
    "inference.selection.trace_test": ["cointegration"],
    "specs.cointegration": ["Cointegration"],
    "specs.identification.conditions": ["check_identification"],
    "errors": [
        "DataWarning",
        "EstimationWarning",
        "GsmvarWarning",
        "InferenceWarning",
        "InputError",
    ],
    "search.settings": ["Admissibility", "Search"],
    "data.reading": ["read_data"],
    "model": ["Model"],
    "output.paper": ["table"],
    "specs": [
        "Constraints",
        "Exponential",
        "GivenWeights",
        "Heteroskedastic",
        "Logistic",
        "Minnesota",
        "MultinomialLogit",
        "NonGaussian",
        "RelativeDensity",
        "Specification",
        "Threshold",
    ],
    "storage": ["load", "merge"],
    "structural.identification.instrument": ["Instrument"],
    "structural.identification.long_run": ["LongRun"],
    "structural.identification.max_share": ["MaxShare"],
    "structural.identification.signs": ["Signs"],
}


def _families() -> dict[str, Any]:
    return importlib.import_module(".specs", __name__).FAMILIES


def _public_names() -> list[str]:
    others = [name for names in _HOMES.values() for name in names]
    return [*sorted(_families()), *sorted(others + _SUBMODULES)]


def __getattr__(name: str) -> Any:
    if name == "__all__":  # known only once the families have registered
        return _public_names()
    if name in _SUBMODULES:
        return importlib.import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{home}", __name__), name)
    # Importing a submodule asks for its name here first, and that must not load the families.
    if name[:1].isupper() and name in _families():
        return _families()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_public_names(), "__version__"]
