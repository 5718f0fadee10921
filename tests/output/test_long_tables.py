"""Long results on paper: their layout, their chosen rows, and what pdfLaTeX makes of them."""

import re
import shlex
import shutil
import subprocess
import unicodedata

import pandas as pd
import pytest
from cases import known_model, with_sample

import gsmvar_fast as gf
from gsmvar_fast.cli import run
from gsmvar_fast.output.typesetting.latex_text import latex_text

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(gf.MSVAR(1, 2)), 120).refine()


@pytest.fixture(scope="module")
def responses(model):
    return model.linear_irf("y0", horizon=48, scale=("y0", 0.25), bootstrap=4, seed=0, workers=1)


def labels_in(latex):
    return re.findall(r"^(\d\S*) & ", latex, re.M)


def complaints(latex, folder, points=10):
    """What pdfLaTeX finds wrong, or too large for an article's page."""
    head = rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs,longtable}}"
    (folder / "t.tex").write_text(rf"{head}\begin{{document}}{latex}\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "t.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    log = (folder / "t.log").read_text("latin-1")
    found = re.findall(r"^(?:!|Overfull|Missing character).*", log, re.M)
    return found + ["failed"] * bool(done.returncode)


def test_responses_have_a_row_per_horizon_and_the_band_below(responses):
    latex, (lower, upper) = responses.to_latex(decimals=3), responses.band(0.95)
    assert labels_in(latex) == ["0", "1", "2", "4", "8", "12", "24", "36", "48"]
    means = " & ".join(f"${value:z.3f}$" for value in responses.mean.loc[2])
    bands = (f"$[{a:z.3f}, {b:z.3f}]$" for a, b in zip(lower.loc[2], upper.loc[2], strict=True))
    assert f"2 & {means} \\\\\n & {' & '.join(bands)} \\\\" in latex
    assert "95\\% bands over parameters" in latex
    assert gf.table(responses, decimals=3).to_latex() == latex
    assert len(responses.to_csv().splitlines()) == 1 + 49 * 2


def test_horizons_are_chosen(responses):
    every = list(map(str, range(49)))
    assert labels_in(responses.to_latex(horizons=[0, 6, 47])) == ["0", "6", "47"]
    pages = responses.to_latex(horizons="all")
    assert labels_in(pages) == every and pages.count(r"\begin{tabular}") == 4
    long = responses.to_latex(longtable=True)
    assert labels_in(long) == every and long.count(r"\begin{longtable}") == 1
    assert re.findall(r"^\| (\d+) ", responses.to_markdown(horizons=6), re.M) == ["6"]
    for choice, cause in [
        ({"horizons": 49}, "0 to 48; it has no 49"),
        ({"horizons": []}, "0 to 48"),
        ({"horizons": "some"}, "Each horizon"),
        ({"periods": 1901}, "no rows by period"),
        ({"longtable": "yes"}, "longtable"),
    ]:
        with pytest.raises(gf.InputError, match=cause):
            responses.to_latex(**choice)


def test_periods_are_chosen(model):
    parts = model.historical_decomposition()
    assert labels_in(parts.to_latex()) == 2 * list(map(str, parts.periods))
    chosen = parts.to_latex(periods=["1902", slice("1905Q4", "1906Q1")], decimals=2)
    assert labels_in(chosen)[:7] == [*(f"1902Q{q}" for q in "1234"), "1905Q4", "1906Q1", "1902Q1"]
    assert " & ".join(f"${x:z.2f}$" for x in parts.contributions.loc["1906Q1", "y1"]) in chosen
    dated = model.apply(model.data.to_timestamp()).historical_decomposition()
    assert labels_in(dated.to_latex(periods="1902-04")) == 2 * ["1902-04-01"]
    for periods in ("190", slice("1906", "1905")):
        with pytest.raises(gf.InputError, match="table's periods, 1900Q2 to"):
            parts.to_latex(periods=periods)


def test_other_results_show_their_own_numbers(model):
    shares = model.gfevd(horizon=3, histories=2, seed=0)
    scenario = model.forecast(3, given={"y0": 1.0}, paths=50, seed=0)
    policy = model.counterfactual("y1", path=0.0, start="1929Q1")
    risk = model.predictive().quantiles([0.05, 0.5], "y1")
    for result, values in [
        (shares, shares.shares.loc[3, "y1"]),
        (scenario, scenario.mean.iloc[2]),
        (scenario, scenario.baseline.iloc[2]),
        (policy, policy.effect.iloc[-1]),
        (risk, [*risk.values.loc["1910Q1"], model.data.loc["1910Q1", "y1"]]),
    ]:
        assert " & ".join(f"${x:z.2f}$" for x in values) in result.to_latex(decimals=2)


def test_a_shock_has_one_name(model, responses):
    shares = model.gfevd(horizon=1, histories=2, seed=0)
    for result in (responses, shares, model.historical_decomposition()):
        for text in (result.to_latex(), result.to_markdown(), result._repr_html_()):
            assert "y0 shock" in text and not re.search(r"shock \d", text)
        assert "shock 0" in result.to_csv()
    assert model.linear_irf("y1 shock").cases == model.linear_irf(1).cases
    assert "s.d." not in responses.to_latex()


def test_commands_write_them(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model.save("run.h5")
    girf = "girf run.h5 --linear --shock y0 --horizon 20"
    assert run(shlex.split(f"{girf} --table t.tex --table-horizons 0,19-20 --longtable")) == 0
    expected = model.linear_irf(0, horizon=20).to_latex(horizons=[0, 19, 20], longtable=True)
    assert (tmp_path / "t.tex").read_text("utf-8") == expected
    assert run(shlex.split(f"{girf} --table t.md --longtable")) == 2
    assert run(shlex.split(f"{girf} --table-horizons 1")) == 2
    capsys.readouterr()
    for line in ("gfevd run.h5 --horizon 1 --histories 2", "decompose run.h5 --end 1901Q1"):
        assert run(shlex.split(line)) == 0
        assert "y1 shock" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("r\N{MINUS SIGN}π", r"r$-$$\pi$"),
        ("\N{GREEK CAPITAL LETTER ALPHA}ό", r"$\mathrm{A}$$\acute{\mathrm{o}}$"),
        ("πₜ", r"$\pi$\textsubscript{t}"),
        ("π\N{COMBINING CIRCUMFLEX ACCENT}é", r"$\hat{\pi}$é"),
        ("ВВП й", "ВВП й"),
    ],
)
def test_letters_become_commands(text, latex):
    assert latex_text(text) == latex


