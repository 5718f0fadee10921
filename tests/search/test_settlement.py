"""The default search: stages, its verdict, its time budget, and runs that are taken further."""

import dataclasses
import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from cases import known_model, with_sample
from stores.cheap import DATA, assert_same_rounds

import gsmvar_fast as gf
from gsmvar_fast import fitting
from gsmvar_fast.cli import run
from gsmvar_fast.search import settlement
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.search.stages import Planner, Purpose

SPEC = gf.MSVAR(1, gaussian=3)
SEARCH = gf.Search(population=4, patience=1)


def fit(store=None, **options):
    with warnings.catch_warnings(action="ignore", category=gf.EstimationWarning):
        return SPEC.fit(DATA[:100], store=store, **{"search": SEARCH, "workers": 1, **options})


@pytest.fixture(autouse=True, scope="module")
def little_work():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(settlement, "_MOST_WORK", settlement._MOST_WORK / 100)
        yield


@pytest.fixture(scope="module")
def whole(little_work):
    return fit()


@pytest.fixture(scope="module")
def easy():
    return with_sample(known_model(gf.MSVAR(1, 2)), 400)


def test_an_easy_model_settles_soon_and_says_so(easy, monkeypatch):
    monkeypatch.setattr(settlement, "_MOST_WORK", np.inf)
    with warnings.catch_warnings(action="error"):
        model = easy.spec.fit(easy.data, workers=1)
    assert model.settled and len(model.rounds) <= 64 and model.notes == []
    assert abs(model.loglik - easy.refine().loglik) < 1e-6
    assert "settled (discovery rate" in " ".join(model.summary().split())


@pytest.mark.parametrize("options", [{"rounds": 8}, {"max_seconds": 1e-3}])
def test_an_unsettled_search_warns_and_says_how_to_go_on(easy, options):
    with pytest.warns(gf.EstimationWarning, match="not settled.*repeat the fit with"):
        model = easy.spec.fit(easy.data, workers=1, **options)
    assert not model.settled and "Search not settled" in " ".join(model.summary().split())
    assert 1 <= len(model.rounds) <= 8


def test_late_maxima_near_the_top_unsettle_a_search(easy, monkeypatch):
    monkeypatch.setattr(settlement, "_MOST_WORK", np.inf)
    run = easy.spec.fit(easy.data, workers=1)._record.run
    assert settlement.settlement_of(run).is_settled
    loglik, converged = run.rounds.loglik.copy(), np.ones(run.planned, bool)
    loglik[-1] = loglik.max() + 1
    rounds = run.rounds._replace(
        loglik=loglik, converged=converged, violations=0 * run.rounds.violations
    )
    late = settlement.settlement_of(replace(run, rounds=rounds))
    assert f"only in round {run.planned - 1}" in late.objection


def test_a_best_maximum_that_few_rounds_reach_needs_more_of_them(easy, monkeypatch):
    monkeypatch.setattr(settlement, "_MOST_WORK", np.inf)
    run = easy.spec.fit(easy.data, workers=1)._record.run
    at_best = np.flatnonzero(run.rounds.loglik > run.rounds.loglik.max() - 1e-3)
    assert at_best[2] < run.bred_from and settlement.settlement_of(run).is_settled
    violations = run.rounds.violations.copy()
    violations[at_best[3:]] = 1
    violations[at_best[1]], violations[at_best[-1]] = 1, 0
    rare = replace(run, rounds=run.rounds._replace(violations=violations))
    assert "rounds are too few" in settlement.settlement_of(rare).objection


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "seed", "higher"),
    [(gf.GSMVAR(2, student=2), 1, -456.91), (gf.GSMVAR(2, 3), 3, -421.46)],
    ids=str,
)
def test_agreeing_rounds_do_not_settle_a_search_beside_a_tiny_regime(spec, seed, higher):
    """Many rounds end on a lower maximum here, and the higher ones have a tiny regime."""
    with warnings.catch_warnings(action="ignore"):
        model = spec.fit(gf.datasets.us_macro(), seed=seed, max_seconds=20)
    assert model.loglik > higher or not model.settled


def test_rounds_look_elsewhere_once_their_parent_is_used_up(easy):
    known = easy.refine()._record.run
    planner = Planner(known.job)
    purposes = [task.purpose for task in planner.stage(range(1, 400), known.rounds).tasks]
    is_around = np.array(purposes) == Purpose.AROUND
    assert is_around[5:25].mean() > 0.6 and 0.25 < is_around[100:].mean() < 0.45
    assert 0 < purposes.count(Purpose.AFRESH) < purposes.count(Purpose.REBUILDING)


def test_stages_do_not_depend_on_the_workers(whole):
    assert len(whole.rounds) > whole._record.run.bred_from + 12
    assert list(whole.rounds.index) == list(range(len(whole.rounds)))
    assert_same_rounds(fit(workers=2), whole)
    with ThreadPoolExecutor(3) as pool:
        assert_same_rounds(fit(executor=pool), whole)


