"""Default fits from several seeds: do they reach the best known maximum, agree, and know it?

The sets are the models of reference/search.csv ("listed"), two more on which the search was tuned
("hard"), models and samples that played no part in tuning ("unseen"), and the published rows of
reference/optima.csv ("published").
"""

import argparse
import functools
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import SHARED, cases

import gsmvar_fast as gf
from gsmvar_fast.search.job import Rounds, Run
from gsmvar_fast.search.plan import make_job
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.search.schedule import Goal, planned_for, round_groups
from gsmvar_fast.specs.columns import frame_of
from gsmvar_fast.specs.composition import layout_of

SAME = 0.01


class Case(NamedTuple):
    """A model on some rows of a data set, and the log-likelihood to reach if one is known."""

    data: str
    spec: gf.Specification
    floor: float = -np.inf
    rows: tuple[int | None, int | None] = (None, None)

    def __str__(self) -> str:
        rows = "[{}:{}]".format(*(at or "" for at in self.rows)) if any(self.rows) else ""
        return f"{self.data}{rows} {self.spec}"


HARD = [Case("us_macro", gf.GSMVAR(3, 1, 1)), Case("gdpdef", gf.MSVAR(2, 2, 1))]
UNSEEN = [
    Case("usamone", gf.GSMVAR(1, 1, 1)),
    Case("usamon", gf.GSMVAR(3, 2), rows=(30, None)),
    Case("euromone", gf.GSMVAR(2, 2), rows=(None, 250)),
    Case("usamon", gf.GSMVAR(3, 1, 1)),
    Case("us_macro", gf.MSVAR(1, 3), rows=(20, None)),
    Case("gdpdef", gf.GSMVAR(3, 2)),
    Case("gdpdef", gf.MSVAR(1, 2, 1), rows=(20, None)),
    Case("nfci_gdp", gf.GSMVAR(2, 1, 1), rows=(None, 190)),
    Case("nfci_gdp", gf.MVAR(2, 2)),
    Case("usamone", gf.SMVAR(1, 2)),
]


def cases_of(name: str) -> Iterator[Case]:
    """The models of one set."""
    if name in ("hard", "unseen"):
        yield from HARD if name == "hard" else UNSEEN
    elif name == "listed":
        for row in pd.read_csv(SHARED / "reference" / "search.csv").itertuples():
            spec = getattr(gf, row.family)(row.lags, row.gaussian, row.student)
            yield Case(row.data, spec, row.loglik)
    else:
        for row in pd.read_csv(SHARED / "reference" / "optima.csv").dropna().itertuples():
            spec = gf.GSMVAR(row.lags, row.gaussian, row.student, exact=row.exact)
            yield Case(row.data, spec, row.loglik)


@functools.cache
def compile_for(family: type) -> None:
    """So that no fit's time includes loading the kernels."""
    family(1, 2).fit(gf.datasets.us_macro(), rounds=2, workers=1)


def default_fit(case: Case, seed: int) -> dict[str, object]:
    """One fit on one core."""
    compile_for(type(case.spec))
    data = cases.data_set(case.data).iloc[slice(*case.rows)]
    started = time.process_time()
    model = case.spec.fit(data, seed=seed, workers=1)
    seconds, best = time.process_time() - started, model.optima.iloc[0]
    return {
        "model": str(case),
        "seed": seed,
        "floor": case.floor,
        "loglik": model.loglik if best.converged and best.admissible else -np.inf,
        "settled": model.settled,
        "rounds": len(model.rounds),
        "seconds": seconds,
    }


def until_best(case: Case, seed: int) -> str:
    """Run a default fit's rounds, but only until they reach the floor, which saves most time."""
    data, goal = cases.data_set(case.data).iloc[slice(*case.rows)], Goal(None)
    frame = frame_of(case.spec, data)
    job = make_job(layout_of(case.spec, frame.columns), frame, seed)
    run, best = planned_for(Run(job, Rounds.none(job.layout.size), 0), goal), -np.inf
    for group in round_groups(lambda: run, goal):  # noqa: B023
        done = Rounds.joined([run.rounds, run_rounds(group.work, group.numbers)])
        run = Run(job, done, group.reach, run.bred_from)
        best = done.loglik[done.converged & (done.violations == 0)].max(initial=-np.inf)
        if best > case.floor - SAME:
            break
    return f"{case}, seed {seed}: {best:.3f} against {case.floor} after {run.planned} rounds"


def report(fits: pd.DataFrame) -> None:
    """A miss is a fit below the floor; a fit below another seed's is outdone."""
    best = fits.groupby("model").loglik.transform("max")
    fits = fits.assign(missed=fits.loglik < fits.floor - SAME, outdone=fits.loglik < best - SAME)
    models = fits.groupby("model", sort=False).agg(
        floor=("floor", "first"),
        best=("loglik", "max"),
        **{name: (name, "sum") for name in ("missed", "outdone", "settled")},
        rounds=("rounds", "median"),
        seconds=("seconds", "median"),
    )
    print(models.round({"floor": 3, "best": 3, "seconds": 1}).to_string())
    print(f"Reached the floor: {(~fits.missed).sum()} of {len(fits)} fits")
    print(f"All seeds agree: {(models.outdone == 0).sum()} of {len(models)} models")
    missed, outdone = ((fits.settled & fits[name]).sum() for name in ("missed", "outdone"))
    print(f"Settled: {fits.settled.sum()} fits; {missed} of them missed, {outdone} were outdone")
    print(f"CPU seconds: median {fits.seconds.median():.1f}, longest {fits.seconds.max():.1f}")


def main() -> None:
    """Print a table and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "set", nargs="?", default="listed", choices=["listed", "hard", "unseen", "published"]
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--csv", help="also write a row per fit, as each is done")
    parser.add_argument("--until-best", action="store_true", help="stop each fit at the floor")
    options = parser.parse_args()
    work = [(case, seed) for seed in range(options.seeds) for case in cases_of(options.set)]
    fits = []
    with ProcessPoolExecutor(options.processes) as pool:
        if options.until_best:
            print(*pool.map(until_best, *zip(*work, strict=True)), sep="\n")
            return
        for fit in pool.map(default_fit, *zip(*work, strict=True)):
            fits.append(fit)
            if options.csv:
                pd.DataFrame(fits).to_csv(options.csv, index=False)
    report(pd.DataFrame(fits))


if __name__ == "__main__":
    main()
