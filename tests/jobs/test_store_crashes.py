"""Kills, full disks and rival writers, with real processes."""

import errno
import os
import runpy
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from stores import cheap
from stores.cheap import assert_same_rounds, exit_code, fit, names_in, serial, start, wait_until

import gsmvar_fast as gf
from gsmvar_fast.jobs import pools, store
from gsmvar_fast.jobs.store import access, journal, recorder
from gsmvar_fast.storage import load

ROUNDS = 600
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def stored(path):
    return set(store.read(path).run.rounds.number.tolist()) if path.exists() else set()


def _busy_fit(path, rounds, spacing=2.0, linger=False, **options):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start without it
    cheap.write_constantly(spacing)
    pools.CHUNK_SECONDS = 0.005
    try:
        fit(rounds, path, **options)
        time.sleep(cheap.PATIENCE * linger)
    except KeyboardInterrupt:
        sys.exit(130)


@posix
@pytest.mark.slow
def test_runs_killed_at_random_moments_resume_to_the_uninterrupted_result(path):
    expected, rng, before = serial(ROUNDS), np.random.default_rng(0), set()
    for how in [signal.SIGKILL, signal.SIGTERM, signal.SIGINT] * 2:
        process = start(_busy_fit, path, ROUNDS, linger=True)
        wait_until(lambda known=before: len(stored(path)) > min(len(known), ROUNDS - 1))
        seen = stored(path)
        time.sleep(rng.uniform(0, 0.03))
        os.kill(process.pid, how)
        process.join(5)
        process.kill()  # Python drops a Ctrl-C that arrives inside a finaliser
        assert exit_code(process) != 0
        assert before <= seen <= stored(path)
        before = stored(path)
        copy = shutil.copy(path, path.with_name("copy.h5"))
        assert stored(copy) <= before
    assert_same_rounds(fit(ROUNDS, path), expected)
    assert_same_rounds(load(path), expected)
    assert names_in(path.parent) == ["copy.h5", "run.h5"]


def _count_losses(folder, forgets):
    count_losses = runpy.run_path(Path(__file__).parents[2] / "bench" / "kills.py")["count_losses"]
    if forgets:
        store.Recorder.tick = lambda _: None
    counts = count_losses(folder, kills=4, rounds=ROUNDS if forgets else 100)
    assert counts["kills"] == 4 and bool(counts["lost"]) == forgets


@pytest.mark.parametrize("forgets", [False, True])
@pytest.mark.slow
def test_the_bench_of_kills_finds_a_loss_only_where_there_is_one(tmp_path, forgets):
    assert exit_code(start(_count_losses, tmp_path, forgets)) == 0


def _die_before_renaming(path):
    os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
    fit(40, path)


def test_a_writer_killed_inside_a_rewrite_harms_and_blocks_nobody(path):
    fit(10, path)
    assert exit_code(start(_die_before_renaming, path)) == -signal.SIGKILL
    assert any(name.endswith(".partial") for name in names_in(path.parent))
    assert stored(path) == set(range(10))
    assert_same_rounds(fit(40, path), serial(40))
    assert names_in(path.parent) == ["run.h5"]


def test_ctrl_c_leaves_one_file_with_every_finished_round(path):
    reports = []

    def interrupt(done, _total):
        reports.append(done)
        if done >= 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(ROUNDS, path, progress=interrupt)
    assert len(load(path).rounds) == reports[-1] < ROUNDS
    assert f"of the {ROUNDS} planned" in " ".join(load(path).notes)
    assert names_in(path.parent) == ["run.h5"]


def test_the_journal_serves_readers_between_rewrites(path, monkeypatch):
    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 0.0)
    monkeypatch.setattr(recorder, "REWRITE_SPACING", 1e9)
    run = serial(40)._record.run
    empty = store.Contents.of_run(type(run)(run.job, run.rounds.take(np.arange(0)), 40))
    with store.Recorder(path, empty).begin(empty.search) as writer:
        with pytest.raises(gf.InputError, match="no finished round yet"):
            load(path)
        for rows in np.split(np.arange(40), 4):
            writer.add(run.rounds.take(rows))
            writer.tick()
        assert_same_rounds(load(path), serial(40))
        entry = next(path.parent.glob("*.journal"))
        entry.write_bytes(entry.read_bytes()[:-1])
        assert len(load(path).rounds) == 30
    assert_same_rounds(load(path), serial(40))
    assert names_in(path.parent) == ["run.h5"]


def test_the_journal_of_another_run_is_never_mixed_in(path):
    fit(4, path, seed=1)
    journal.append(path, journal.rounds_entry(serial(40)._record.run), 0)
    assert_same_rounds(load(path), fit(4, seed=1))


def _fit_with_little_room(path, limit):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    with pytest.raises(gf.InputError, match="free some space"):
        _busy_fit(path, ROUNDS)


def test_a_file_that_cannot_grow_keeps_its_rounds_and_resumes(path):
    fit(40, path)
    assert exit_code(start(_fit_with_little_room, path, path.stat().st_size + 10_000)) == 0
    assert set(range(40)) < stored(path)
    assert_same_rounds(fit(ROUNDS, path), serial(ROUNDS))
    assert names_in(path.parent) == ["run.h5"]


def test_a_full_disk_is_explained_and_damages_nothing(path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill_the_disk(_done, _total):
        monkeypatch.setattr(os, "fsync", full)

    fit(10, path)
    with pytest.raises(gf.InputError, match=r"run\.h5: No space left.*intact"):
        fit(40, path, progress=fill_the_disk)
    assert stored(path) == set(range(10))
    assert names_in(path.parent) == ["run.h5"]


def test_processes_that_write_one_file_at_once_lose_nothing(path):
    expected = serial(ROUNDS)
    writers = [start(_busy_fit, path, ROUNDS, shard=(index, 3)) for index in range(3)]
    assert [exit_code(writer) for writer in writers] == [0, 0, 0]
    assert_same_rounds(load(path), expected)
    assert names_in(path.parent) == ["run.h5"]


def test_a_writer_that_is_overtaken_starts_again(path, monkeypatch):
    encode, rivals = access.encode, [fit(40, shard=(1, 2))]

    def overtaken(contents):
        if rivals:
            gf.Model.save(rivals.pop(), path)
        return encode(contents)

    monkeypatch.setattr(access, "encode", overtaken)
    gf.Model.save(fit(40, shard=(0, 2)), path)
    assert stored(path) == set(range(40))


def test_a_run_whose_store_was_taken_over_stops(path):
    other = fit(4, seed=1)
    with pytest.raises(gf.InputError, match="another run"):
        fit(
            40, path, overwrite=True, progress=lambda *_: gf.Model.save(other, path, overwrite=True)
        )
    assert_same_rounds(load(path), other)
