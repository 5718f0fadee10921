"""The choice among models, in the library and on the command line."""

import json
import shlex
import warnings

import numpy as np
import pytest
from cases import known_model, with_sample
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.cli import run

DATA = gf.datasets.us_macro()
QUICK = gf.Search(population=4, patience=1)
WIDE = np.random.default_rng(0).normal(size=(60, 8))


def test_select_finds_the_order_on_a_common_sample():
    data = with_sample(known_model(gf.GSMVAR(2, 2)), 800).data
    table = gf.select(data, lags=[1, 2, 3], gaussian=[1, 2], rounds=2)
    assert table.loc[table.bic.idxmin(), ["lags", "gaussian"]].tolist() == [2, 2]
    assert set(table.nobs) == {797}
    assert table.loglik[3] == gf.GSMVAR(1, 2).fit(data[2:], rounds=2).loglik
    assert gf.select(data, [1, 3], 1, model=gf.MSVAR, common_sample=False).nobs.tolist() == [
        799,
        797,
    ]


@pytest.mark.parametrize("window", [None, 100])
def test_compare_predicts_from_earlier_rows_only(window):
    data, spec = with_sample(known_model(gf.MSVAR(1, 2)), 300).data, gf.MSVAR(1, 2)
    table = gf.compare({"chain": spec}, data, holdout=40, refit_every=20, window=window, rounds=2)
    scores, errors = [], []
    for origin in (260, 280):
        first = origin - (window or origin)
        applied = spec.fit(data[first:origin], rounds=2).apply(data[first : origin + 20])
        scores += [*applied.loglik_terms[-20:]]
        errors += [*(data.y1 - applied.conditional_moments().mean.y1)[origin : origin + 20]]
    assert_allclose(table.log_score["chain"], np.mean(scores))
    assert_allclose(table["rmse[y1]"]["chain"], np.sqrt(np.mean(np.square(errors))))
    assert table.log_score_gain["chain"] > 0 == table.log_score_gain["linear VAR"]


def test_compare_gives_every_family_the_same_variables():
    specs = [gf.GSMVAR(2, 2, exact=True), gf.LMVAR(1, 2, covariates=["rate"])]
    with pytest.warns(gf.GsmvarWarning) as caught:
        table = gf.compare(specs, DATA, holdout=0, rounds=1)
    text = " ".join(str(each.message) for each in caught)
    assert "does not model 'rate'" in text and "exact=False" in text
    assert table.nobs.tolist() == [200] * 3 and table.parameters.tolist() == [27, 20, 13]


@pytest.mark.parametrize("alternative", [gf.GSMVAR(1, 2), gf.GSMVAR(1, student=1)])
def test_bootstrap_test_tells_a_linear_var_from_a_mixture(alternative):
    null, options = gf.GSMVAR(1, 1), {"replications": 19, "rounds": 1, "search": QUICK}
    linear = null.fix([0, 0, 0.5, 0, 0, 0.5, 1, 0, 1], dim=2).simulate(300, seed=1).values[0]
    mixture = with_sample(known_model(gf.GSMVAR(1, 1, 1)), 300).data
    accepted, rejected = (
        gf.bootstrap_lr_test(alternative, null, data, **options) for data in (linear, mixture)
    )
    assert accepted.p_value > 0.05 == rejected.p_value and rejected.failed == 0
    again = gf.bootstrap_lr_test(alternative, null, mixture, workers=1, **options)
    assert np.array_equal(again.simulated, rejected.simulated)


def test_the_bootstrap_statistic_is_twice_the_gain():
    data, options = DATA[["gdp"]], {"rounds": 1, "search": QUICK, "workers": 1}
    larger, smaller = gf.MVAR(2, student=1), gf.MVAR(1, 1)
    test = gf.bootstrap_lr_test(larger, smaller, data, replications=9, **options)
    gain = larger.fit(data, **options).loglik - smaller.fit(data[1:], **options).loglik
    assert gain > 1 and test.statistic == pytest.approx(2 * gain)
    assert test.p_value == (1 + np.sum(test.simulated >= test.statistic)) / 10


def test_the_bootstrap_law_of_a_regular_hypothesis_is_chi_squared():
    options = {"replications": 60, "rounds": 1, "search": QUICK, "workers": 1}
    test = gf.bootstrap_lr_test(gf.MVAR(2, 1), gf.MVAR(1, 1), DATA[["gdp", "inflation"]], **options)
    assert abs(test.simulated.mean() - 4) < 3 * np.sqrt(8 / 60)


def test_the_bootstrap_test_refuses_models_of_different_data():
    larger, smaller = (gf.MVAR(p, 1).fit(DATA[["gdp"]], rounds=1) for p in (2, 1))
    with pytest.raises(gf.InputError, match="not on the same data"):
        gf.bootstrap_lr_test(larger, smaller.apply(smaller.data * 2))


def test_the_benchmark_is_least_squares_with_the_longest_lag():
    data = DATA[["gdp", "rate"]]
    diagonal = gf.MVAR(2, 1, constraints=gf.Constraints("diagonal"))
    specs = {"short": gf.MVAR(1, 1), "diagonal": diagonal}
    table = gf.compare(specs, data, holdout=30, refit_every=30, rounds=1, workers=1)
    values = data.to_numpy()
    regressors, targets = np.column_stack([np.ones(200), values[1:-1], values[:-2]]), values[2:]

    def rmse(columns):
        coefficients = np.linalg.lstsq(regressors[:-30, :columns], targets[:-30])[0]
        return np.sqrt(((targets - regressors[:, :columns] @ coefficients)[-30:] ** 2).mean(axis=0))

    ratios = table[["rmse_ratio[gdp]", "rmse_ratio[rate]"]]
    assert_allclose(ratios.loc["short"], rmse(3) / rmse(5), rtol=1e-5)
    assert_allclose(ratios.loc["linear VAR"], 1)
    assert_allclose(table.log_score_gain, table.log_score - table.log_score["linear VAR"])
    assert table.inadmissible_windows.tolist() == [0, 0, 0]


