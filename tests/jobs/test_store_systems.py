"""The store under the rules of Windows, of NFS and of shared folders, all by imitation."""

import errno
import hashlib
import json
import math
import os
import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stores.cheap import assert_same_rounds, fit, names_in, serial
from stores.imitations import Windows, freeze_listings

import gsmvar_fast as gf
from gsmvar_fast.jobs import store
from gsmvar_fast.jobs.store import access, encoding, journal, recorder


@pytest.fixture
def path(tmp_path, monkeypatch):
    serial(40)
    monkeypatch.setattr(access, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 0.0)
    return tmp_path / "run.h5"


@pytest.fixture
def windows(monkeypatch):
    return Windows(monkeypatch)


@pytest.fixture(params=["Windows", "NFS"])
def either_system(request, monkeypatch, path):
    return (
        Windows(monkeypatch)
        if request.param == "Windows"
        else freeze_listings(monkeypatch, path.parent)
    )


def share(index, count):
    """A shard of the 40 rounds, as a store's contents."""
    run = serial(40)._record.run
    return store.Contents.of_run(replace(run, rounds=run.rounds.take(np.arange(index, 40, count))))


def meanwhile(monkeypatch, action):
    """Let ``action`` fall between the next writer's reading of the store and its rename."""
    encode, waiting = access.encode, [action]

    def overtaken(contents):
        if waiting:
            waiting.pop()()
        return encode(contents)

    monkeypatch.setattr(access, "encode", overtaken)


def test_a_reader_that_holds_the_file_costs_no_round(path, windows, monkeypatch):
    fit(4, path)
    monkeypatch.setattr(recorder, "REWRITE_SPACING", 0.0)
    with windows.hold(path), pytest.warns(gf.GsmvarWarning, match="has it open.*journal"):
        assert_same_rounds(fit(40, path), serial(40))
        assert_same_rounds(gf.load(path), serial(40))
    assert len(names_in(path.parent)) == 2  # however long the wait, the journal stays short
    reports = []
    fit(40, path, progress=lambda done, _: reports.append(done))
    assert (reports[0], names_in(path.parent)) == (40, ["run.h5"])


def test_a_reader_that_lets_go_leaves_no_trace(path, windows):
    fit(4, path)
    held = windows.hold(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*has it open")
        fit(40, path, progress=lambda done, _: done > 20 and held.close())
    assert names_in(path.parent) == ["run.h5"]
    assert_same_rounds(gf.load(path), serial(40))


def test_a_job_goes_on_beside_a_reader(path, windows):
    model = serial(40)
    model.bootstrap(2, seed=0, store=path)
    with windows.hold(path), pytest.warns(gf.GsmvarWarning, match="has it open") as caught:
        model.bootstrap(6, seed=0, store=path)
    assert caught[0].filename == __file__
    assert sorted(store.read(path).steps["Refits"].results) == list(range(6))


def test_stages_that_begin_while_the_file_is_held_are_known_as_stages(path, windows):
    fit(4, path)
    with windows.hold(path), pytest.warns(gf.GsmvarWarning, match="has it open"):
        model = fit(None, path)
    run, loaded = model._record.run, gf.load(path)._record.run
    assert loaded.bred_from == run.bred_from == 16
    assert_same_rounds(gf.load(path), model)


def test_what_cannot_wait_for_the_file_says_why(path, windows):
    fit(4, path)
    before, reports = path.read_bytes(), []
    with windows.hold(path):
        for call in (
            lambda: serial(40).save(path),
            lambda: fit(4, path, seed=1, overwrite=True, progress=lambda *_: reports.append(1)),
        ):
            with pytest.raises(gf.InputError, match=r"another program has it open.*Close"):
                call()
    assert (path.read_bytes(), reports, names_in(path.parent)) == (before, [], ["run.h5"])


def test_a_scanner_that_opens_every_new_file_only_delays(path, windows, monkeypatch):
    monkeypatch.setattr(access, "PATIENCE_SECONDS", 60)
    timers = []

    def scan(name):
        if name.startswith(str(path.parent)) and (".draft" in name or ".partial" in name):
            timers.append(threading.Timer(0.02, windows.hold(name).close))
            timers[-1].start()

    windows.on_open = scan
    fit(40, path)
    assert len(timers) > 2
    assert_same_rounds(gf.load(path), serial(40))


def test_a_reader_tries_again_while_the_file_is_being_replaced(path, windows):
    serial(40).save(path)
    refusals = [errno.EACCES, errno.ESTALE]

    def refuse(name):
        if name == str(path) and refusals:
            windows._handles[-1].close()
            raise OSError(refusals.pop(), "not now")

    windows.on_open = refuse
    assert_same_rounds(gf.load(path), serial(40))
    assert not refusals


def test_an_overtaken_writer_loses_nothing(path, either_system, monkeypatch):
    meanwhile(monkeypatch, lambda: store.write(path, share(1, 2)))
    store.write(path, share(0, 2))
    assert_same_rounds(gf.load(path), serial(40))


def test_writers_in_any_interleaving_lose_nothing(path, either_system, monkeypatch):
    monkeypatch.setattr(access, "PATIENCE_SECONDS", 60)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda index: store.write(path, share(index, 8)), range(8)))
    assert_same_rounds(gf.load(path), serial(40))


