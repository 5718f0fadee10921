"""The manual's code runs, and its links lead somewhere."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import gsmvar_fast as gf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_page(name):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    return names


@pytest.mark.slow
def test_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("docs/tutorial.md")
    criteria = names["table"].set_index(["gaussian", "lags"]).bic
    assert (criteria[2] < criteria[1]).all()
    assert names["identified"].identification().identified["monetary"]
    assert gf.load("run.h5").loglik == pytest.approx(-495.302, abs=1e-3)
    assert Path("responses.png").read_bytes().startswith(b"\x89PNG")


def test_priors_example():
    names = run_page("docs/priors.md")
    assert names["other"].effective_parameters < names["model"].effective_parameters < 100


@pytest.mark.slow
def test_posterior_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("docs/posterior.md")
    one, two = names["table"]["log_marginal_likelihood"]
    assert names["posterior"].converged and two > one + 5
    assert Path("responses.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_identification_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("docs/identification.md")
    assert names["named"].identification()["robust_F"].item() > 10
    assert (names["upper"].xs("inflation", axis=1, level="series").loc[:2] < 0).all(axis=None)
    assert abs(names["levels"]["nominal"].xs("gdp", axis=1, level="series").iloc[-1].item()) < 1e-3
    assert Path("signs.png").read_bytes().startswith(b"\x89PNG")


def test_growth_at_risk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("docs/growth-at-risk.md")
    spread = names["at_risk"].values[1, "gdp"].std()
    assert spread[0.05] > 1.3 * spread[0.5]
    assert Path("growth_at_risk.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_monthly_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", "monthly.csv"])
    runpy.run_path(str(ROOT / "docs/examples/simulate_fred_md.py"), run_name="__main__")
    names = run_page("docs/monthly-tutorial.md")
    model = names["model"]
    assert len(model.skipped) == 22 and str(model.data.index[-1]) == "2024-12"
    oil = "C[0,inflation,oil]"
    assert abs(model.params[oil] - 0.012) < 3 * model.std_errors[oil]
    assert model.params["logit[0,0,spread(-1)]"] > 0 and model.bic < names["constant"].bic
    assert Path("responses.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_stvar_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("docs/stvar.md")
    assert names["radius"].condition == "holds" and names["model"].check_maximum().is_maximum
    assert (names["table"].bic[:-1] < names["table"].bic["linear VAR"]).all()
    assert Path("transition.png").read_bytes().startswith(b"\x89PNG")


def test_readme_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page("README.md")["model"].loglik == pytest.approx(-495.302, abs=1e-3)


def test_array_example():
    assert run_page("docs/kernels.md")["slopes"].ar.shape == (2, 1, 1, 1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
