"""Tables for a paper: their numbers, their escapes, and what a notebook shows."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, family_spec, known_model, with_sample
from hypothesis import given, settings
from hypothesis import strategies as st

import gsmvar_fast as gf
from gsmvar_fast.output.typesetting.cells import estimates_table, table_of

NAMES = [r"a_b & 5% $x^2$ \end", "[1]|<b>*π#"]


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(family_spec("GSMVAR")), 400).refine()


def cells_of(markdown):
    rows = [line for line in markdown.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]] for row in rows]


@pytest.mark.filterwarnings("ignore::gsmvar_fast.InferenceWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_every_parameter_is_in_the_table(family):
    model = with_sample(known_model(family_spec(family)), 400).refine()
    text = gf.table(model, decimals=3).to_markdown()
    for value, error in zip(model.params, model.std_errors, strict=True):
        assert f"{value:z.3f}" + (f" ({error:.3f})" if error > 0 else "") in text
    assert f"{model.loglik:.3f}" in text and "from the Hessian" in text


def test_the_standard_errors_are_chosen(model):
    name, refits = "A1[0,y0,y1]", model.bootstrap(4, seed=0, workers=1)
    errors = {method: model.standard_errors(method) for method in ("opg", "sandwich")}
    for source, expected in [*errors.items(), (refits, refits.std_errors)]:
        text = gf.table(model, std_errors=source, decimals=5).to_markdown()
        assert f"{model.params[name]:.5f} ({expected[name]:.5f})" in text
        assert f"({expected['alpha[0]']:.4f})" in model.summary(source)
    assert not re.search(r"\d \(\d\.", gf.table(model, std_errors=None).to_markdown())


def test_models_stand_side_by_side(model):
    linear = gf.GSMVAR(1, 1).fit(model.data, rounds=1)
    text = gf.table({"linear": linear, "mixture": model}, decimals=2).to_markdown()
    rows = {row[0]: row[1:] for row in cells_of(text)}
    alpha = f"{model.params['alpha[0]']:.2f} ({model.std_errors['alpha[0]']:.2f})"
    assert rows[""] == ["linear", "mixture"] and rows[r"alpha\[0\]"] == ["-", alpha]
    assert rows["linear"][:3] == ["9", "399", f"{linear.loglik:.2f}"]


def test_names_stay_text(model):
    named = model.spec.fix(model.params.to_numpy(), model.data.set_axis(NAMES, axis=1))
    table = gf.table(named)
    latex = table.to_latex()
    assert r"a\_b \& 5\% \$x\textasciicircum{}2\$ \textbackslash{}end(-1)" in latex
    assert r"{[}1{]}\textbar{}\textless{}b\textgreater{}{*}$\pi$\#(-1)" in latex
    for columns, body in re.findall(r"\\begin{tabular}{(\w+)}.*?toprule(.*?)\\bottom", latex, re.S):
        rows = [row for row in body.splitlines() if row.endswith(r"\\")]
        assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {len(columns) - 1}
    assert [r"\[1\]\|&lt;b&gt;\*π#(-1)"] in [row[:1] for row in cells_of(table.to_markdown())]
    for shown in (table, named, named.forecast(1, paths=8, seed=0)):
        assert "&lt;b&gt;" in shown._repr_html_() and "<b>" not in shown._repr_html_()


def test_latex_has_minus_signs_and_errors_underneath():
    data = gf.datasets.us_macro()[["gdp"]]
    model = gf.MVAR(1, 1).fit(-1e-9 * data, rounds=1)
    lines = gf.table(model).to_latex().splitlines()
    at = next(at for at, line in enumerate(lines) if line.startswith("intercept"))
    value, error = model.params.iloc[0], model.std_errors.iloc[0]
    assert lines[at] == rf"intercept & ${value * 1e10:.3f}\times10^{{-10}}$ \\"
    assert lines[at + 1] == rf" & $({error * 1e11:.3f}\times10^{{-11}})$ \\"


def test_tests_and_frames(model, tmp_path):
    tests = {"slope": model.wald_test("A1[0,y0,y0]"), "weight": model.wald_test("alpha[0] = 0.6")}
    header, _, slope, weight = cells_of(gf.table(tests).to_markdown(tmp_path / "tests.md"))
    assert header == ["", "test", "statistic", "df", "p_value"] and slope[-1] == "<0.0001"
    assert weight[-1] == f"{tests['weight'].p_value:.4f}"
    assert (tmp_path / "tests.md").read_text("utf-8") == gf.table(tests).to_markdown()
    assert "$<0.0001$" in tests["slope"].to_latex() and "<table>" in tests["slope"]._repr_html_()
    frame = pd.DataFrame({"bic": [1.23456], "ok": True}, pd.Index(["a"], name="model"))
    assert cells_of(gf.table(frame).to_markdown())[2] == ["a", "1.235", "yes"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e12, 1e12).filter(lambda x: x == 0 or abs(x) > 1e-90), min_size=1))
def test_a_column_has_one_format(values):
    frame = pd.DataFrame({"x": values})
    for table in (table_of(frame, labels=0), estimates_table("", frame, abs(frame.to_numpy()) / 7)):
        texts = [text for row in table.rows for text in re.findall(r"[^\s()]+", row[-1])]
        assert len({re.sub(r"[\d+-]", "0", text.partition(".")[2]) for text in texts}) == 1
        shown = [float(row[-1].split()[0]) for row in table.rows]
        np.testing.assert_allclose(shown, values, atol=0.051 * max(map(abs, values)))


def test_what_is_no_table_is_refused(model, tmp_path):
    model.save(tmp_path / "run.h5")
    for call, cause in [
        (lambda: gf.table([]), "nothing"),
        (lambda: gf.table("gdp"), "not of str"),
        (lambda: gf.table([model, model.params]), "either models or"),
        (lambda: gf.table(model.params, std_errors="opg"), "for tables of models"),
        (lambda: gf.table(model, std_errors="robust"), "std_errors must be one of"),
        (lambda: gf.table(model, decimals=-1), "decimals"),
        (lambda: gf.table(model).to_latex(tmp_path / "run.h5"), "is a store"),
    ]:
        with pytest.raises(gf.InputError, match=cause):
            call()
