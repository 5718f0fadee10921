"""How often each test of the package rejects a true null at 5%.

    python bench/sizes.py {estimates,published,regimes,forecasts} [--process NAME ...]

Estimates are ascents from the truth, except in the tests of regimes, whose statistic depends on the
search. Where a p-value is simulated, the size is by the warp-speed method: each replication makes
one draw, and the draws of all replications together give the critical value.
"""

import contextlib
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import study

import gsmvar_fast as gf
from gsmvar_fast.forecast.evaluation.scores import diebold_mariano, least_forecasts
from gsmvar_fast.inference.diagnostics import normality
from gsmvar_fast.inference.diagnostics.quantile_residuals import (
    has_normal_errors,
    quantile_residuals,
)
from gsmvar_fast.inference.diagnostics.serial_tests import serial_tests
from gsmvar_fast.record import record_of

LEVEL, BURN_IN, ORIGINS = 0.05, 100, (40, 200)
QUICK = gf.Search(population=4, patience=1)


class Process(NamedTuple):
    """A family, given its lags. ``root`` is each variable's own first lag in regime 0."""

    family: Callable[..., gf.Specification]
    root: float = 0.6
    dim: int = 2
    rows: int = 250
    lags: tuple[int, ...] = (1, 6)
    spillover: float = 0.1

    def model(self, spec: gf.Specification) -> gf.Model:
        """Parameters go by name, so any specification will do."""
        columns = pd.DataFrame(np.zeros((1, self.dim))).add_prefix("y")
        return spec.fix([self._value(name) for name in spec.parameter_names(columns)], dim=self.dim)

    def _value(self, name: str) -> float:
        kind, *labels = re.findall(r"\w+", name)
        m = int(labels[0]) % 2 if labels and labels[0].isdecimal() else 0  # a regime or a shock
        own = len(labels) > 1 and labels[-1].lstrip("y") == labels[-2].lstrip("y")
        if kind == "A1":  # the others move y1, and nothing moves them
            return self.root if own else self.spillover * (labels[-2] == "y1")
        return {
            "intercept": (0.3, -0.3)[m] * (1 - self.root) / 0.4,
            "cov": (0.4, 1.2)[m] * (1 if own else 0.25),
            "B": (0.6, 1.0)[m] * (1 if own else 0.3),
            "alpha": 0.55,
            "P": (0.92, 0.1)[m],
            "logit": 0.2 if "const" in labels else 1.0,
            "a1": 1.0,
            "b1": 0.7,
            "speed": 3.0,
            "df": 5.0 + m,
            "skewness": (0.35, -0.25)[m],
        }.get(kind, 0.0)


def stvar(transition: Any, errors: str = "gaussian") -> Callable[..., gf.Specification]:
    """Two regimes, switched by the first variable."""
    return partial(gf.STVAR, transition=transition("y0"), errors=errors)


LINEAR, STUDENT = partial(gf.MVAR, gaussian=1), partial(gf.MVAR, student=1)
MARKOV = partial(gf.MSVAR, gaussian=2)
PROCESSES = {
    "linear": Process(LINEAR),
    "linear t": Process(STUDENT),
    "linear persistent": Process(LINEAR, 0.98),
    "GMVAR": Process(partial(gf.GSMVAR, gaussian=2)),
    "StMVAR": Process(partial(gf.GSMVAR, student=2)),
    "MSVAR": Process(MARKOV),
    "MSVAR long": Process(MARKOV, rows=600, lags=(1,)),
    "MSVAR t": Process(partial(gf.MSVAR, student=2)),
    "MSVAR persistent": Process(MARKOV, 0.98),
    "threshold": Process(stvar(gf.Threshold)),
    "logistic t": Process(stvar(gf.Logistic, "student")),
    "threshold skewed": Process(stvar(gf.Threshold, "independent_skewed_t")),
    "linear monthly": Process(LINEAR, 0.98, 6, 500, (12,)),
    "MSVAR monthly": Process(MARKOV, 0.98, 6, 700, (12,)),
}


