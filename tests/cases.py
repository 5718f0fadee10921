"""Reference cases, and one small model of each family."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf
from gsmvar_fast.specs.composition import rule_of
from gsmvar_fast.specs.conversions import restated
from gsmvar_fast.specs.normal_form import reordered

BUNDLED = Path(__file__).parent / "reference"
ON_THE_PAPERS_DATA = [
    "euromone_monetary_shock",
    "euromone_stmvar",
    "gdpdef_gmvar_three_regimes",
    "gdpdef_gstmvar",
    "gdpdef_gstmvar_structural",
    "usamone_gmvar",
    "usamone_monetary_shock",
]
REFERENCE_CASES = [
    *sorted(path.stem for path in BUNDLED.glob("us_macro_*.json")),
    *(pytest.param(name, marks=needs_shared) for name in ON_THE_PAPERS_DATA),
]


def data_set(name):
    if name == "us_macro":
        return gf.datasets.us_macro()
    return gf.read_data(SHARED / "data" / f"{name}.csv")


def reference(name):
    """The case's JSON, and its model."""
    folder = BUNDLED if name.startswith("us_macro") else SHARED / "reference"
    case = json.loads((folder / f"{name}.json").read_text())
    spec = gf.GSMVAR(
        case["lags"],
        case["gaussian"],
        case["student"],
        exact=case["exact"],
        parametrization=case["parametrization"],
        constraints=gf.Constraints(**case["constraints"]) if "constraints" in case else None,
        structure=gf.Heteroskedastic(**case["structure"]) if "structure" in case else None,
    )
    return case, spec.fix(case["params"], data_set(case["data"]))


FAMILIES = ["GSMVAR", "MVAR", "MSVAR", "LMVAR", "SMVAR"]
STVARS = ["STVAR", "skewed STVAR"]


def family_spec(family, lags=1, gaussian=1, student=1, **options):
    """An LMVAR here is driven by the external column x and by lag 2 of the variable y0."""
    if family in STVARS:
        return _stvar_spec(family, lags, gaussian, student, **options)
    if family == "LMVAR":
        options = {"covariates": ["x", ("y0", 2)], "variables": ["y0", "y1"], **options}
    return getattr(gf, family)(lags, gaussian, student, **options)


def _stvar_spec(family, lags, gaussian, student, **options):
    """Driven by x and y0. One error law serves all regimes."""
    errors = "student" if student else "gaussian"
    if family == "skewed STVAR":
        errors = "independent_skewed_t"
        options["structure"] = options.get("structure") and gf.NonGaussian([[1, None], [None, 1]])
    logit = {"transition": gf.MultinomialLogit(["x", "y0"]), "variables": ["y0", "y1"]}
    return gf.STVAR(lags, gaussian + student, errors=errors, **(logit | options))


def known_model(spec):
    """Two variables in well separated regimes; parameters go by name, so any spec will do."""
    columns = ["y0", "y1", *external_columns(spec)]
    names = spec.parameter_names(pd.DataFrame(np.zeros((1, len(columns))), columns=columns))
    return spec.fix([known_value(name, spec) for name in names], dim=2)


def external_columns(spec):
    read = [*rule_of(spec).covariates, *spec.exogenous]
    return list(dict.fromkeys(name for name, _ in read if name not in ("y0", "y1")))


def known_value(name, spec):
    kind, _, labels = name.removesuffix("]").partition("[")
    labels, regimes = labels.split(","), spec.regimes
    m = int(labels[0]) if labels[0].isdecimal() else 0
    own = len(labels) > 1 and labels[-1] == labels[-2]
    shares = np.array([0.65, 0.35] if regimes == 2 else [0.5, 0.3, 0.2])
    logits = np.log(shares / shares[-1])
    match kind:
        case "intercept" | "mean":
            return [[0.2, 0.5], [-0.9, 1.4], [1.6, -1.0]][m][int(labels[-1][1])]
        case "A1":
            return [0.5, 0.3, 0.1][m] if own else [0.1, -0.15, 0.2][m] * (labels[-1] == "y1")
        case "A2" | "A3":
            return -0.2 if own else 0.25 * (labels[-1] == "y0")
        case "C":
            size = {"trend": 2e-4, "z": 0.6, "season3": -0.5}.get(labels[-1], 0.3)
            return size * [1.0, -0.5, 0.4][m] * (1 if labels[-2] == "y0" else -0.7)
        case "cov":
            return [0.3, 1.1, 0.6][m] if own else [0.1, -0.3, 0.0][m]
        case "W":
            return {"y0,0": 0.5, "y0,1": -0.2, "y1,0": 0.3, "y1,1": 0.6}[",".join(labels)]
        case "B":
            impacts = [[[0.5, -0.2], [0.3, 0.6]], [[1.1, 0.3], [-0.2, 0.9]], [[0.7, 0], [0.5, 0.4]]]
            return impacts[m][int(labels[-2][1])][int(labels[-1])]
        case "skewness":
            return [0.35, -0.25][m]
        case "logit" if isinstance(spec, gf.STVAR):  # averaged regimes need sharper weights
            return {"const": logits[m] - 2 * (regimes - 2), "x(-1)": 3.0 - 6 * m}.get(
                labels[1], 0.8
            )
        case "lambda":
            return [[5.0, 1.5], [0.8, 3.0]][m - 1][int(labels[1])]
        case "alpha":
            return shares[m]
        case "P":
            return 0.8 * own + 0.2 * shares[int(labels[1])]
        case "logit" if len(labels) == 3:
            stays = 1.5 * ((labels[0] == labels[1]) - (m == regimes - 1))
            return {"const": stays + 0.3, "x(-1)": 1.0 - 1.6 * m}.get(labels[2], 0.4)
        case "logit":
            return {"const": logits[m], "x(-1)": 1.2 - 2 * m}.get(labels[1], 0.4)
        case "logit_mean":
            return logits[m]
        case "a1" | "a2":
            return (1.0 if kind == "a1" else 0.3) if own else 0.1
        case "b1" | "b2":
            return (0.7 if kind == "b1" else 0.1) if own else 0.05 * (m - 0.5)
    return {"df": 6.0 + m}[kind]


def covariates_for(model, steps, seed=0):
    if not (names := external_columns(model.spec)):
        return None
    return pd.DataFrame(
        np.random.default_rng(seed).standard_normal((len(names), steps)).T, columns=names
    )


def with_sample(model, rows, seed=0):
    """The model on a quarterly sample simulated from itself."""
    covariates = covariates_for(model, rows, seed)
    values = model.simulate(rows, seed=seed, covariates=covariates).values[0]
    data = pd.concat([pd.DataFrame(values, columns=model.variables), covariates], axis=1)
    if rows <= 1000:
        data.index = pd.period_range("1900Q1", periods=rows, freq="Q")
    return model.apply(data)


def renumbered_model(model, order):
    """The same process with regime ``order[m]`` as regime m."""
    estimate = model._estimate
    return gf.Model(restated(estimate, reordered(estimate.layout, estimate.quantities, order)))


def monthly_levels(rows=480):
    """Two trending log levels with persistent growth, and a stationary series beside them."""
    errors = np.random.default_rng(0).standard_normal((rows, 3)) @ (np.eye(3) + 0.2)
    growth = signal.lfilter([1], [1, -0.5, -0.2], errors, axis=0)
    values = np.column_stack([400 + (0.3 * growth[:, :2] + 0.25).cumsum(axis=0), growth[:, 2]])
    index = pd.period_range("1975-01", periods=rows, freq="M")
    return pd.DataFrame(values, index, ["y0", "y1", "y2"])
