import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, family_spec, known_model, reference, with_sample

import gsmvar_fast as gf
from gsmvar_fast.cli.documents import model_document, strict_json
from gsmvar_fast.output.document import TABLE_WIDTH
from gsmvar_fast.output.uncertainty import Uncertainty

RULE_TABLES = {
    "GSMVAR": ["alpha"],
    "MVAR": ["alpha"],
    "MSVAR": ["Transition matrix", "expected durations", "stationary probabilities"],
    "LMVAR": ["Logit coefficients", "Modelled variables y0, y1", "Covariates x(-1), y0(-2)"],
    "SMVAR": ["omega", "logit mean", "a1", "b1", "score_lags=1"],
}


def flat(text):
    return " ".join(text.split())


def shows(text, value, error):
    """Whether the text has this estimate and its error, with the decimals of some column."""
    return any(f"{value:z.{n}f} ({error:.{n}f})" in text for n in range(4, 8))


@pytest.mark.parametrize("family", FAMILIES)
def test_every_parameter_appears_with_its_standard_error(family):
    model = with_sample(known_model(family_spec(family)), 600).refine()
    text = flat(model.summary())
    for name, value in model.params.items():
        assert shows(text, value, model.std_errors[name]), name
    for words in RULE_TABLES[family]:
        assert words in text
    assert f"Log-likelihood {model.loglik:.3f} (conditional)" in text
    assert f"AIC {model.aic:.3f}, HQIC {model.hqic:.3f}, BIC {model.bic:.3f}" in text
    assert f"largest root {model.regimes[1].root_moduli[0]:.4f}" in text
    assert "1900Q1 to 2049Q4" in text


def test_coefficients_have_a_row_per_regressor_and_a_column_per_equation():
    model = known_model(gf.MVAR([2, 1], 2))
    first, second = flat(model.summary()).split("Regime 1:")
    assert "y0 y1 intercept 0.2000 0.5000 y0(-1) 0.5000 0.0000 y1(-1) 0.1000 0.5000" in first
    assert "y0(-2) -0.2000 0.2500" in first
    assert "(-2)" not in second


def test_it_is_text_that_shows_as_itself_and_needs_no_data():
    summary = known_model(gf.GSMVAR(1, 1, 1)).summary()
    assert isinstance(summary, str)
    assert repr(summary) == summary
    assert "Regime 0: Gaussian, alpha 0.65" in summary
    assert "Regime 1: Student, alpha 0.35" in summary
    assert "no data" in summary
    assert "Log-likelihood" not in summary


def test_derived_quantities_get_the_errors_that_they_have_as_parameters():
    model = gf.MSVAR(1, 2).fit(gf.datasets.us_macro()[["inflation"]], rounds=3)
    swapped, text = model.swap_parametrization(), model.summary()
    name = "mean[0,inflation]"
    assert shows(text, swapped.params[name], swapped.std_errors[name])
    leaving = 1 - model.params["P[0,0]"]
    shown = re.search(rf"{1 / leaving:.4f} \((.*?)\)", text)[1]
    assert float(shown) == pytest.approx(model.std_errors["P[0,0]"] / leaving**2, rel=1e-3)
    assert f"{model.optima['rounds'][0]} of 3 rounds reached this maximum" in text


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("us_macro_same_ar_and_means", "one mean for regimes 0, 1"),
        ("us_macro_fixed_weights", "weight parameters fixed at"),
        ("us_macro_fixed_lambdas", "lambdas fixed at"),
        ("us_macro_equal_lambdas", "gamma[0]"),
        ("us_macro_structural", "identified by heteroskedasticity"),
    ],
)
def test_constraints_and_structure_are_stated(case, words):
    model = reference(case)[1]
    text = flat(model.summary())
    assert words in text
    if model.spec.structure:
        for value in [*model.W.to_numpy().ravel(), *model.lambdas.to_numpy().ravel()]:
            assert abs(value) < 0.005 or f"{value:.4f}" in text


def test_missing_errors_are_explained_once_and_not_warned_of():
    data = gf.datasets.us_macro()[["gdp"]]
    twins = gf.MVAR(1, 2).fix([0.5, 0.3, 0.7, 0.5, 0.3, 0.7, 0.5], data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        text = flat(twins.summary())
    assert text.lower().count("no standard error") == 1


@pytest.mark.parametrize("family", FAMILIES[1:])
@pytest.mark.parametrize("parametrization", ["intercept", "mean"])
def test_an_unstable_regime_has_no_mean(family, parametrization):
    truth = known_model(family_spec(family, 1, 2, 0, parametrization=parametrization))
    params = truth.params
    params["A1[1,y0,y0]"] = -1.1
    model = with_sample(truth.spec.fix(params, dim=2), 600).refine()
    stable, unstable = model.regimes
    assert np.isfinite(stable.mean).all() and np.isnan(unstable.mean).all()
    moments = flat(model.summary()).split("Moments of the regime on its own")
    assert f"y0 {stable.mean[0]:.4f} (" in moments[1] and "y0 - - " in moments[2]
    document = json.loads(strict_json(model_document(model, Uncertainty(model._record))))
    assert document["regimes"][1]["mean"] == [None, None]
    if parametrization == "mean":
        assert shows(moments[2], model.params["mean[1,y0]"], model.std_errors["mean[1,y0]"])


def test_notes_are_shown_as_warnings():
    model = gf.GSMVAR(1, 2).fit(gf.datasets.us_macro()[["gdp"]], rounds=1)
    assert model.notes
    for note in model.notes:
        assert f"Warning: {note}" in flat(model.summary())


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_extreme_units_keep_their_digits(unit):
    model = gf.GSMVAR(1, 1).fit(gf.datasets.us_macro()[["gdp"]] * unit, rounds=1)
    for name in ("intercept[0,gdp]", "cov[0,gdp,gdp]"):
        assert f"{model.params[name]:.3e} ({model.std_errors[name]:.3e})" in model.summary()


def test_a_large_model_stays_narrow_and_complete():
    names = [f"a rather long name {i}" for i in range(6)]
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 6)), columns=names)
    model = gf.MVAR(12, 1).fit(data, rounds=1)
    text = model.summary()
    assert max(map(len, text.splitlines())) <= TABLE_WIDTH
    assert all(shows(text, *pair) for pair in zip(model.params, model.std_errors, strict=True))


def test_names_cannot_steer_the_terminal():
    data = gf.datasets.us_macro()[["gdp", "rate"]].set_axis(["\x1b[2Ja\nb", "[red]円"], axis=1)
    text = gf.GSMVAR(1, 1).fit(data, rounds=1).summary()
    assert "\x1b" not in text
    assert r"\x1b[2Ja\nb(-1)" in text
    assert "[red]円(-1)" in text
