"""The portmanteau tests, against their definition."""

import numpy as np
import pytest
from cases import FAMILIES, family_spec, known_model, with_sample
from scipy import stats

import gsmvar_fast as gf

pytestmark = pytest.mark.filterwarnings("ignore:The portmanteau test of autocorrelation")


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
    residuals, order = model.quantile_residuals(), model.spec.max_lags
    forms = {
        True: (model.data.loc[mean.index, model.variables] - mean, squares - squares.mean()),
        False: (residuals, residuals.abs() - residuals.abs().mean()),
    }
    for published, series in forms.items():
        tested = dict(zip(["autocorrelation", "heteroskedasticity"], series, strict=True))
        table = model.portmanteau_tests(lags, published=published)
        assert list(zip(table["test"], table["lags"], strict=True)) == [
            (kind, lag) for kind in tested for lag in lags
        ]
        for row in table.itertuples():
            expected = naive_statistic(tested[row.test].values, row.lags)
            assert row.statistic == pytest.approx(expected)
            assert row.p_value == pytest.approx(stats.chi2.sf(row.statistic, row.df))
            if published or row.test == "heteroskedasticity":
                assert row.df == 4 * (row.lags - order * published)


@pytest.mark.parametrize("family", FAMILIES)
def test_statistics_follow_the_definition(family):
    assert_as_defined(with_sample(known_model(family_spec(family, lags=2)), 80), [3, 7])


def test_gaps_are_not_spliced():
    model = with_sample(known_model(family_spec("MSVAR", missing="skip")), 80)
    data = model.data
    data.iloc[[20, 21, 50], 0] = np.nan
    assert_as_defined(model.apply(data), [5])


@pytest.mark.parametrize(("zeros", "estimated"), [([], 8), (["A1[y1,y0]", "A2[y0,y1]"], 6)])
def test_a_long_sample_loses_a_degree_of_freedom_for_each_ar_coefficient(zeros, estimated):
    spec = gf.MVAR(2, 1, constraints=gf.Constraints(zeros=zeros) if zeros else None)
    model = with_sample(known_model(spec), 20_000)
    assert model.portmanteau_tests(12)["df"].tolist() == pytest.approx(
        [48 - estimated, 48], abs=0.1
    )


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
