"""The default tests of the residuals: their definitions, their sizes and their power."""

import numpy as np
import pytest
from cases import family_spec, known_model, renumbered_model, with_sample
from numpy.testing import assert_allclose
from scipy import signal, stats

import gsmvar_fast as gf


def lags_of(values, lags):
    padded = np.pad(values, ((lags, 0), (0, 0)))
    return np.hstack([padded[lags - lag : -lag] for lag in range(1, lags + 1)])


def unexplained(values, terms):
    return values - terms @ np.linalg.lstsq(terms, values)[0]


def linear_estimate(data, lags):
    """By least squares, which is quicker than a fit."""
    terms = np.column_stack([np.ones(len(data)), lags_of(data, lags)])[lags:]
    coefficients = np.linalg.lstsq(terms, data[lags:])[0]
    cov = np.atleast_2d(np.cov(unexplained(data[lags:], terms).T, bias=True))
    params = [*coefficients.ravel(), *cov[np.triu_indices(len(cov))]]
    return gf.MVAR(lags, 1).fix(params, data), terms


def autoregressions(rng, rows, dim, root):
    return signal.lfilter([1], [1, -root], rng.standard_normal((rows, dim)), axis=0)


@pytest.mark.parametrize("dim", [1, 2])
def test_for_a_linear_var_they_are_the_textbook_tests(dim):
    """With one or two variables, a function of Wilks' ratio has an exact F law."""
    model, terms = linear_estimate(autoregressions(np.random.default_rng(0), 90, dim, 0.5), 2)
    residuals, table = model.quantile_residuals().to_numpy(), model.quantile_residual_tests(3)
    normality = stats.jarque_bera(residuals, axis=0).statistic.sum()
    assert_allclose(
        table.iloc[0, 2:].tolist(), [normality, 2 * dim, stats.chi2.sf(normality, 2 * dim)]
    )
    sizes = abs(residuals) - abs(residuals).mean(axis=0)
    for row, series, given in [(1, residuals, terms), (2, sizes, terms[:, :1])]:
        both = np.hstack([given, lags_of(series, 3)])
        before, after = (unexplained(series, each) for each in (given, both))
        ratio = (np.linalg.det(before.T @ before) / np.linalg.det(after.T @ after)) ** (1 / dim)
        df, spare = 3 * dim**2, dim * (len(both) - both.shape[1] - dim + 1)
        assert table["df"][row] == df
        assert table["p_value"][row] == pytest.approx(
            stats.f.sf((ratio - 1) * spare / df, df, spare)
        )


def test_they_hold_their_size_on_a_persistent_var_with_six_lags():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(120):
        model = linear_estimate(autoregressions(rng, 250, 2, 0.98), 6)[0]
        tables = model.portmanteau_tests(), model.quantile_residual_tests(6)
        p_values.append(np.concatenate([table["p_value"] for table in tables]))
    # The usual count of the portmanteau test's degrees of freedom gives a mean of 0.35.
    assert_allclose(np.mean(p_values, axis=0), 0.5, atol=0.09)
    assert np.mean(np.less(p_values, 0.05), axis=0).max() < 0.12


def test_the_normality_test_allows_for_a_fitted_shape():
    """A skewed law takes up most of the statistic, whose chi-squared p-value is then near one."""
    spec = gf.STVAR(1, 1, transition=gf.Threshold("y0"), errors="independent_skewed_t")
    truth, rows = known_model(spec), []
    for seed in range(12):
        model = spec.fit(with_sample(truth, 300, seed).data, start=truth, rounds=1, workers=1)
        rows.append(model.quantile_residual_tests([], replications=9, seed=seed).iloc[0])
    assert np.mean([stats.chi2.sf(row["statistic"], row["df"]) for row in rows]) > 0.85
    assert np.mean([row["p_value"] for row in rows]) < 0.8


def test_they_find_what_a_student_var_leaves_out():
    rng = np.random.default_rng(0)
    errors = (rng.exponential(size=(600, 2)) - 1) * np.repeat([1, 3, 1, 3], 150)[:, None]
    model = gf.MVAR(1, student=1).fit(signal.lfilter([1], [1, 0, -0.5], errors, axis=0), rounds=1)
    p_values = model.quantile_residual_tests(2, replications=19)["p_value"]
    assert p_values[0] == 1 / 20 and p_values[1:].max() < 1e-4


def test_p_values_depend_on_the_seed_and_not_on_the_regimes_numbers():
    model = with_sample(known_model(family_spec("MSVAR", gaussian=2, student=0)), 200).refine()
    one, other = (
        each.quantile_residual_tests(1, replications=19, seed=3)
        for each in (model, renumbered_model(model, np.array([1, 0])))
    )
    assert_allclose(one.iloc[:, 2:], other.iloc[:, 2:], rtol=1e-6)


def test_they_run_with_more_parameters_than_periods():
    errors = np.random.default_rng(0).standard_normal((700, 6)) * np.repeat([1, 3], 350)[:, None]
    data = 400 + signal.lfilter([1], [1, -0.98], errors, axis=0)
    model = gf.MSVAR(12, 2).fit(data, rounds=1, search=gf.Search(population=4, patience=1))
    assert len(model.params) > model.nobs
    with pytest.warns(gf.InferenceWarning, match="terms in each equation"):
        tables = model.quantile_residual_tests(replications=4), model.portmanteau_tests()
    assert all((table["p_value"] > 1e-4).all() for table in tables)
    with pytest.raises(gf.InputError, match="more periods than parameters"):
        model.quantile_residual_tests(published=True)


def test_too_many_lags_get_an_explanation():
    model = linear_estimate(autoregressions(np.random.default_rng(0), 30, 3, 0.5), 1)[0]
    with pytest.warns(gf.InferenceWarning, match="12 lags or more has too many terms"):
        assert model.quantile_residual_tests((1, 12))["p_value"].isna().sum() == 2


def test_a_process_that_explodes_has_no_simulated_p_value():
    data = np.random.default_rng(0).standard_normal(300)
    model = gf.MVAR(1, student=1).fix([0.0, 9.0, 1.0, 5.0], data)
    with pytest.warns(gf.InferenceWarning, match="rests on 0 of its 5 samples"):
        assert np.isnan(model.quantile_residual_tests(1, replications=5)["p_value"][0])


@pytest.mark.parametrize("form", [{"published": True}, {"simulated_rows": 500}])
def test_the_published_form_takes_no_replications(form):
    with pytest.raises(gf.InputError, match="one or the other"):
        with_sample(known_model(gf.MVAR(1, 1)), 50).quantile_residual_tests(replications=9, **form)