@needs_tex
def test_pdflatex_takes_latin_and_greek(tmp_path):
    blocks = [(0x21, 0x17F), (0x218, 0x21B), (0x386, 0x3CE), (0x1EA0, 0x1EF9), (0x2080, 0x2093)]
    chars = [chr(code) for low, high in blocks for code in range(low, high + 1)]
    chars = [char for char in chars if unicodedata.category(char)[0] != "C"]
    chars += "\N{MINUS SIGN}\N{INCREMENT}≤≥≈€‰„“ﬁ"
    names = ["".join(chars[at : at + 12]) for at in range(0, len(chars), 12)]
    assert complaints(gf.table(pd.DataFrame({"x": 1.0}, names)).to_latex(), tmp_path) == []


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize(("points", "longtable"), [(10, False), (12, False), (11, True)])
def test_a_monthly_models_tables_fit_the_page(tmp_path, points, longtable):
    names = ["industrial production", "ΔΑΕΠ", "commodity_prices", "reserves", "spread", "rate"]
    spec = gf.MSVAR(12, 2)
    data = known_model(gf.MVAR(1, 1)).simulate(400, paths=3, seed=0).values
    frame = pd.DataFrame(data.swapaxes(0, 1).reshape(400, 6), columns=names)
    frame = 100 + frame.set_axis(pd.period_range("1980-01", periods=400, freq="M")).cumsum()
    model = (
        spec.replace(prior=True).fit(frame, rounds=1, workers=1).name_regimes(["calm", "crisis"])
    )
    refits = model.bootstrap(3, seed=0, workers=1)
    responses = model.linear_irf("rate", regime="each", horizon=60, bootstrap=refits)
    results = [
        gf.table(model),
        gf.table(responses[0].to_frame().head(80)),
        responses,
        responses.difference("regimes"),
        responses.multiplier(0, "rate"),
        model.gfevd(horizon=48, histories=2, seed=0),
        model.forecast(36, given={"rate": [100.0]}, paths=100, seed=0),
        model.historical_decomposition(),
        model.counterfactual("rate", mute=0, start="2010-01", bootstrap=refits),
        model.predictive(bootstrap=refits).quantiles([0.05, 0.5, 0.95], 0),
    ]
    latex = "\n".join(result.to_latex(longtable=longtable) for result in results)
    assert complaints(latex, tmp_path, points) == []
