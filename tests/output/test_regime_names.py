"""Names of regimes: where they show, where they are taken, and what they survive."""

import json
import pickle
import shlex

import h5py
import numpy as np
import pytest
from cases import FAMILIES, family_spec, known_model, with_sample
from matplotlib import pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.cli import run

NAMES = ["calm", "crisis"]

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.InferenceWarning")


@pytest.fixture(scope="module")
def plain():
    return with_sample(known_model(gf.MSVAR(1, 2)), 300).refine()


@pytest.fixture(scope="module")
def named(plain):
    return plain.name_regimes(dict(enumerate(NAMES)))


def texts_of(figure):
    texts = " | ".join(text.get_text() for text in figure.findobj(Text))
    pyplot.close(figure)
    return texts


def assert_same_regimes(one, other):
    pairs = (each.filtered_probabilities["crisis"].iloc[-250:] for each in (one, other))
    assert np.corrcoef(*pairs)[0, 1] > 0.9


def test_tables_have_the_names(plain, named):
    assert plain.regime_names == ["0", "1"] and list(plain.mixing_weights) == [0, 1]
    forecast = named.forecast(2, paths=20, seed=0)
    for labels in (
        named.smoothed_probabilities.columns,
        *named.weight_rule["transition_matrix"].axes,
        named.weight_rule["expected_durations"].index,
        named.transition_probabilities["calm"].columns,
        named.regime_impacts.index.unique("regime"),
        named.identify(gf.MaxShare("y0", horizon=2)).identification().index,
        forecast.interval(0.9, weights=True)[0].columns,
    ):
        assert list(labels) == NAMES
    assert list(named.to_structural().lambdas.index) == ["crisis"]
    assert list(forecast.to_frame()["series"][2:4]) == ["weight calm", "weight crisis"]
    assert set(named.simulate(200, seed=0).to_frame()["regime"]) == set(NAMES)
    assert named.params.equals(plain.params)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_shows_them(family):
    model = with_sample(known_model(family_spec(family)), 60).name_regimes({1: "crisis"})
    assert "Regime 1 (crisis)" in model.summary(None) and "Regime 0" in model.summary(None)
    assert "crisis" in gf.table(model, std_errors=None).to_latex()


def test_arguments_take_them(plain, named):
    options = {"horizon": 2, "histories": 4, "paths": 8, "seed": 0}
    for call in (
        lambda model, m: model.girf(0, regime=m, **options).mean,
        lambda model, m: model.linear_irf(0, regime=m).multiplier("y1", "y0").mean,
        lambda model, m: model.gfevd(regime=[m], **options).values,
        lambda model, m: model.simulate(2, regime=m, seed=0).values,
        lambda model, m: model.conditional_moments(m).mean,
        lambda model, m: model.unconditional_moments(m).mean,
    ):
        assert_allclose(call(named, "crisis"), call(plain, 1))
    assert named.girf(0, regime=NAMES, **options).cases[0].regime == "calm+crisis"
    difference = named.linear_irf(0, regime="each", bootstrap=3, seed=0).difference("regimes")
    assert difference.cases[0].regime == "calm less crisis"
    with pytest.raises(gf.InputError, match=r"no regime 'boom'.*'calm', 'crisis'"):
        named.linear_irf(regime="boom")


def test_figures_show_them_as_text(plain):
    named = plain.name_regimes(["$calm$", "crisis"])
    for figure in (
        named.plot(),
        named.plot_transitions(),
        named.plot_optima(),
        named.linear_irf(0, regime="each", horizon=2).plot(),
    ):
        texts = texts_of(figure)
        assert r"\$calm\$" in texts and "regime 0" not in texts and "regime crisis" not in texts


