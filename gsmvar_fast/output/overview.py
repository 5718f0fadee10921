"""The head of a summary: specification, sample, fit and search."""

from typing import Any

import numpy as np

from gsmvar_fast.forecast.simulation.states import external_columns
from gsmvar_fast.inference.stationarity.verdict import at_a_glance
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.search.notes import hits
from gsmvar_fast.search.settlement import settlement_of
from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.options import options_of
from gsmvar_fast.specs.parameters.constraints import ar_matrix, ar_patterns, fixed_values
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout

from .document import Facts, counted
from .transition_words import transition_facts

_AR_WORDS = {"same": "the same AR matrices in all regimes", "diagonal": "diagonal AR matrices"}
_COMMON_WORDS = {
    "intercept": "intercepts",
    "cov": "covariance",
    "exogenous": "coefficients of the regressors",
    "df": "degrees of freedom",
}
_LISTED_GAPS = 6


def overview(record: ModelRecord) -> Facts:
    """Whichever facts this model has."""
    estimate, spec, layout = record.estimate, record.estimate.spec, record.estimate.layout
    facts = {
        "Modelled variables": ", ".join(estimate.variables),
        "Regressors": ", ".join(layout.regressors),
        **(
            transition_facts(estimate)
            or {"Covariates": ", ".join(layout.rule_data.covariate_names)}
        ),
        "Not modelled": ", ".join(external_columns(estimate)),
        "Relations": _relations(layout),
        "Options": _options(spec),
        "Constraints": "; ".join(_constraints(layout)),
        "Shocks": "; ".join(estimate.identification.description()),
        "Parameters": _parameters(estimate),
        **({"Sample": "no data"} if estimate.frame is None else _fit(estimate)),
        "Search": _search(record),
        "Stationarity": at_a_glance(estimate).verdict if layout.combination.averages else "",
    }
    return Facts({name: text for name, text in facts.items() if text})


def _parameters(estimate: Estimate) -> str:
    layout = estimate.layout
    text = f"{layout.size:,}, with the regimes' {layout.spec.parametrization}s"
    if layout.identified_size > layout.size:
        text += f"; criteria count {layout.identified_size - layout.size} more in the relations"
    if layout.rule.adjusts_means:
        text += " (Hamilton's mean-adjusted model)"
    elif layout.by_mean and layout.rule.has_latent_state and layout.spec.max_lags:
        text += " (not Hamilton's mean-adjusted model)"
    if estimate.is_shrunk and estimate.frame is not None:
        text += f"; criteria count {estimate.effective_size:,.1f} effective ones"
    return text


def _relations(layout: Layout) -> str:
    if layout.beta is None or layout.spec.cointegration is None:
        return ""
    terms, words = [f" {name}" for name in layout.variables] + [""], []
    for name, column in zip(layout.relations, layout.beta.T, strict=True):
        parts = [
            f"{'+-'[int(x < 0)]} {abs(x):.6g}{term}"
            for x, term in zip(column, terms, strict=True)
            if x
        ]
        words.append(f"{name} = {' '.join(parts).removeprefix('+ ')}")
    held = "; estimated first, and then held" * bool(layout.spec.cointegration.rank)
    return ("; ".join(words) or "none, so it is a model of the differences") + held


def _options(spec: Specification) -> str:
    """The family's own settings, but for those that other facts state."""
    shown = [name for name, option in options_of(type(spec)).items() if option.in_summary]
    return ", ".join(f"{name}={getattr(spec, name)}" for name in shown)


def _listed(values: Any) -> str:
    return ", ".join(f"{value:g}" for value in values)


def _constraints(layout: Layout) -> list[str]:
    constraints = layout.constraints
    nouns = _COMMON_WORDS | ({"cov": "impact matrix"} if layout.errors.is_independent else {})
    words = [_AR_WORDS[name] for name in ar_patterns(constraints)]
    if (matrix := ar_matrix(constraints)) is not None:
        rows, columns = matrix.shape
        words.append(f"the AR coefficients are a {rows} x {columns} matrix times psi")
    if common := [nouns[name] for name in constraints.common or () if name != "ar"]:
        words.append(f"the same {', '.join(common)} in all regimes")
    words += [f"{name} = {value:g}" for name, value in fixed_values(constraints).items()]
    words += [f"{name} = 0" for name in constraints.zeros or ()]
    words += [f"one mean for regimes {_listed(group)}" for group in constraints.same_means or ()]
    if layout.rule.ties:
        rows, offset = ";".join(map(_listed, layout.rule.ties[0])), _listed(layout.rule.ties[1])
        words.append(f"the weight parameters are ({rows}) times xi, plus ({offset})")
    elif constraints.weights:
        words.append(f"weight parameters fixed at {_listed(constraints.weights)}")
    return words


def _fit(estimate: Estimate) -> dict[str, str]:
    index = estimate.data.index
    events = int(estimate.observed.events.sum())
    kind = "exact" if estimate.layout.rule.is_exact else "conditional"
    return {
        "Sample": f"{index[0]} to {index[-1]}: {counted(len(index), 'row')},"
        f" of which the likelihood counts {estimate.nobs:,}",
        "Skipped": _skipped(estimate),
        "Event dummies": f"{counted(events, 'period')}, which serve only as lags" if events else "",
        "Log-likelihood": f"{estimate.loglik:.3f} ({kind})",
        **_terms(estimate),
        "Criteria": f"AIC {estimate.aic:.3f}, HQIC {estimate.hqic:.3f}, BIC {estimate.bic:.3f}",
    }


def _terms(estimate: Estimate) -> dict[str, str]:
    whole = f"the {estimate.objective.name} is {estimate.objective_value:.3f}"
    return {
        term.name.capitalize(): f"{term.described(value)}; {whole}"
        for term, value in zip(estimate.objective.terms, estimate.contributions, strict=True)
    }


def _skipped(estimate: Estimate) -> str:
    periods, spans = estimate.periods, estimate.observed.gaps
    if not len(spans):
        return ""
    listed = [
        str(periods[first]) + (f" to {periods[last]}" if last > first else "")
        for first, last in spans[:_LISTED_GAPS]
    ]
    listed += [f"{len(spans) - _LISTED_GAPS:,} more stretches"] * (len(spans) > _LISTED_GAPS)
    count = counted(int((np.diff(spans) + 1).sum()), "period")
    return f"{count} without a value or a lag: {', '.join(listed)}"


def _search(record: ModelRecord) -> str:
    run = record.run
    if run is None:
        is_restated = record.estimate.admissibility is not None
        return (
            "see the estimate that this model restates"
            if is_restated
            else "none: the parameters were given"
        )
    done, admissible = len(run.rounds.number), int((run.rounds.violations == 0).sum())
    reached, settlement = hits(run, run.rounds.loglik[record.row]), settlement_of(run)
    verdict = "settled" if settlement.is_settled else "not settled"
    if settlement.discovery_rate is not None:
        verdict += f" (discovery rate {settlement.discovery_rate:.2f})"
    return (
        f"{verdict}; {reached:,} of {counted(done, 'round')} reached this maximum;"
        f" {admissible:,} admissible; seed {run.job.seed}"
    )
