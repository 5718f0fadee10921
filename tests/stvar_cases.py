"""The STVARs' reference cases, and small models that cover every transition and error law."""

import functools
import json

import numpy as np
import pytest
from cases import data_set, known_value
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf

NAMES = [
    "gdpdef_exogenous",
    "gdpdef_heteroskedastic",
    "gdpdef_logistic_skewed_t",
    "gdpdef_logistic_student",
    "gdpdef_relative_density",
    "gdpdef_threshold_student",
    "us_macro_exponential",
    "us_macro_mlogit",
    "us_macro_same_ar",
    "us_macro_threshold_three_regimes",
    "usamone_logistic_independent_student",
    "usamone_threshold_skewed_t",
]
REFERENCE_NAMES = [pytest.param(name, marks=needs_shared) for name in NAMES]
_SWITCHING = {"logistic": gf.Logistic, "exponential": gf.Exponential, "threshold": gf.Threshold}


def reference_model(name):
    """The model, and the case's JSON."""
    case = json.loads((SHARED / "reference" / "stvar" / f"{name}.json").read_text())
    data, weights, given = data_set(case["data"]), case["weights"], case.get("constraints", {})
    if weights["kind"] in _SWITCHING:
        transition = _SWITCHING[weights["kind"]](weights["variable"], weights["lag"])
    elif weights["kind"] == "mlogit":
        transition = gf.MultinomialLogit(weights["variables"], weights["lags"])
    elif weights["kind"] == "relative_density":
        transition = gf.RelativeDensity()
    else:
        transition = gf.GivenWeights(["w0", "w1"])
        data[["w0", "w1"]] = np.vstack([np.full((case["lags"], 2), np.nan), weights["values"]])
    structures = {"heteroskedasticity": gf.Heteroskedastic, "non_gaussianity": gf.NonGaussian}
    structure = structures.get(case["identification"])
    spec = gf.STVAR(
        case["lags"],
        case["regimes"],
        transition=transition,
        errors=case["errors"],
        parametrization=case["parametrization"],
        constraints=gf.Constraints(
            ar=given.get("ar"),
            same_means=given.get("same_means"),
            weights=given.get("weight_r"),
            weight_matrix=given.get("weight_R"),
        ),
        structure=structure and structure(given.get("impact")),
    )
    return spec.fix(case["params"], data), case


def answers(case):
    """Those of sstvars, but where they are wrong."""
    return case["sstvars"] | case.get("from_definition", {})


MODELLED = ["y0", "y1"]
EXAMPLES = {
    "logistic": {"transition": gf.Logistic("y1")},
    "exponential student": {"transition": gf.Exponential("y0", 2), "errors": "student", "lags": 2},
    "threshold skewed": {
        "transition": gf.Threshold("y1"),
        "regimes": 3,
        "errors": "independent_skewed_t",
    },
    "mlogit independent": {
        "transition": gf.MultinomialLogit(["y0", "y1"], 2),
        "regimes": 3,
        "errors": "independent_student",
    },
    "relative density": {"transition": gf.RelativeDensity(), "lags": 2},
    "given heteroskedastic": {
        "transition": gf.GivenWeights(["w0", "w1"]),
        "errors": "student",
        "structure": gf.Heteroskedastic(),
    },
    "moving average signs": {
        "transition": gf.Logistic("y0", window=3),
        "errors": "independent_skewed_t",
        "structure": gf.NonGaussian([[1, 0], [None, 1]]),
    },
    "external regressors": {
        "transition": gf.Threshold("x", window=2),
        "errors": "student",
        "exogenous": ["z"],
        "trend": True,
    },
}


def example_data():
    """The bundled series, standardised, and columns for regressors and given weights."""
    data = gf.datasets.us_macro().set_axis(["y0", "y1", "x"], axis=1)
    data = (data - data.mean()) / data.std()
    share = 0.5 + 0.5 * np.sin(np.arange(len(data)) / 9)
    return data.assign(z=np.cos(np.arange(len(data)) ** 2), w0=share, w1=1 - share)


def example_spec(name, **changes):
    return gf.STVAR(**{"lags": 1, "variables": MODELLED, **EXAMPLES[name], **changes})


def fixed_model(spec, data):
    """Parameters go by name, so any specification of y0 and y1 will do."""
    return spec.fix([_known_value(name, spec) for name in spec.parameter_names(data)], data)


@functools.cache
def example_model(name):
    return fixed_model(example_spec(name), example_data())


def _known_value(name, spec):
    kind, _, labels = name.removesuffix("]").partition("[")
    labels = labels.split(",")
    m = int(labels[0]) if labels[0].isdecimal() else 0
    match kind:
        case "threshold":
            return [0.2, 1.0][m] if spec.regimes == 3 else 0.4
        case "logit":
            return {"const": 0.3 - 0.5 * m, "y0(-1)": 1.5 - 2.5 * m, "y1(-1)": -1.2}.get(
                labels[1], 0.3
            )
        case "df":
            return 5.0 + 2 * m
        case "location" | "speed" | "xi":
            return 0.6 if kind == "location" else 2.0
    return known_value(name, spec)
