"""The checks of a model that the report and ``gsmvar diagnose`` both show."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ..analysis.record import record_of
from .document import Caution, Content, table_of

if TYPE_CHECKING:
    from ..model import Model

_LAGS = (1, 3, 6, 12)


def usual_lags(model: Model) -> list[int]:
    """The residual tests' default lags, less those that the sample is too short for."""
    return [lag for lag in _LAGS if lag <= len(record_of(model).estimate.periods) - 2]


def residual_test_blocks(tests: pd.DataFrame) -> list[Content]:
    """The table of ``Model.quantile_residual_tests``."""
    return [table_of(tests, "Quantile residual tests; a small p-value speaks against the model")]


def identification_blocks(report: pd.DataFrame) -> list[Content]:
    """The table of ``Model.identification``, with its reasons as sentences."""
    table = table_of(report.drop(columns=["failed", "reason"]).reset_index(), "Identification")
    verdicts = zip(report.index, report["identified"], report["reason"], strict=True)
    cautions = [
        Caution(f"{shock!r} is {'identified, though' if identified else 'not identified;'} {why}.")
        for shock, identified, why in verdicts
        if why
    ]
    return [table, *cautions]
