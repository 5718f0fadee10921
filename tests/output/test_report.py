import base64
import re

import pytest
from cases import family_spec, known_model, with_sample
from front_ends import sections
from matplotlib import pyplot

import gsmvar_fast as gf

LOGIT = [0.2, 0.5, 0.3, -0.9, 0.3, 1.1, 0.6, 1.2]


@pytest.mark.slow
def test_the_page_is_whole_self_contained_and_escaped(tmp_path):
    name = '<script>alert("x")</script>'
    data = gf.datasets.us_macro()[["inflation"]].set_axis([name], axis=1)
    model = gf.GSMVAR(1, 2).fit(data, rounds=4)
    figures = pyplot.get_fignums()
    page = model.report(tmp_path / "r.html", steps=3, horizon=4).read_text("utf-8")
    assert pyplot.get_fignums() == figures
    assert "<script" not in page
    assert "could not be computed" not in page
    assert all(link.startswith("#") for link in re.findall(r'href="(.*?)"', page))
    for source in re.findall(r'src="(.*?)"', page):
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"
    parts = sections(page)
    assert name in parts["Estimates"]
    assert f"{model.loglik:.3f}" in parts["Estimates"]
    assert (
        f"{model.quantile_residual_tests(replications=1)['statistic'][0]:.4f}"
        in parts["Diagnostics"]
    )
    assert f"{model.forecast(3, seed=0).mean.iloc[2, 0]:.4f}" in parts["Forecasts"]
    assert all("<img" in parts[title] for title in ("Regimes", "Forecasts", "Impulse responses"))


def test_without_data_the_parts_that_need_them_say_so(tmp_path):
    model = known_model(family_spec("GSMVAR")).to_structural().name_shocks(["supply", "demand"])
    parts = sections(model.report(tmp_path / "r.html", horizon=2).read_text("utf-8"))
    assert "could not be computed. This needs data" in parts["Forecasts"]
    assert "has no rounds" in parts["Search"]
    assert "Responses to demand" in parts["Impulse responses"]
    assert "'supply' is not identified" in parts["Impulse responses"]


@pytest.mark.slow
def test_external_covariates_are_held_and_the_page_says_so(tmp_path):
    model = with_sample(gf.LMVAR(1, 2, covariates=["x"]).fix(LOGIT, dim=1), 80)
    parts = sections(model.report(tmp_path / "r.html", steps=3, horizon=2).read_text("utf-8"))
    for title in ("Forecasts", "Impulse responses"):
        assert f"held at their last values: x = {model.data['x'].iloc[-1]:g}" in parts[title]
        assert "<img" in parts[title]


def test_bad_paths_are_refused_and_a_store_is_kept(tmp_path):
    model, store = known_model(family_spec("MVAR")), tmp_path / "run.h5"
    model.save(store)
    for path, words in [(store, "is a store"), (tmp_path, "folder"), (store / "r", "no folder")]:
        with pytest.raises(gf.InputError, match=words):
            model.report(path)
    assert gf.load(store).params.equals(model.params)