@pytest.mark.parametrize("obstacle", ["open", "unlisted"])
def test_a_rival_that_cannot_be_displaced_refuses_the_second_writer(
    path, windows, monkeypatch, obstacle
):
    def second():
        if obstacle == "unlisted":
            freeze_listings(monkeypatch, path.parent, everywhere=True)
        held = next(path.parent.glob("*.partial/*")) if obstacle == "open" else __file__
        with windows.hold(held), pytest.raises(gf.InputError, match="another writer"):
            store.write(path, share(1, 2))

    meanwhile(monkeypatch, second)
    store.write(path, share(0, 2))
    store.write(path, share(1, 2))
    assert_same_rounds(gf.load(path), serial(40))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize(("outer", "inner"), [(0o2770, 0o2770), (0o1777, 0o755)])
def test_whoever_may_replace_the_store_can_displace_its_writer(path, monkeypatch, outer, inner):
    modes, before = [], os.umask(0o022)
    path.parent.chmod(outer)
    meanwhile(
        monkeypatch, lambda: modes.append(path.with_name("run.h5.next.partial").stat().st_mode)
    )
    try:
        store.write(path, share(0, 2))
    finally:
        os.umask(before)
    assert [mode & 0o7777 for mode in modes] == [inner]


def test_a_journal_that_the_listing_hides_is_kept_for_later(path, monkeypatch):
    store.write(path, share(0, 4))
    with monkeypatch.context() as other_host:
        freeze_listings(other_host, path.parent)
        journal.append(path, journal.rounds_entry(share(1, 2).run), 0)
        store.write(path, share(2, 4))
    assert_same_rounds(gf.load(path), serial(40))


def test_the_journal_of_format_1_is_read(path):
    """Its entries are a checksum and the rounds, without their plan."""
    shutil.copy(Path(__file__).parents[1] / "stores" / "format_1.h5", path)
    run = store.read(path).run
    kinds = ["<i8", "<f8", "?", "<i8", "<i8", ("<f8", (run.job.layout.size,))]
    record = (6, *(column[2] for column in run.rounds[1:]))
    payload = np.array([record], list(zip(run.rounds._fields, kinds, strict=True))).tobytes()
    checksum = hashlib.sha256(json.dumps(run.job.identity, sort_keys=True).encode() + payload)
    path.with_name(f"run.h5.{'0' * 12}.journal").write_bytes(checksum.digest() + payload)
    rounds = gf.load(path).rounds
    assert rounds.loc[6].equals(rounds.loc[2])


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EIO])
def test_an_fsync_that_is_unsupported_is_no_failure(path, monkeypatch, code):
    def refuse(_descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", refuse)
    if code == errno.EIO:
        with pytest.raises(gf.InputError, match="Cannot write"):
            fit(40, path)
    else:
        fit(40, path)
        assert_same_rounds(gf.load(path), serial(40))


@settings(deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 10**6), min_size=1, max_size=3).filter(lambda s: math.prod(s) < 1e15)
)
def test_chunks_stay_far_below_the_limit_and_waste_little(shape):
    chunk = encoding._chunk_shape(np.broadcast_to(0.0, shape))
    padded = math.prod(-(-length // part) * part for length, part in zip(shape, chunk, strict=True))
    assert 8 * math.prod(chunk) <= 2 * encoding._CHUNK_BYTES < 2**32
    assert math.prod(shape) <= padded < 2 * math.prod(shape)


def test_arrays_of_several_chunks_come_back(path, monkeypatch):
    monkeypatch.setattr(encoding, "_CHUNK_BYTES", 100)
    monkeypatch.setattr(access, "_READ_AT_ONCE_BYTES", 100)
    serial(40).save(path)
    with h5py.File(path) as file:
        assert file["rounds/params"].chunks == (1, 10) and file["rounds/params"].fletcher32
    assert_same_rounds(gf.load(path), serial(40))
