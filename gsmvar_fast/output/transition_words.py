"""An STVAR's transition function and error law, in words."""

from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout

_WEIGHTS = {
    "logistic": "regime {second} has the weight 1 / (1 + exp(-speed (z - location))),"
    " where z is {z}",
    "exponential": "regime {first} has the weight exp(-speed (z - location)^2), where z is {z}",
    "threshold": "regime m has all the weight when m thresholds lie below z, which is {z}",
    "mlogit": "the regimes' log odds against the last are linear in {terms}",
    "relative_density": "in proportion to alpha times each regime's density of the lags",
    "given": "the weights are the columns {terms}",
}
_LAWS = {
    "gaussian": "Gaussian",
    "student": "Student",
    "independent_student": "independent Student shocks",
    "independent_skewed_t": "independent skewed t shocks",
}


def has_transition_function(layout: Layout) -> bool:
    """Whether several regimes' weights are a function of the data, and are not given."""
    return layout.spec.regimes > 1 and not layout.rule.is_given


def weight_terms(estimate: Estimate) -> list[str]:
    """Name the columns that the weights read, with their lags."""
    return estimate.layout.rule_data.source_names(estimate.layout.columns)


def switching_label(estimate: Estimate) -> str:
    """Name the one variable whose function the weights are."""
    first, *others = weight_terms(estimate)
    return f"the mean of {first} to {others[-1]}" if others else first


def transition_facts(estimate: Estimate) -> dict[str, str]:
    """Describe an STVAR's weights and errors. A mixture has no such facts."""
    layout, fields = estimate.layout, vars(estimate.spec)
    if not layout.combination.averages:
        return {}
    law, terms = _LAWS[fields["errors"]], weight_terms(estimate)
    if estimate.spec.regimes == 1:
        return {"Errors": law}
    weights = _WEIGHTS[fields["transition"].kind].format(
        z=switching_label(estimate) if terms else "",
        terms=", ".join(terms),
        first=estimate.numbered_regime(0),
        second=estimate.numbered_regime(1),
    )
    averaged = "impact matrices" if layout.errors.is_independent else "covariances"
    return {
        "Transition": weights,
        "Errors": law,
        "Regimes": f"each period averages their coefficients and {averaged} by its weights",
    }
