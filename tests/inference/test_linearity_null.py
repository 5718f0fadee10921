"""The linear model of a linearity test is a special case of the model that it is tested against."""

import numpy as np
import pytest

import gsmvar_fast as gf

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")


@pytest.mark.parametrize("lags", [[1, 3], [3, 1]])
def test_under_unequal_lags_the_null_has_the_shortest(lags):
    y = gf.datasets.us_macro()["inflation"].to_numpy()
    spec = gf.STVAR(lags, transition=gf.Threshold(0))
    slope, constant = np.polyfit(y[2:-1], y[3:], 1)
    errors = y[3:] - constant - slope * y[2:-1]
    linear = -len(errors) / 2 * (np.log(2 * np.pi * errors.var()) + 1)
    test = gf.linearity_test(spec, y, replications=1, rounds=2, workers=1)
    assert test.statistic == pytest.approx(2 * (spec.fit(y, rounds=2).loglik - linear), abs=1e-4)
