"""Kill a run at random moments, and count the stored rounds that are lost.

    python bench/kills.py [--kills 1000] [--folder FOLDER]

Each victim is a fork that resumes the store where the last one died. It writes after every chunk of
rounds, so that most kills meet it writing, and reports what it has stored. A round is lost if it
was reported, or was in the store before, and is then missing or differs from an unbroken run's.
Give ``--folder`` to try another file system. The exit code is 1 if anything was lost.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NoReturn

import numpy as np

import gsmvar_fast as gf
from gsmvar_fast.jobs import pools, store
from gsmvar_fast.jobs.store import recorder
from gsmvar_fast.search.job import Rounds

SPEC, DATA = gf.GSMVAR(1, gaussian=2), gf.datasets.us_macro()[["gdp"]][:80]
CHEAP = gf.Search(population=1, generations=0)
ROUNDS = 300
# A kill comes after up to so many reports, and then up to so many seconds.
MOST_REPORTS, LONGEST_DELAY = 6, 0.04


def fit(path: Path, rounds: int) -> Rounds:
    """Run to the end, and return what is stored."""
    with warnings.catch_warnings(action="ignore", category=gf.GsmvarWarning):
        SPEC.fit(DATA, rounds=rounds, search=CHEAP, store=path, workers=1)
    return stored(path)


def stored(path: Path) -> Rounds:
    """The store's rounds. A damaged store raises."""
    return store.read(path).search.rounds


def be_victim(path: Path, rounds: int, reports: int) -> NoReturn:
    """In the child: fit, and after each write send the numbers of all finished rounds."""
    tick = store.Recorder.tick

    def tick_and_report(writer: store.Recorder) -> None:
        tick(writer)
        os.write(reports, f"{' '.join(map(str, writer.run.rounds.number))}\n".encode())

    try:
        recorder.FLUSH_SECONDS, recorder.REWRITE_SPACING, pools.CHUNK_SECONDS = 0.0, 2.0, 0.002
        store.Recorder.tick = tick_and_report
        fit(path, rounds)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def kill_once(path: Path, rounds: int, rng: random.Random) -> tuple[set[int], bool]:
    """The rounds that the victim reported, and whether the kill came before its end."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        be_victim(path, rounds, writing)
    os.close(writing)
    with open(reading) as reports:
        lines = [reports.readline() for _ in range(rng.randint(0, MOST_REPORTS))]
        time.sleep(rng.uniform(0, LONGEST_DELAY))
        os.kill(child, signal.SIGKILL)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        lines += reports.readlines()
    if code > 0:
        raise RuntimeError("a victim could not resume the store")
    return {int(word) for line in lines if line.endswith("\n") for word in line.split()}, code < 0


def intact(rounds: Rounds, expected: Rounds) -> set[int]:
    """The numbers of those that equal the unbroken run's."""
    pairs = zip(rounds, expected.take(rounds.number), strict=True)
    same = [(got == wanted) | ((got != got) & (wanted != wanted)) for got, wanted in pairs]
    return set(rounds.number[np.column_stack(same).all(axis=1)].tolist())


def moment_of(path: Path) -> str:
    """Where a kill fell, by what it left."""
    if any(path.parent.glob(f"{path.name}.*.partial")):
        return "inside a rewrite"
    return "beside a draft" if any(path.parent.glob(f"{path.name}.*.draft")) else "elsewhere"


def count_losses(folder: Path, kills: int, rounds: int = ROUNDS) -> Counter[str]:
    """Kill run after run; each is resumed until it is complete."""
    expected, rng, counts = fit(folder / "unbroken.h5", rounds), random.Random(0), Counter[str]()
    while counts["kills"] < kills:
        path, known = folder / f"{counts['runs']}.h5", set[int]()
        counts["runs"] += 1
        while counts["kills"] < kills and len(known) < rounds:
            reported, was_killed = kill_once(path, rounds, rng)
            found = intact(stored(path), expected) if path.exists() else set()
            counts.update({"kills": was_killed, moment_of(path): was_killed})
            counts.update({"stored": len(found - known), "lost": len((known | reported) - found)})
            known = found
        counts["lost"] += rounds - len(intact(fit(path, rounds), expected))
        counts["side files left"] += len(list(folder.glob(f"{path.name}.*")))
    return counts


def main() -> None:
    """Print the counts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--folder", help="where the stores go; by default a temporary folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        counts = count_losses(Path(folder), options.kills)
    print(", ".join(f"{name}: {count:,}" for name, count in counts.items()))
    sys.exit(bool(counts["lost"]))


if __name__ == "__main__":
    main()
