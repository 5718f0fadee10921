"""What a search would gain on many workers, from the times of its rounds and of its serial part.

    python bench/width.py [--width 256] [--workers 64] [--seeds 2]

Each round goes to the worker that is free first, and a stage waits for its last round. A
scheduler's own cost is left out; overhead.py measures that.
"""

import argparse
import heapq
import time
from dataclasses import replace

import timing  # noqa: F401  (it silences warnings)

import gsmvar_fast as gf
from gsmvar_fast.search.job import Job, Rounds, Run
from gsmvar_fast.search.plan import make_job
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.search.schedule import Goal, planned_for, round_groups
from gsmvar_fast.search.settlement import settlement_of
from gsmvar_fast.specs.columns import frame_of
from gsmvar_fast.specs.relations import layout_on

HARD = [gf.GSMVAR(2, 3), gf.GSMVAR(2, student=2)]


def timed_search(job: Job) -> tuple[Run, list[list[float]], float]:
    """The run, each stage's seconds by round, and the seconds outside the rounds."""
    run, stages = planned_for(Run(job, Rounds.none(job.layout.size), 0), Goal(None)), []
    serial, mark = 0.0, time.process_time()
    for group in round_groups(lambda: run, Goal(None)):  # noqa: B023
        serial, done, seconds = serial + time.process_time() - mark, [run.rounds], []
        for number in group.numbers:
            began = time.process_time()
            done.append(run_rounds(group.work, [number]))
            seconds.append(time.process_time() - began)
        mark = time.process_time()
        run = replace(run, rounds=Rounds.joined(done), planned=group.reach)
        stages.append(seconds)
    return run, stages, serial + time.process_time() - mark


def span(seconds: list[float], workers: int) -> float:
    busy = [0.0] * workers
    for each in seconds:
        heapq.heapreplace(busy, busy[0] + each)
    return max(busy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=int, default=256)
    parser.add_argument("--workers", type=int, default=64)
    parser.add_argument("--seeds", type=int, default=2)
    options, data = parser.parse_args(), gf.datasets.us_macro()
    for spec in HARD:
        spec.fit(data, rounds=1)  # loads the kernels
        frame, search = frame_of(spec, data), gf.Search(width=options.width or None)
        for seed in range(options.seeds):
            job = make_job(layout_on(spec, frame), frame, seed, None, search)
            run, stages, serial = timed_search(job)
            total = serial + sum(map(sum, stages))
            gain = total / (serial + sum(span(each, options.workers) for each in stages))
            print(
                f"{spec}, seed {seed}: {run.rounds.loglik[run.maxima().rows[0]]:.2f}, settled"
                f" {settlement_of(run).is_settled}, {len(stages)} stages, {total:.0f} s, serial"
                f" {serial / total:.2%}, gain {gain:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
