"""The checks of a model that the report and ``gsmvar diagnose`` both show."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING

import pandas as pd

from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.messages import worded
from gsmvar_fast.record import record_of

from .document import Caution, Content, Facts, counted, table_of
from .typesetting.cells import number

if TYPE_CHECKING:
    from gsmvar_fast.inference.draws.posterior.results import Posterior
    from gsmvar_fast.inference.thresholds import ThresholdSet
    from gsmvar_fast.model import Model

_LAGS = (1, 3, 6, 12)


def usual_lags(model: Model) -> list[int]:
    """The residual tests' default lags, less those that the sample is too short for."""
    return [lag for lag in _LAGS if lag <= len(record_of(model).estimate.periods) - 2]


def usual_portmanteau_tests(model: Model, published: bool = False) -> pd.DataFrame | None:
    """At the default lags; None, with a warning, if the sample does not allow them."""
    try:
        return model.portmanteau_tests(published=published)
    except InputError as error:
        warnings.warn(
            worded("There are no portmanteau tests. {}", error), InferenceWarning, stacklevel=2
        )
        return None


def residual_test_blocks(tests: pd.DataFrame, portmanteau: pd.DataFrame | None) -> list[Content]:
    """The tables of ``Model.quantile_residual_tests`` and ``Model.portmanteau_tests``."""
    tables = {
        "Quantile residual tests; a small p-value speaks against the model": tests,
        "Portmanteau tests of the residuals, and of their sizes": portmanteau,
    }
    return [table_of(table, caption) for caption, table in tables.items() if table is not None]


def threshold_blocks(found: ThresholdSet) -> list[Content]:
    """The result of ``Model.threshold_set``, with a row for each piece of the set."""
    pieces = pd.DataFrame(found.intervals, columns=["from", "to just under"])
    caption = f"{100 * found.level:g}% confidence set for {found.parameter}"
    return [
        f"The estimate is {number(found.estimate)}. The set holds the thresholds whose likelihood"
        f" ratio statistic is at most {found.critical_value:.2f}.",
        table_of(pieces, caption, labels=0),
    ]


def identification_blocks(report: pd.DataFrame) -> list[Content]:
    """The table of ``Model.identification``, with its reasons as sentences."""
    table = table_of(report.drop(columns=["failed", "reason"]).reset_index(), "Identification")
    verdicts = zip(report.index, report["identified"], report["reason"], strict=True)
    cautions = [
        Caution(f"{shock!r} is {'identified, though' if identified else 'not identified;'} {why}.")
        for shock, identified, why in verdicts
        if why
    ]
    lacks_labels = any(failed and set(failed) <= {2, 3} for failed in report["failed"])
    remark = (
        "A shock that fails only conditions 2 and 3 is identified up to its place and its sign."
    )
    return [table, *cautions, *[remark] * lacks_labels]


def posterior_facts(posterior: Posterior) -> Facts:
    """How far a posterior's draws can be trusted, and its marginal likelihood."""
    table, value = posterior.summary(), posterior.log_marginal_likelihood
    evidence = f"{value:.2f}, with an error of {posterior.log_marginal_likelihood_error:.2f}"
    return Facts(
        {
            "Draws": f"{counted(posterior.chains, 'chain')} of {posterior.draws:,}",
            "Converged": "yes" if posterior.converged else "no",
            "Largest R-hat": f"{table['r_hat'].max():.3f}",
            "Fewest effective draws": f"{table['ess_bulk'].min():,.0f} in the bulk,"
            f" {table['ess_tail'].min():,.0f} in the tails",
            "Trajectories": f"{posterior.divergences:,} diverged;"
            f" {posterior.unstable_trajectories:,} left the stable region",
            "Log marginal likelihood": "withheld" if math.isnan(value) else evidence,
        }
    )
