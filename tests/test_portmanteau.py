"""The portmanteau tests, against their definition."""

import numpy as np
import pytest
from cases import FAMILIES, family_spec, known_model, with_sample
from scipy import stats

import gsmvar_fast as gf


def naive_statistic(series, lags):
    """A missing row drops the products that it is in."""
    known = [t for t in range(len(series)) if not np.isnan(series[t]).any()]
    inverse = np.linalg.inv(sum(np.outer(series[t], series[t]) for t in known) / len(known))
    total = 0.0
    for lag in range(1, lags + 1):
        products = [np.outer(series[t], series[t - lag]) for t in known if t - lag in known]
        c = sum(products) / len(known)
        total += len(known) ** 2 * np.trace(c.T @ inverse @ c @ inverse) / len(products)
    return total


def assert_as_defined(model, lags):
    mean, squares = model.conditional_moments().mean, model.pearson_residuals() ** 2
    tested = {
        "autocorrelation": model.data.loc[mean.index, model.variables] - mean,
        "heteroskedasticity": squares - squares.mean(),
    }
    table = model.portmanteau_tests(lags, published=True)
    assert list(zip(table["test"], table["lags"], strict=True)) == [
        (kind, lag) for kind in tested for lag in lags
    ]
    for row in table.itertuples():
        assert row.statistic == pytest.approx(naive_statistic(tested[row.test].values, row.lags))
        assert row.df == len(model.variables) ** 2 * (row.lags - model.spec.max_lags)
        assert row.p_value == pytest.approx(stats.chi2.sf(row.statistic, row.df))


@pytest.mark.parametrize("family", FAMILIES)
def test_statistics_follow_the_definition(family):
    assert_as_defined(with_sample(known_model(family_spec(family, lags=2)), 80), [3, 7])


def test_gaps_are_not_spliced():
    model = with_sample(known_model(family_spec("MSVAR", missing="skip")), 80)
    data = model.data
    data.iloc[[20, 21, 50], 0] = np.nan
    assert_as_defined(model.apply(data), [5])


def test_they_find_what_the_model_leaves_out():
    data = with_sample(known_model(family_spec("MSVAR", gaussian=2, student=0)), 1500).data
    without_lags, linear = (gf.MVAR(lags, 1).fit(data) for lags in (0, 2))
    assert without_lags.portmanteau_tests()["p_value"][0] < 1e-6
    assert linear.portmanteau_tests()["p_value"][1] < 1e-3


@pytest.mark.parametrize(
    ("lags", "message"), [(2, "exceed the model's lag order"), (78, "lags"), ([], "empty")]
)
def test_bad_lags_are_refused(lags, message):
    with pytest.raises(gf.InputError, match=message):
        with_sample(known_model(family_spec("MVAR", lags=2)), 80).portmanteau_tests(lags)


def test_the_default_gives_way_to_a_short_sample():
    model = with_sample(known_model(family_spec("MVAR")), 9)
    assert list(model.portmanteau_tests()["lags"]) == [7, 7]
    with pytest.raises(gf.InputError, match="too few"):
        model.apply(model.data[:3]).portmanteau_tests()