class Outcome(NamedTuple):
    """Of one test on one sample: a p-value, or else the statistic and one draw of it."""

    test: str
    p_value: float = np.nan
    warned: bool = False
    statistic: float = np.nan
    draw: float = np.nan


def watched(call: Callable[[], Any]) -> tuple[Any, bool]:
    """The result, and whether the call warned of its inference."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", gf.InferenceWarning)
        return call(), any(each.category is gf.InferenceWarning for each in told)


def sample_of(truth: gf.Model, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """From zero, after a burn-in."""
    start = pd.DataFrame(0.0, range(truth.spec.max_lags), truth.variables)
    sample = study.sample_of(truth, BURN_IN + rows, history=start, seed=rng, workers=1)
    return sample[BURN_IN:].reset_index(drop=True)


def without(spec: gf.Specification, equation: str, variable: str) -> gf.Specification:
    """With no lag of that variable in that equation."""
    zeros = [f"A{lag + 1}[{equation},{variable}]" for lag in range(spec.max_lags)]
    return spec.replace(constraints=gf.Constraints(zeros=zeros))


def ascent(spec: gf.Specification, data: pd.DataFrame, start: gf.Model) -> gf.Model:
    """One that is not admissible is no estimate, so its sample does not count."""
    model = spec.fit(data, start=start, rounds=1, workers=1)
    if not model.rounds["admissible"].all():
        raise gf.InputError("The ascent's end is not admissible.")
    return model


def estimates(process: Process, lags: int, rng: np.random.Generator) -> Iterator[Outcome]:
    """The tests of one estimate."""
    truth = process.model(process.family(lags))
    model = ascent(truth.spec, sample_of(truth, process.rows, rng), truth)
    yield from _of_residuals(model, rng)
    if process.dim == 2:  # the monthly models' Hessians would take most of the time
        yield from _of_parameters(model)


def _of_residuals(model: gf.Model, rng: np.random.Generator) -> Iterator[Outcome]:
    """The portmanteau tests have their default lags."""
    table, warned = watched(model.portmanteau_tests)
    for row in table.itertuples():
        yield Outcome(f"portmanteau {row.test}", row.p_value, warned)
    estimate, rule = record_of(model).estimate, record_of(model).admissibility
    tests, warned = watched(
        partial(serial_tests, estimate, quantile_residuals(estimate), [1, 6, 12])
    )
    for test in tests:
        yield Outcome(test.name, test.p_value, warned)
    if has_normal_errors(estimate):
        yield Outcome("normality", normality.normality_test(estimate, rule, 1, rng).p_value)
    else:
        draw = normality.drawn_statistic(estimate, estimate, rule, rng)
        warned = watched(partial(normality.normality_test, estimate, rule, 0, rng))[1]
        yield Outcome("normality", np.nan, warned, normality.jarque_bera(estimate), draw)


def _of_parameters(free: gf.Model) -> Iterator[Outcome]:
    """That no lag of y1 moves y0 in any regime; and by Wald's test, one of those restrictions."""
    spec, orders = free.spec, range(1, free.spec.max_lags + 1)
    tied = ascent(without(spec, "y0", "y1"), free.data, free)
    names = [f"A{lag}[{m},y0,y1]" for lag in orders for m in range(spec.regimes)]
    tests = {
        "Wald, one": partial(free.wald_test, names[0]),
        "Wald": partial(free.wald_test, names),
        "opg": partial(free.wald_test, names, method="opg"),
        "sandwich": partial(free.wald_test, names, method="sandwich"),
        "LR": partial(gf.lr_test, free, tied),
        "score": tied.score_test,
    }
    for name, call in tests.items():
        with contextlib.suppress(gf.InputError):
            test, warned = watched(call)
            yield Outcome(name, test.p_value, warned)


