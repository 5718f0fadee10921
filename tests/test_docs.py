"""The manual's code runs, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*/*.md"))]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    yield
    pyplot.close("all")


def run_page(name):
    """Blocks that need a cluster are marked ``py``, and left out."""
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    return names


def first_model(names):
    assert names["model"].loglik == pytest.approx(-495.302, abs=1e-3)
    assert names["identified"].identification().identified["monetary"]


def monthly(names):
    model, oil = names["model"], "C[0,inflation,oil]"
    assert len(model.skipped) == 10 and str(model.data.index[-1]) == "2024-12"
    assert abs(model.params[oil] - 0.012) < 3 * model.std_errors[oil]
    assert model.params["logit[0,0,spread(-1)]"] > 0 and model.bic < names["constant"].bic


def multipliers(names):
    recession, expansion = (each.mean.iloc[0, 0] for each in names["multipliers"])
    assert 1.4 < recession < 2.3 and 0.3 < expansion < 1
    lower, upper = names["gap"][0].band(0.95, over="parameters")
    assert lower.iloc[0, 0] * upper.iloc[0, 0] > 0


def posterior(names):
    one, two = names["table"]["log_marginal_likelihood"]
    assert names["posterior"].converged and two > one + 5


def growth_at_risk(names):
    spread = names["at_risk"].values[1, "gdp"].std()
    assert spread[0.05] > 1.3 * spread[0.5]


def transitions(names):
    assert names["radius"].condition == "holds" and names["model"].check_maximum().is_maximum
    assert (names["table"].bic[:-1] < names["table"].bic["linear VAR"]).all()


def textbook(names):
    assert names["hamilton"].smoothed_probabilities["recession"]["2008Q4"] > 0.5
    below, above = (each.adjustment[1, 0] for each in names["model"].regimes)
    assert names["test"].rank == 1 and below > 0.3 > above


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", sorted((ROOT / "docs/examples").glob("plot_*.py")), ids=lambda path: path.stem
)
def test_gallery(script):
    globals()[script.stem.split("_", 2)[2]](runpy.run_path(str(script)))
    assert pyplot.get_fignums()


GUIDE = {
    "data": lambda got: len(got["without"].skipped) == 7,
    "model": lambda got: got["table"].groupby("gaussian").bic.min().idxmin() == 2,
    "estimation": lambda got: got["model"].settled and Path("run.h5").exists(),
    "identification": lambda got: (
        got["named"].identification()["robust_F"].item() > 10
        and (got["upper"].xs("inflation", axis=1, level="series").loc[:2] < 0).all(axis=None)
    ),
    "responses": lambda got: got["posterior"].converged and len(got["by_regime"]) == 2,
    "forecasts": lambda got: got["scenario"].mean.rate.iloc[3] == pytest.approx(2),
    "publishing": lambda got: "turbulent" in Path("responses.tex").read_text("utf-8"),
}


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDE)
def test_guide(page):
    assert GUIDE[page](run_page(f"docs/guide/{page}.md"))


def test_readme_example():
    assert run_page("README.md")["model"].loglik == pytest.approx(-495.302, abs=1e-3)


def test_array_example():
    assert run_page("docs/reference/kernels.md")["slopes"].ar.shape == (2, 1, 1, 1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