def test_they_follow_their_regimes(plain, named):
    swapped = named.reorder_regimes(["crisis", "calm"])
    assert swapped.regime_names == NAMES[::-1]
    assert plain.name_regimes({1: "x"}).reorder_regimes([1, 0]).regime_names == ["x", "1"]
    # A fresh round puts the larger regime first, so one of the two orders changes.
    for start in (named, swapped):
        refitted = start.refit(lags=2, rounds=2, workers=1)
        for other in (refitted, refitted.alternative(round=refitted.rounds.index[-1])):
            assert_same_regimes(other, named)
    for other in (
        pickle.loads(pickle.dumps(swapped)),
        swapped.refine(),
        swapped.swap_parametrization(),
        swapped.to_structural().flip_shocks(0),
        swapped.apply(named.data[10:]),
        swapped.spec.fit(named.data[10:], start=swapped),
    ):
        assert_same_regimes(other, named)
    students = known_model(gf.MVAR(1, student=2)).name_regimes(NAMES)
    assert students.to_gaussian("crisis").regime_names == NAMES[::-1]


def test_other_regimes_bring_a_warning(named):
    data = named.data.assign(z=np.random.default_rng(0).normal(size=len(named.data)))
    model = gf.STVAR(1, transition=gf.Threshold("y0")).fit(data, rounds=1).name_regimes(NAMES)
    with pytest.warns(gf.EstimationWarning, match="hold other periods"):
        other = model.refit(transition=gf.Threshold("z"), rounds=1)
    assert sorted(other.regime_names) == NAMES


def test_a_store_keeps_them(plain, named, tmp_path):
    for at, (model, version) in enumerate([(plain, 2), (named, 3), (named.unconstrained(), 3)]):
        model.save(path := tmp_path / f"{at}.h5")
        assert gf.load(path).regime_names == model.regime_names
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == version
            assert ("regimes" in json.loads(file["names"][0])) == (version == 3)
    path, options = tmp_path / "run.h5", {"workers": 1, "store": tmp_path / "run.h5"}
    first = plain.spec.fit(plain.data, rounds=1, **options).name_regimes(NAMES)
    first.save(path)
    longer = plain.spec.fit(plain.data, rounds=3, **options)
    for other in (longer, gf.load(path), gf.merge([path], tmp_path / "merged.h5")):
        assert_same_regimes(other, first)


@pytest.mark.slow
def test_the_posterior_and_the_report_have_them(named, tmp_path):
    model = named.refit(prior=True, rounds=0)
    probabilities = model.sample(20, chains=1, workers=1).regime_probabilities()
    assert list(probabilities.mean) == model.regime_names
    assert "crisis" in texts_of(probabilities.plot())
    assert "(crisis)" in named.report(tmp_path / "page.html", horizon=2).read_text("utf-8")


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["a", "a"], "Two regimes"),
        (["a", ""], "is text"),
        (["a", " b"], "is text"),
        (["a", None], "is text"),
        (["a"], "Give 2 names"),
        ({"a", "b"}, "Give 2 names"),
        ({2: "a"}, "no regime 2"),
        ({0: "a", "0": "b"}, "two names"),
        ({0: "each"}, "several regimes"),
        ({0: "all"}, "several regimes"),
        ({0: "0+1"}, "several regimes"),
        (["1", "a"], "a position"),
    ],
)
def test_bad_names_are_refused(plain, names, cause):
    with pytest.raises(gf.InputError, match=cause):
        plain.name_regimes(names)


def test_commands_give_and_take_them(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def gsmvar(line, code=0):
        returned, (out, err) = run(shlex.split(f"{line} --json")), capsys.readouterr()
        assert returned == code, err
        return " ".join(err.split()) if code else json.loads(out)

    fit = "fit us_macro --columns gdp --model msvar --lags 1 --gaussian 2 --rounds 1 --workers 1"
    assert "several regimes" in gsmvar(f"{fit} --regime-names a,each", 2)
    assert gsmvar(f"{fit} --store run.h5 --regime-names calm,crisis")["regime_names"] == NAMES
    assert gsmvar("summary run.h5 --reorder-regimes crisis,0")["regime_names"] == NAMES[::-1]
    girf = "girf run.h5 --horizon 1 --histories 2 --regime"
    assert gsmvar(f"{girf} crisis")["cases"][0]["regime"] == "crisis"
    renamed = gsmvar(f"{girf} 1970-82,calm --regime-names 1=1970-82")
    assert renamed["cases"][0]["regime"] == "1970-82+calm"
    assert "no regime 'boom'" in gsmvar(f"{girf} boom", 2)
