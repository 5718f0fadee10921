"""The content of ``Model.summary``, which is also the first part of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast.record import record_of

from .document import Caution, Content, Section, TextTable, as_text, counted
from .overview import overview
from .page import as_fragment
from .typesetting.cells import bracketed, estimates_table, number
from .uncertainty import AnyUncertainty, ErrorSource, Uncertainty, uncertainty_of

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

_QUANTITIES = ("intercept", "mean", "ar", "exogenous", "cov", "df", "W", "lambdas")
_OF_INDEPENDENT_SHOCKS = ("impacts", "shock_df", "skewness")
_Errors = dict[str, np.ndarray]


def notes_of(model: Model, uncertainty: AnyUncertainty) -> list[str]:
    """List the model's notes, and why any standard errors are missing."""
    return model.notes + ([uncertainty.caveat] if uncertainty.caveat else [])


def head_section(model: Model, uncertainty: AnyUncertainty) -> Section:
    """Put the overview under the specification's name."""
    blocks: list[Content] = [overview(record_of(model))]
    if uncertainty.legend:
        blocks.append(uncertainty.legend)
    return Section(str(model.spec), blocks)


def warning_sections(model: Model, uncertainty: AnyUncertainty) -> list[Section]:
    """Make one section of the model's warnings, if it has any."""
    notes = notes_of(model, uncertainty)
    return [Section("Warnings", list(map(Caution, notes)))] if notes else []


def estimate_sections(model: Model, uncertainty: AnyUncertainty) -> list[Section]:
    """Show the weight rule, each regime, a common error law, the structure and the constraints."""
    errors = uncertainty.of_regimes(_QUANTITIES + _OF_INDEPENDENT_SHOCKS)
    sections = [
        Section("Weight parameters", _rule_tables(model, uncertainty)),
        *(_regime_section(model, m, errors) for m in range(model.spec.regimes)),
        Section("Distribution of the errors", _law_tables(model, errors)),
        Section("Structural parameters", _shock_tables(model, errors, None)),
        Section("Parameters of the linear constraints", _constraint_tables(model, uncertainty)),
    ]
    return [section for section in sections if section.blocks]


def summary_sections(model: Model, uncertainty: AnyUncertainty | None = None) -> list[Section]:
    """Make the whole summary. Warnings come last, where a terminal leaves them in sight."""
    uncertainty = uncertainty or Uncertainty(record_of(model))
    return [
        head_section(model, uncertainty),
        *estimate_sections(model, uncertainty),
        *warning_sections(model, uncertainty),
    ]


def summary_text(model: Model, std_errors: ErrorSource) -> str:
    """See ``Model.summary``."""
    return as_text(summary_sections(model, uncertainty_of(record_of(model), std_errors)))


def summary_html(model: Model) -> str:
    """Show a model in a notebook. A Hessian can take long, so there are no standard errors."""
    sections = summary_sections(model, Uncertainty(record_of(model), None))
    return as_fragment([*sections, Section("", ["summary() adds standard errors."])])


def _rule_tables(model: Model, uncertainty: AnyUncertainty) -> list[TextTable]:
    if model.spec.regimes == 1:
        return []

    describe = record_of(model).estimate.layout.rule.describe

    def statistic(rule: np.ndarray) -> _Errors:
        return {key: table.to_numpy() for key, table in describe(rule).items()}

    errors, rule = uncertainty.of_rule(statistic), model.weight_rule
    vectors = {key: table for key, table in rule.items() if table.ndim == 1}
    tables = [_rule_matrix(key, rule[key], errors[key]) for key in rule if key not in vectors]
    if vectors:
        values = pd.DataFrame(vectors).rename(columns=lambda key: key.replace("_", " "))
        tables.append(estimates_table("", values, np.column_stack([errors[k] for k in vectors])))
    return tables


def _rule_matrix(key: str, table: pd.DataFrame, errors: np.ndarray) -> TextTable:
    if table.columns.name:
        table = table.add_prefix(f"{table.columns.name} ")
    return estimates_table(key.replace("_", " ").capitalize() if "_" in key else key, table, errors)


def _regime_section(model: Model, m: int, errors: _Errors) -> Section:
    regime, names = model.regimes[m], model.variables
    bounds, estimate = record_of(model).bounds, record_of(model).estimate
    on_bound = {bound.kind: " (on its bound)" for bound in bounds if bound.regime == m}
    facts = [counted(len(regime.ar), "lag")]
    if len(regime.ar):
        beside = " beside the common trends'" * (estimate.layout.beta is not None)
        facts.append(f"largest root{beside} {regime.root_moduli[0]:.4f}{on_bound.get('root', '')}")
    if regime.root_moduli.max(initial=0) >= 1:
        facts.append("not stable on its own, so it has no mean")
    if regime.df is not None and not estimate.layout.combination.averages:
        error = on_bound.get("df") or bracketed(errors["df"][m])
        facts.append(f"degrees of freedom {number(regime.df)}{error}")
    covariance = pd.DataFrame(regime.cov, names, names)
    blocks: list[Content] = [
        "; ".join(facts),
        _coefficients(model, m, errors),
        *_shock_tables(model, errors, m),
        estimates_table("Error covariance", covariance, errors["cov"][m]),
        *([_moments(model, m, errors)] if estimate.layout.beta is None else []),
    ]
    return Section(_regime_title(model, m), blocks)


