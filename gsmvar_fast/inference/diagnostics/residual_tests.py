"""The table of the tests of the quantile residuals, in either form."""

import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import WholeNumbers, checked_flag, generator
from gsmvar_fast.record import ModelRecord

from .normality import normality_test
from .published_tests import published_tests
from .quantile_residuals import quantile_residuals, whole_periods
from .serial_tests import KINDS, check_published, serial_tests

_REPLICATIONS = 199


def quantile_residual_tests(
    record: ModelRecord,
    lags: WholeNumbers,
    published: bool,
    replications: int | None,
    simulated_rows: int | None,
    seed: int | None,
) -> pd.DataFrame:
    """See ``Model.quantile_residual_tests``."""
    residuals, rng = quantile_residuals(record.estimate), generator(seed)
    lags = [limits.whole_number("lags", lag, 1, len(residuals) - 2) for lag in as_list(lags)]
    if whole_periods(residuals, max(lags, default=0)).sum() < 2:
        raise InputError(f"The gaps leave no stretch long enough for {max(lags)} lags; test fewer.")
    tests = [("normality", 0), *((kind, lag) for kind in KINDS for lag in lags)]
    if checked_flag("published", published) or simulated_rows is not None:
        if replications is not None:
            raise input_error(
                "`replications` is for the default tests, and published and `simulated_rows` are"
                " for Kalliovirta and Saikkonen's; give one or the other."
            )
        check_published("these tests", record.estimate)
        results = published_tests(record, tests, simulated_rows, rng)
    else:
        count = _REPLICATIONS if replications is None else replications
        count = limits.whole_number("replications", count, 1, limits.REPLICATIONS)
        results = [
            normality_test(record.estimate, record.admissibility, count, rng),
            *serial_tests(record.estimate, residuals, lags),
        ]
    rows = [(*test, r.statistic, r.df, r.p_value) for test, r in zip(tests, results, strict=True)]
    return pd.DataFrame(rows, columns=["test", "lags", "statistic", "df", "p_value"])
