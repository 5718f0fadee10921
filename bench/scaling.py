"""How time grows with the model, the work and the cores, and what each family costs.

On a CPU with AVX-512, NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma measures without it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from timing import cases, cpu_seconds, reference_model

import gsmvar_fast as gf
from gsmvar_fast.search.rounds import Searcher
from gsmvar_kernels.machine.compiler import Kernel

PUBLISHED = ("usamone_gmvar", "euromone_stmvar", "gdpdef_gstmvar")
SIZES = [  # rows, variables, lags, regimes
    (270, 4, 3, 2),
    (2700, 4, 3, 2),
    (27_000, 4, 3, 2),
    (270, 2, 3, 2),
    (270, 8, 3, 2),
    (270, 4, 6, 2),
    (270, 4, 12, 2),
    (270, 4, 3, 4),
    (800, 6, 12, 2),
    (2700, 8, 12, 4),
]


def simulated_model(rows: int, dim: int, lags: int, regimes: int) -> gf.Model:
    """A GMVAR with persistent regimes of different levels and variances, on its own sample."""
    rng, params = np.random.default_rng(0), []
    for m in range(regimes):
        ar = 0.03 * rng.standard_normal((lags, dim, dim)) / lags
        ar[0] += 0.8 * np.eye(dim)
        cov = (1.0 + m) * (np.eye(dim) + 0.2)
        params += [
            0.3 * rng.standard_normal(dim),
            ar.swapaxes(1, 2).ravel(),
            cov[np.triu_indices(dim)],
        ]
    model = gf.GSMVAR(lags, regimes).fix(
        np.concatenate([*params, [1 / regimes] * (regimes - 1)]), dim=dim
    )
    pieces = [
        model.simulate(-(-rows // regimes), regime=m, seed=m).values[0] for m in range(regimes)
    ]
    return model.apply(np.vstack(pieces)[:rows])


def gradient_seconds(model: gf.Model, count: int = 200) -> float:
    """Of one call from Python."""
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    return cpu_seconds(lambda: [like.value_and_gradient(params) for _ in range(count)]) / count


def batch_seconds(model: gf.Model, count: int) -> float:
    """Of one row of a batch."""
    like, rows = model.spec.likelihood(model.data), np.tile(model.params, (count, 1))
    return cpu_seconds(partial(like.batch, rows, workers=1)) / count


def step_seconds(model: gf.Model) -> float:
    """Of one step of one path pair."""
    girf = partial(model.girf, 0, horizon=24, history=model.data, paths=20_000, seed=0, workers=1)
    return cpu_seconds(girf, 3) / (20_000 * 25)


def size() -> pd.DataFrame:
    """Growth in rows, variables, lags and regimes."""
    table = []
    for shape in SIZES:
        model = simulated_model(*shape)
        count = max(8, int(1e7 / (shape[0] * len(model.params))))
        table.append(
            {
                "parameters": len(model.params),
                "batch µs": 1e6 * batch_seconds(model, count),
                "gradient µs": 1e6 * gradient_seconds(model, count),
                "path step ns": 1e9 * step_seconds(model),
            }
        )
    return pd.DataFrame(table, pd.MultiIndex.from_tuples(SIZES, names=["T", "d", "p", "M"]))


def cpu() -> pd.DataFrame:
    """The published models; for comparing instruction sets."""
    table = {}
    for name in PUBLISHED:
        model = reference_model(name)
        table[name] = {
            "batch µs": 1e6 * batch_seconds(model, 4000),
            "gradient µs": 1e6 * gradient_seconds(model),
            "path step ns": 1e9 * step_seconds(model),
        }
    return pd.DataFrame(table).T


def work() -> pd.DataFrame:
    """Growth in paths and rounds."""
    model = cases.reference("us_macro_gmvar")[1]
    girf = partial(model.girf, 0, history=model.data, seed=0, workers=1)
    fit = partial(model.spec.fit, model.data, workers=1)
    return pd.DataFrame(
        {
            "times": times,
            "ns per path step": 1e9
            * cpu_seconds(partial(girf, paths=50_000 * times), 2)
            / (50_000 * times * 31),
            "ms per round": 1e3 * cpu_seconds(partial(fit, rounds=10 * times), 1) / (10 * times),
        }
        for times in (1, 10, 100)
    )


def _speed_up(task: Callable[..., object]) -> float:
    """The runs alternate, so that a slow spell of the machine touches both."""

    def seconds(workers: int) -> float:
        started = time.perf_counter()
        task(workers=workers)
        return time.perf_counter() - started

    times = [[seconds(1), seconds(2)] for _ in range(3)]
    return float(np.divide(*np.min(times, axis=0)))


def cores() -> pd.DataFrame:
    """Wall time on one thread over that on two."""
    table = {}
    for name in PUBLISHED:
        model = reference_model(name)
        tasks = {
            "default fit": partial(model.spec.fit, model.data),
            "50 rounds": partial(model.spec.fit, model.data, rounds=50),
            "girf": partial(model.girf, 0, histories=200, paths=2500, seed=0),
            "girf, one history": partial(model.girf, 0, history=model.data, paths=500_000, seed=0),
        }
        table[name] = {label: _speed_up(task) for label, task in tasks.items()}
    return pd.DataFrame(table)


def _timed(function: Callable[..., object], seconds: list[float]) -> Callable[..., object]:
    def timed(*arguments: object) -> object:
        started = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - started)
        return result

    return timed


def python() -> pd.DataFrame:
    """The share of independent rounds that is spent outside the kernels."""
    table = {}
    for name, count in [*zip(PUBLISHED, (24, 16, 100), strict=True), ("monthly", 1)]:
        model = reference_model(name)
        model.spec.fit(model.data, start=model, workers=1)
        kernels: list[float] = []
        rounds: list[float] = []
        with (
            mock.patch.object(Kernel, "__call__", _timed(Kernel.__call__, kernels)),
            mock.patch.object(Searcher, "run", _timed(Searcher.run, rounds)),
        ):
            model.spec.fit(model.data, rounds=count, workers=1)
        share = 1 - sum(kernels) / sum(rounds)
        table[name] = {"ms per round": 1e3 * sum(rounds) / count, "% in Python": 100 * share}
    return pd.DataFrame(table).T


def _costs(model: gf.Model, **held: object) -> dict[str, Callable[[], object]]:
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    return {
        "value": lambda: [like.value(params) for _ in range(200)],
        "gradient": lambda: [like.value_and_gradient(params) for _ in range(200)],
        "batch": partial(like.batch, np.tile(params, (400, 1)), workers=1),
        "path step": partial(
            model.simulate, 24, history=model.data, paths=20_000, seed=0, workers=1, **held
        ),
    }


def regressors() -> pd.DataFrame:
    """The time with one regressor over that with one more lag, for two regimes of `usamone`."""
    data, table = cases.data_set("usamone"), {}
    wider = data.assign(x=np.random.default_rng(0).standard_normal(len(data)))
    for family in (gf.GSMVAR, gf.MSVAR):
        for lags in (1, 3):
            with_x = _costs(
                family(lags, 2, exogenous=["x"]).fit(wider, rounds=1), covariates={"x": 0.0}
            )
            with_lag = _costs(family(lags + 1, 2).fit(data, rounds=1))
            table[f"{family.__name__} p={lags}"] = {
                kind: np.median(
                    [cpu_seconds(work, 1) / cpu_seconds(with_lag[kind], 1) for _ in range(9)]
                )
                for kind, work in with_x.items()
            }
    return pd.DataFrame(table).T


def _command_seconds(command: str, cache: str) -> dict[str, float]:
    words = [sys.executable, "-m", "gsmvar_fast", *command.split()]
    environment, before = {**os.environ, "GSMVAR_CACHE_DIR": cache}, np.array(os.times())
    subprocess.run(words, env=environment, capture_output=True, check=True)
    *_, user, system, wall = os.times() - before
    return {"wall s": wall, "CPU s": user + system}


def start() -> pd.DataFrame:
    """Commands, from an empty compile cache and then again."""
    table = {}
    for command in ("fit --help", "fit us_macro --lags 2 --gaussian 2", "warmup"):
        with tempfile.TemporaryDirectory() as cache:
            table |= {
                (command, run): _command_seconds(command, cache) for run in ("first", "again")
            }
    return pd.DataFrame(table).T


def families() -> pd.DataFrame:
    """A value with its gradient, relative to a GSMVAR of the same size."""
    table = {}
    for name, lags, regimes in [
        ("nfci_gdp", 1, 2),
        ("us_macro", 2, 2),
        ("us_macro", 1, 3),
        ("usamone", 3, 2),
    ]:
        data = cases.data_set(name)
        logit = {"covariates": [data.columns[-1]], "variables": list(data.columns)}
        specs = {
            f: getattr(gf, f)(lags, regimes, **(logit if f == "LMVAR" else {}))
            for f in cases.FAMILIES
        }
        models = {family: spec.fit(data, rounds=1) for family, spec in specs.items()}
        passes = ({family: gradient_seconds(m) for family, m in models.items()} for _ in range(10))
        seconds = pd.DataFrame(passes).min()
        table[f"{name} p={lags} M={regimes}"] = seconds / seconds["GSMVAR"]
    return pd.DataFrame(table)


def markov() -> pd.DataFrame:
    """A Markov-switching fit from one start, beside statsmodels' from its own."""
    from statsmodels.tsa.api import MarkovRegression

    table = {}
    for name, series in gf.datasets.us_macro().items():
        y = series.to_numpy()
        fits = {
            "ours": lambda y=y: (
                gf.MSVAR(1, 2).fit(y, rounds=1, search=gf.Search(restarts=1)).loglik
            ),
            "statsmodels": lambda y=y: (
                MarkovRegression(y[1:], 2, exog=y[:-1], switching_variance=True).fit().llf
            ),
        }
        row = {f"{who} ms": 1e3 * cpu_seconds(fit) for who, fit in fits.items()}
        row["ratio"] = row["statsmodels ms"] / row["ours ms"]
        table[name] = row | {f"{who} loglik": fit() for who, fit in fits.items()}
    return pd.DataFrame(table).T


def main() -> None:
    """Print the chosen tables."""
    tables = {
        table.__name__: table
        for table in (size, cpu, work, cores, python, families, regressors, markov, start)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; default all")
    for name in parser.parse_args().tables or tables:
        print(f"\n{tables[name].__doc__}\n{tables[name]().round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
