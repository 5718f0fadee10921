"""What ``--json`` prints. Keys may be added, but none is renamed or removed."""

import dataclasses
import json
import math
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import __version__
from gsmvar_fast.inference.stationarity.verdict import at_a_glance
from gsmvar_fast.model import Model
from gsmvar_fast.output.summary import notes_of
from gsmvar_fast.output.uncertainty import Uncertainty
from gsmvar_fast.record import ModelRecord, record_of
from gsmvar_fast.search.notes import hits
from gsmvar_fast.search.settlement import settlement_of


def strict_json(document: dict[str, Any]) -> str:
    """Write JSON as one line of ASCII, with null for whatever is not a finite number."""
    return json.dumps(_plain({**document, "version": __version__}), allow_nan=False)


def _plain(value: Any) -> Any:
    match value:
        case float():
            return value if math.isfinite(value) else None
        case str() | int() | None:
            return value
        case dict():
            return {str(key): _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case pd.DataFrame():
            return _plain(value.to_dict("records"))
    return str(value)  # a date


def parameter_table(model: Model, uncertainty: Uncertainty) -> pd.DataFrame:
    """Tabulate the estimates and their standard errors, with a row per parameter."""
    table = model.params.rename_axis("parameter").reset_index(name="estimate")
    return table.assign(std_error=uncertainty.errors)


def model_document(model: Model, uncertainty: Uncertainty) -> dict[str, Any]:
    """Give the JSON of ``fit``, ``summary`` and ``merge``. Every key is there, if only as null."""
    record = record_of(model)
    estimate, quantities = record.estimate, record.estimate.quantities
    has_data, structural = estimate.frame is not None, quantities.W is not None
    averages = estimate.layout.combination.averages
    fit = ("loglik", "aic", "hqic", "bic", "nobs")
    return {
        **{name: getattr(model, name) if has_data else None for name in fit},
        "spec": json.loads(model.spec.to_json()),
        "variables": model.variables,
        "regressors": model.regressors,
        "sample": _sample(estimate.data.index) if has_data else None,
        "skipped": list(model.skipped) if has_data else None,
        "params": model.params.to_dict(),
        "std_errors": dict(zip(estimate.layout.names, uncertainty.errors, strict=True)),
        "regimes": [dataclasses.asdict(regime) for regime in model.regimes],
        "regime_names": model.regime_names,
        "weight_rule": {key: table.to_numpy() for key, table in model.weight_rule.items()},
        "shocks": model.shock_names,
        "W": model.W.to_numpy() if structural else None,
        "lambdas": model.lambdas.to_numpy() if structural else None,
        "B": quantities.impacts,
        "shock_df": quantities.shock_df,
        "skewness": quantities.skewness,
        "penalized_loglik": estimate.objective_value if has_data else None,
        "prior": model.prior and dataclasses.asdict(model.prior),
        "log_prior": model.log_prior if model.prior and estimate.has_terms else None,
        "effective_parameters": model.effective_parameters if has_data else None,
        "stationarity": vars(at_a_glance(estimate)) if averages else None,
        "search": None if record.run is None else _search(record),
        "notes": notes_of(model, uncertainty),
    }


def _sample(index: pd.Index) -> dict[str, Any]:
    return {"start": index[0], "end": index[-1], "rows": len(index)}


def _search(record: ModelRecord) -> dict[str, Any]:
    run, row = record.search, record.row
    settlement = settlement_of(run)
    return {
        "rounds": len(run.rounds.number),
        "planned": run.planned,
        "hits": hits(run, run.rounds.loglik[row]),
        "seed": run.job.seed,
        "round": run.rounds.number[row],
        "converged": run.rounds.converged[row],
        "admissible": not run.rounds.violations[row],
        "settled": settlement.is_settled,
        "discovery_rate": settlement.discovery_rate,
        "bounds": [
            {key: getattr(bound, key) for key in ("kind", "regime", "value")}
            for bound in record.bounds
        ],
    }