def test_compare_counts_inadmissible_windows():
    """Two coefficients need 100 periods here, which only the last of three windows has."""
    options = {"rounds": 1, "workers": 1, "admissibility": gf.Admissibility(min_weight=50)}
    with pytest.warns(gf.EstimationWarning, match="2 of the 3 windows of .* no admissible"):
        table = gf.compare(gf.MVAR(1, 1), DATA.gdp[:130], holdout=60, refit_every=20, **options)
    assert table.admissible.all() and table.inadmissible_windows.tolist() == [2, 2]


def test_compare_keeps_its_table_when_a_later_window_fails():
    data = DATA.gdp[:120].copy()
    data.iloc[60:100] = 1.0
    with pytest.warns(gf.EstimationWarning, match="1 of the 2 windows of .* constant"):
        table = gf.compare(gf.MVAR(1, 1), data, holdout=40, window=40, refit_every=20, rounds=1)
    assert table.bic.notna().all() and table.log_score.isna().all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gf.compare(gf.MVAR(1, 2), DATA, holdout=0, window=50), "holdout is 0"),
        (lambda: gf.compare(gf.MVAR(1, 2), DATA, holdout=0, refit_every=8), "holdout is 0"),
        (lambda: gf.compare(gf.MVAR(1, 2), DATA, window=9), "9 of the 202 rows that its first"),
        (lambda: gf.compare({"linear VAR": gf.MVAR(1, 2)}, DATA), "benchmark's"),
        (lambda: gf.select(WIDE, lags=[7, 8]), "the data have 60"),
        (lambda: gf.select(DATA, lags=[-1, 1]), "lags must be at least 0"),
        (lambda: gf.select(DATA, diagonal=True), "no option 'diagonal'"),
        (lambda: gf.select(DATA, common_sample="no"), "True or False"),
        (lambda: gf.select(DATA, seed=-1), "seed"),
    ],
)
def test_what_cannot_work_is_refused(call, cause):
    with pytest.raises(gf.InputError, match=cause):
        call()


def test_select_keeps_its_table_over_models_that_are_too_large():
    with pytest.warns(gf.EstimationWarning, match="1 of the 3 models cannot"):
        table = gf.select(WIDE, lags=[1, 2, 9], gaussian=1, rounds=1, workers=1)
    assert table.nobs[:2].tolist() == [58, 58], "the model that failed costs the others no rows"
    assert table.admissible.tolist() == [True, True, False] and np.isnan(table.bic[2])
    assert table.reason[0] == "" and "the data have 60" in table.reason[2]


def test_select_says_when_the_common_sample_is_the_cause():
    options = {"rounds": 1, "search": QUICK, "workers": 1, "model": gf.MVAR}
    with warnings.catch_warnings(action="ignore"):
        table = gf.select(WIDE[:22, 0], lags=[1, 7], gaussian=[1, 4], **options)
    assert table.loglik.notna().tolist() == [True, True, False, False]
    assert "16 of the data's 22 rows" in table.reason[2] and "data have 22" in table.reason[3]


def test_select_marks_cells_that_its_options_do_not_suit():
    options = {"structure": gf.Heteroskedastic(), "rounds": 1, "search": QUICK, "workers": 1}
    with pytest.warns(gf.EstimationWarning, match="at least two regimes"):
        table = gf.select(DATA[["gdp", "inflation"]], lags=1, **options)
    assert table.loglik.notna().tolist() == [False, True]


def test_the_commands_say_what_is_missing(capsys):
    line = shlex.split("select us_macro --lags 1,60 --gaussian 1 --rounds 1 --workers 1")
    assert run(line) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "60 1 0 - - - - - - no 0 0" in text and "Lowest BIC lags 1," in text
    assert "Warning: lags 60, gaussian 1, student 0: Too few rows: the data have 202" in text
    assert run([*line, "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert [row["nobs"] for row in document["table"]] == [201, None]
    assert document["table"][1]["bic"] is None and document["best"]["bic"] == 0
    line = "compare us_macro --lags 1 --gaussian 1 --covariates rate --holdout 4 --rounds 1"
    assert run([*line.split(), "--model", "mvar,lmvar"]) == 0
    out, err = capsys.readouterr()
    assert "does not model 'rate'" in " ".join(err.split()) and "inadmissible_windows" in out


# Of us_macro's 200 periods, enough for two coefficients and too few for three.
ONE_LAG_ONLY = {"admissibility": gf.Admissibility(min_weight=80), "rounds": 1, "workers": 1}


def test_an_inadmissible_alternative_gains_nothing():
    with pytest.warns(gf.InferenceWarning, match="statistic is zero"):
        test = gf.bootstrap_lr_test(
            gf.MVAR(2, 1), gf.MVAR(1, 1), DATA.gdp, replications=3, **ONE_LAG_ONLY
        )
    assert (test.statistic, test.p_value) == (0, 1)


def test_select_names_inadmissible_estimates_and_gives_exact_ones_all_rows():
    table = gf.select(DATA.gdp, lags=[1, 2], gaussian=1, exact=True, **ONE_LAG_ONLY)
    assert table.admissible.tolist() == [True, False] and "too few" in table.reason[1]
    assert table.nobs.tolist() == [202, 202]