def test_a_width_sets_the_stages_and_belongs_to_the_run(tmp_path):
    wide, stages = replace(SEARCH, width=40), []
    model = fit(tmp_path / "run.h5", search=wide, progress=lambda _, total: stages.append(total))
    assert sorted(set(stages) - {0})[:2] == [40, 80][: len(model.rounds) // 40]
    assert model._record.run.bred_from == 40
    assert_same_rounds(fit(search=wide, workers=3), model)
    with pytest.raises(gf.InputError, match="search settings"):
        fit(tmp_path / "run.h5")


def test_many_idle_workers_are_advised_a_width(easy):
    with pytest.warns(gf.EstimationWarning, match=r"12 of the 64 workers.*width.*about 256"):
        easy.spec.fit(easy.data, workers=64)
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "The search is not settled")
        easy.spec.fit(easy.data, workers=64, search=gf.Search(width=16))
        easy.spec.fit(easy.data, workers=64, rounds=4)


@pytest.mark.parametrize("last", [5, 21, 33])
def test_an_interrupted_search_resumes_to_the_same_result(whole, tmp_path, monkeypatch, last):
    def failing(work, chunk):
        if last in chunk:
            raise KeyboardInterrupt
        return run_rounds(work, chunk)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fitting, "run_rounds", failing)
        fit(tmp_path / "run.h5")
    assert not gf.load(tmp_path / "run.h5").settled
    assert_same_rounds(fit(tmp_path / "run.h5"), whole)
    assert gf.load(tmp_path / "run.h5").settled == whole.settled


def test_merged_shards_are_taken_on_to_the_default_result(whole, tmp_path):
    paths = [tmp_path / f"{index}.h5" for index in range(3)]
    for index, path in enumerate(paths):
        fit(path, shard=(index, 3))
    merged = gf.merge(paths, tmp_path / "run.h5")
    assert not merged.settled and any("not settled" in note for note in merged.notes)
    assert_same_rounds(fit(tmp_path / "run.h5"), whole)
    assert_same_rounds(gf.merge(paths, tmp_path / "run.h5"), whole)


def test_bred_and_independent_rounds_of_one_number_never_mix(whole, tmp_path):
    staged, plain = tmp_path / "staged.h5", tmp_path / "plain.h5"
    whole.save(staged)
    independent = fit(plain, rounds=20)
    for call in (
        lambda: gf.merge([plain, staged], tmp_path / "out.h5"),
        lambda: independent.save(staged),
    ):
        with pytest.raises(gf.InputError, match="from round 16 on"):
            call()
    with pytest.raises(gf.InputError, match="cannot be sharded"):
        fit(staged, rounds=500, shard=(0, 2))
    assert_same_rounds(gf.load(staged), whole)
    assert fit(plain)._record.run.bred_from == 20


def test_more_rounds_or_time_continue_the_stages(whole, tmp_path):
    whole.save(tmp_path / "run.h5")
    longer = fit(tmp_path / "run.h5", rounds=len(whole.rounds) + 5)
    assert longer.rounds[: len(whole.rounds)].equals(whole.rounds)
    assert len(longer.rounds) == len(whole.rounds) + 5


def test_the_clock_replaces_the_default_work(whole, monkeypatch):
    monkeypatch.setattr(settlement, "_QUIET_RATE", 0.0)
    now, stop = [0.0], len(whole.rounds) + 30

    def progress(done, total):
        assert done <= total
        now[0] = 100.0 * (done >= stop)

    monkeypatch.setattr(fitting, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    assert stop <= len(fit(max_seconds=50, progress=progress).rounds) < stop + 24


def test_the_bar_shows_the_best_value(capsys):
    model = fit(rounds=6, progress=True)
    shown = " ".join(capsys.readouterr().err.split())
    assert f"best {model.loglik:.3f}, reached {model.optima.rounds[0]}x" in shown


def test_starts_are_only_ascended_unless_settlement_is_asked_for(easy):
    with warnings.catch_warnings(action="error", category=gf.EstimationWarning):
        assert len(easy.spec.fit(easy.data, start=easy).rounds) == 1
    with warnings.catch_warnings(action="ignore"):
        assert easy.spec.fit(easy.data, start=easy, rounds="settle")._record.run.bred_from == 17


def test_refit_takes_the_options_of_fit(easy, tmp_path):
    same = gf.Constraints("same")
    with warnings.catch_warnings(action="ignore"):
        model = easy.refit(constraints=same, rounds=3, seed=7, workers=1, store=tmp_path / "r.h5")
    stored = gf.load(tmp_path / "r.h5")
    assert stored.params.equals(model.params) and stored._record.run.job.seed == 7
    assert len(stored.rounds) == len(stored._record.run.job.starts) + 3


@pytest.mark.parametrize("seconds", [0, -1, np.nan, "1"])
def test_bad_time_budgets(seconds):
    with pytest.raises(gf.InputError, match="max_seconds"):
        fit(max_seconds=seconds)


def test_the_command_reports_settlement(capsys):
    def search(*options):
        assert run(["fit", "us_macro", "--lags", "1", "--json", "-q", *options]) == 0
        return json.loads(capsys.readouterr().out)["search"]

    one, cut = search("--gaussian", "1"), search("--gaussian", "2", "--max-seconds", "0.001")
    assert one["settled"] and not cut["settled"] and cut["rounds"] < cut["planned"]


def test_a_collapsed_end_can_be_a_parent():
    model = gf.MVAR(1, 2).fit(gf.datasets.us_macro(), rounds=1)
    estimate = model._estimate
    space = SearchSpace(estimate.layout, estimate.data)
    singular = np.array([estimate.quantities.cov[0], np.ones((3, 3)) - 1e-16 * np.eye(3)])
    point = space.point_of(dataclasses.replace(estimate.quantities, cov=singular))
    np.testing.assert_allclose(space.quantities_of(point).cov, singular, atol=1e-10)
