"""The papers' published figures, from their data alone, through the script that prints them."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shared_files import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.slow]
FOLDER = SHARED / "data"
# The first rounds of the default search; bench/search.py shows that it ends at the same maxima.
SHORT_SEARCH = {"workers": 1, "rounds": 16}
# Where our maximum is higher than the paper's, and the figures differ for that reason.
BETTER_MAXIMA = {
    "Table 1": ["p=4 M=2 bic", "p=4 M=2 hqic", "p=4 M=2 aic"],
    "(D.1) estimates": ["lambda[1,3]"],
}
# The likelihood is so flat in these that the paper's two equations disagree about their errors.
FLAT = ["lambda[1,2]", "lambda[1,3]"]


@pytest.fixture(scope="module")
def papers():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "bench")
        return importlib.import_module("papers")


@pytest.fixture(scope="module")
def tables(papers):
    return {
        (data, title): table for data, title, table in papers.all_tables(FOLDER, **SHORT_SEARCH)
    }


@pytest.fixture(scope="module")
def us_model(papers):
    paper = papers.published.US
    return papers.identified(paper, papers.fitted(paper, FOLDER, 3, 2, **SHORT_SEARCH))


def misprinted(table):
    return list(table.index[~(table["gap"].abs() <= 0.5)])


@pytest.mark.parametrize(
    ("data", "title", "figures"),
    [
        ("usamone", "Table 1", 28),
        ("usamone", "(5.1) estimates", 20),
        ("usamone", "(D.1) estimates", 19),
        ("usamone", "Wald p-values", 1),
        ("usamone", "Likelihood ratio p-values", 2),
        ("euromone", "Table 1", 20),
        ("euromone", "(7.1) estimates", 20),
        ("euromone", "(C.1) estimates", 18),
        ("euromone", "Wald p-values", 3),
        ("euromone", "Likelihood ratio p-values", 2),
    ],
)
def test_figures_round_to_the_printed_ones(tables, data, title, figures):
    table = tables[data, title]
    assert len(table) == figures
    assert misprinted(table) == (BETTER_MAXIMA.get(title, []) if data == "usamone" else [])


def test_criteria_that_differ_are_better(tables):
    gaps = tables["usamone", "Table 1"].loc[BETTER_MAXIMA["Table 1"], "gap"]
    # One gain in the log-likelihood lowers all three alike, up to the paper's rounding.
    assert gaps.max() < 0
    assert np.ptp(gaps) < 1


def test_the_printed_lambda_is_just_short_of_the_maximum(us_model):
    params = us_model.params
    params["lambda[1,3]"] = 18.20
    loss = us_model.loglik - us_model.spec.fix(params, us_model.data).loglik
    assert 0 < loss < 1e-4


@pytest.mark.parametrize(
    ("data", "equation"),
    [("usamone", "5.1"), ("usamone", "D.1"), ("euromone", "7.1"), ("euromone", "C.1")],
)
def test_standard_errors_agree_within_two_percent(tables, data, equation):
    # The papers call their errors approximate: they come from a numerical Hessian.
    table = tables[data, f"({equation}) standard errors"]
    table = table.drop(FLAT if data == "usamone" else [])
    np.testing.assert_allclose(table["ours"], table["paper"].astype(float), rtol=0.02, atol=0.0005)


def test_errors_of_the_flat_lambdas_lie_between_the_papers_two(tables):
    both = pd.concat(tables["usamone", f"({eq}) standard errors"] for eq in ("5.1", "D.1"))
    for name in FLAT:
        printed = both.loc[name, "paper"].astype(float)
        assert both.loc[name, "ours"].between(printed.min(), printed.max()).all()


def test_table_5_is_among_the_maxima_and_not_the_best(tables):
    maxima = tables["nfci_gdp", "Log-likelihoods with growth in percent"]["loglik"].round(2)
    assert maxima["nearest maximum"] == -495.25
    assert maxima["default search"] >= -492.66
    gaps = tables["nfci_gdp", "Table 5"]["gap in s.e."].abs()
    assert len(gaps) == 21
    assert (gaps < 1).all()
    assert (gaps[["logit_mean[0]", "a1[0,0]", "b1[0,0]"]] < 0.1).all()


def test_table_5s_maximum_is_reached_uphill_from_its_values(papers):
    data = papers.score_driven_data(FOLDER)
    printed = papers.table_5_as_printed(data)
    maximum = papers.maximum_nearest_table_5(data, workers=1)
    line = np.linspace(printed.params, maximum.params, 50)
    assert (np.diff(printed.spec.likelihood(data).batch(line, workers=1)) > 0).all()
    assert maximum.refine().loglik == pytest.approx(maximum.loglik, abs=1e-6)