def shock_tables(model: Model) -> list[TextTable]:
    """Tabulate the shocks alone, without standard errors."""
    estimate = record_of(model).estimate
    errors = Uncertainty(record_of(model), None).of_regimes(_QUANTITIES + _OF_INDEPENDENT_SHOCKS)
    return _shock_tables(model, errors, None) + [
        table._replace(caption=f"Regime {estimate.numbered_regime(m)}. {table.caption}")
        for m in range(model.spec.regimes)
        for table in _shock_tables(model, errors, m)
    ]


def _shock_tables(model: Model, errors: _Errors, regime: int | None) -> list[TextTable]:
    estimate = record_of(model).estimate
    shown = estimate.identification.tables(estimate, errors, regime)
    return [estimates_table(*each) for each in shown]


def _law_tables(model: Model, errors: _Errors) -> list[TextTable]:
    """Tabulate the parameters of an error law that the regimes share."""
    estimate = record_of(model).estimate
    layout, quantities = estimate.layout, estimate.quantities
    if layout.errors.is_independent:
        is_skewed = layout.skewness_block.names or np.any(quantities.skewness)
        fields = {"df": "shock_df"} | ({"skewness": "skewness"} if is_skewed else {})
        table = pd.DataFrame(
            {key: getattr(quantities, name) for key, name in fields.items()}, model.shock_names
        )
        return [estimates_table("", table, np.column_stack([errors[n] for n in fields.values()]))]
    if not layout.combination.averages or model.spec.gaussian:
        return []
    table = pd.DataFrame({"df": quantities.df[:1]}, ["all regimes"])
    return [estimates_table("", table, errors["df"][:1, None])]


def _regime_title(model: Model, m: int) -> str:
    has_own_law = not record_of(model).estimate.layout.combination.averages
    words = ["Gaussian" if m < model.spec.gaussian else "Student"] * has_own_law
    if model.spec.regimes > 1 and "alpha" in (rule := model.weight_rule):
        words.append(f"alpha {rule['alpha'].iloc[m]:.2f}")
    elif model.spec.regimes > 1 and model.data is not None:
        words.append(f"average weight {model.mixing_weights.iloc[:, m].mean():.2f}")
    title = f"Regime {record_of(model).estimate.numbered_regime(m)}"
    return f"{title}: {', '.join(words)}" if words else title


def _coefficients(model: Model, m: int, errors: _Errors) -> TextTable:
    quantities, lags = record_of(model).estimate.quantities, range(1, model.spec.regime_lags[m] + 1)
    terms = ["intercept", *(f"{name}(-{lag})" for lag in lags for name in model.variables)]
    values, spreads = (
        np.vstack([each["intercept"][m], each["ar"][m].T[: len(terms) - 1], each["exogenous"][m].T])
        for each in (vars(quantities), errors)
    )
    table = pd.DataFrame(values, [*terms, *model.regressors], model.variables)
    if record_of(model).estimate.layout.shape.shared_regressors:
        title = "Coefficients, a column per equation; lags are net of the regressors' effect"
        return estimates_table(title, table, spreads)
    return estimates_table("Coefficients, a column per equation", table, spreads)


def _moments(model: Model, m: int, errors: _Errors) -> TextTable:
    quantities, dim = record_of(model).estimate.quantities, len(model.variables)
    mean, is_stable = model.regimes[m].mean, quantities.root_moduli[m, 0] < 1
    moments = {
        "mean": mean,
        "standard deviation": np.sqrt(quantities.stationary[m].diagonal()[:dim]),
        "error standard deviation": np.sqrt(quantities.cov[m].diagonal()),
    }
    spreads = [errors["mean"][m] * is_stable, np.zeros(dim), np.zeros(dim)]
    if not is_stable and model.spec.parametrization == "mean":  # its parameters, all the same
        moments["fixed point"] = quantities.mean[m]
        spreads.append(errors["mean"][m])
    table = pd.DataFrame(moments, model.variables)
    title = "Moments of the regime on its own" + ", with regressors at zero" * bool(
        model.regressors
    )
    return estimates_table(title, table, np.column_stack(spreads))


def _constraint_tables(model: Model, uncertainty: AnyUncertainty) -> list[TextTable]:
    chosen = model.params.index.str.startswith(("psi[", "gamma[", "xi[", "adjustment["))
    if not chosen.any():
        return []
    values = model.params[chosen].to_frame("estimate")
    return [estimates_table("", values, uncertainty.errors[chosen, None])]
