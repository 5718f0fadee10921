"""The note on a best maximum that has a regime of barely the least size."""

import json
import re

import numpy as np
import pytest
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf
from gsmvar_fast.cli import run

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
SPECS = [
    gf.GSMVAR(1, 2),
    gf.MVAR(1, 2),
    gf.MSVAR(1, 2),
    gf.LMVAR(1, 2, covariates=["gdp"], variables=["gdp", "inflation"]),
    gf.SMVAR(1, 2),
    gf.STVAR(1, transition=gf.Threshold("gdp")),
    gf.STVAR(1, transition=gf.Logistic("gdp")),
]
DATA = gf.datasets.us_macro()[["gdp", "inflation"]]


def note_of(model):
    return next((note for note in model.notes if "barely the least size" in note), None)


def least_size(model):
    return model.mixing_weights.sum().min()


def with_margin(model, margin):
    """The same maximum, under a rule that its smaller regime passes by this factor."""
    rule = gf.Admissibility(min_weight=least_size(model) / (3 * margin))
    return model.spec.fit(model.data, start=model, admissibility=rule)


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_the_note_appears_under_one_and_a_half_times_the_least_size(spec):
    model = spec.fit(DATA, rounds=2, workers=1)
    assert note_of(with_margin(model, 1.52)) is None
    note = note_of(with_margin(model, 1.48))
    assert f"{least_size(model):.1f} periods" in note and "No maximum without one" in note


def test_the_note_names_the_best_other_maximum_wherever_it_is_read(tmp_path, capsys):
    """Twelve periods far from the rest make a regime that no other maximum can match."""
    data = DATA.copy()
    data.iloc[100:112] = 30 + np.random.default_rng(0).standard_normal((12, 2))
    model, store = gf.MSVAR(1, 3).fit(data, rounds=24, workers=1), str(tmp_path / "run.h5")
    rank, gap = re.search(r"alternative\((\d+)\).* by (.*)\.$", note_of(model)).groups()
    sizes = [least_size(model.alternative(each)) for each in range(int(rank) + 1)]
    assert max(sizes[:-1]) < 1.5 * 9 <= sizes[-1]
    other = model.alternative(int(rank))
    assert float(gap) == pytest.approx(model.loglik - other.loglik, abs=1e-3)
    assert note_of(other) is None
    model.save(store)
    assert note_of(gf.load(store)) == note_of(model)
    assert note_of(model) in " ".join(model.summary().split())
    assert run(["summary", store]) == 0
    assert f"--rank {rank}, which is lower by {gap}" in " ".join(capsys.readouterr().out.split())
    assert run(["summary", store, "--rank", rank, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["loglik"] == pytest.approx(other.loglik)


@needs_shared
@pytest.mark.slow
def test_the_note_leads_to_the_published_estimate_of_gdpdef():
    data = gf.read_data(SHARED / "data" / "gdpdef.csv")
    model = gf.GSMVAR(1, 1, 1).fit(data)
    assert "model.alternative(1), which is lower by 0.469" in note_of(model)
    assert model.alternative(1).loglik == pytest.approx(-247.495, abs=1e-3)