def published(process: Process, lags: int, rng: np.random.Generator) -> Iterator[Outcome]:
    """The residual tests in the forms of gmvarkit and sstvars."""
    truth = process.model(process.family(lags))
    model = ascent(truth.spec, sample_of(truth, process.rows, rng), truth)
    for row in model.portmanteau_tests(published=True).itertuples():
        yield Outcome(f"portmanteau {row.test}", row.p_value)
    for row in model.quantile_residual_tests(6, published=True).itertuples():
        yield Outcome(row.test, row.p_value)


def regimes(process: Process, lags: int, rng: np.random.Generator) -> Iterator[Outcome]:
    """Against the process's family: one regime, Gaussian errors, or else that y1 moves no y0."""
    spec = process.family(lags)
    if spec.regimes > 1:
        null, call = (STUDENT if spec.student else LINEAR)(lags), partial(gf.linearity_test, spec)
    else:
        null = LINEAR(lags) if spec.student else without(spec, "y0", "y1")
        call = partial(gf.bootstrap_lr_test, spec, null)
    data = sample_of(process.model(null), process.rows, rng)
    test = call(data, replications=1, rounds=1, seed=int(rng.integers(2**32)), workers=1)
    yield Outcome("likelihood ratio", statistic=test.statistic, draw=test.simulated[0])


def forecasts(process: Process, lags: int, rng: np.random.Generator) -> Iterator[Outcome]:
    """y0 and y2 move y1 alike, so linear VARs that each leave one of them out are equally good."""
    truth = process._replace(dim=3, spillover=0.4).model(process.family(lags))
    rivals = {name: without(LINEAR(lags), "y1", name) for name in ("y0", "y2")}
    data, holdout = sample_of(truth, process.rows + ORIGINS[-1], rng), ORIGINS[-1]
    options = {"holdout": holdout, "refit_every": holdout // 2, "rounds": 1, "workers": 1}
    result = gf.evaluate(rivals, data, horizons=[1, 4], search=QUICK, **options)
    for score in ("log_score", "crps", "squared_error", 0.5, 0.05):
        gains = result._gains(score, "y2")[1][0, :, :, 1]
        for count, (at, horizon) in itertools.product(ORIGINS, enumerate(result.horizons)):
            own = gains[:count, at]
            warned = np.isfinite(own).sum() < least_forecasts(score) * horizon
            yield Outcome(f"{score}, {count}, {horizon}", diebold_mariano(own, horizon)[1], warned)


STUDIES = {each.__name__: each for each in (estimates, published, regimes, forecasts)}


def rates(outcomes: pd.DataFrame) -> pd.Series:
    """In percent: rejections, those among the samples without a warning, and warnings."""
    rejects = outcomes["p_value"] <= LEVEL
    if outcomes["draw"].notna().any():
        rejects = outcomes["statistic"] > outcomes["draw"].quantile(1 - LEVEL)
    shares = rejects.mean(), rejects[~outcomes["warned"]].mean(), outcomes["warned"].mean()
    return pd.Series([*(100 * np.array(shares)), len(rejects)], ["size", "unwarned", "warns", "N"])


def main() -> None:
    """Run one study on the chosen processes."""
    parser = study.parser_for(__doc__)
    parser.add_argument("study", choices=list(STUDIES))
    parser.add_argument("--process", nargs="+", choices=list(PROCESSES), default=list(PROCESSES))
    parser.add_argument("--replications", type=int, default=200)
    options, records = study.begin(parser), []
    for name, number in itertools.product(options.process, range(options.replications)):
        process = PROCESSES[name]
        for lags in process.lags:
            rng = np.random.default_rng([options.seed, number, lags, *name.encode()])
            with contextlib.suppress(gf.InputError):
                for outcome in STUDIES[options.study](process, lags, rng):
                    records.append({"process": name, "lags": lags, **outcome._asdict()})
    outcomes = pd.DataFrame(records)
    outcomes.to_csv(options.out / f"sizes_{options.study}.csv", index=False)
    table = outcomes.groupby(["process", "lags", "test"], sort=False).apply(rates)
    for column in table:
        study.show(column, table[column].unstack("test", sort=False), 1)


if __name__ == "__main__":
    main()
