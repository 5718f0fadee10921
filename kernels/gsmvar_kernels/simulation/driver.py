"""Checked entry points that cut a simulation into short calls and spread them over threads."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..linalg import STRIP
from ..machine.lanes import LANES
from ..machine.memory import Ints, Mat, aligned, allocate, padded
from ..machine.parallel import run_each
from ..mixture.student import LOG_2_PI, student_constant
from ..problem import sum_pays
from ..rules.interface import Rule
from .averaging import Averaging, average, build_blend, draw_shocks
from .bundle import Bundle
from .paths import HISTORY, PATH_COUNT, Paths, run_paths
from .policy import Policy, Steering, build_steering, steer
from .regressors import Regressors, build_moving, no_regressors
from .step import Blend, Stepper

# Multiply-adds per call and thread: about a tenth of a second, so that Ctrl-C is seen.
_WORK_PER_CALL = 2e9
_LARGEST_ITEM = 64 * STRIP
_MOMENTS_PER_CALL = 2_000_000


class Process(NamedTuple):
    """A model to simulate.

    A state is ``lag_rows`` lags, newest first, then the rule's memory, then any regressors.
    """

    dynamics: Mat  # (regimes, dim, 1 + dim lags): [intercept, A_1 .. A_p]
    covariances: Mat  # (regimes, dim, dim)
    df: Mat  # (regimes,), infinite for the Gaussian regimes, which come first
    rule: Rule
    rule_params: Mat
    lag_rows: int
    memory_rows: int = 0
    means: Mat | None = None  # (regimes, dim), if the rule needs stationary densities
    stationary: Mat | None = None  # (regimes, dim lags, dim lags), likewise
    inputs: Mat | None = None  # (steps, any), for the rule
    held: int = -1  # a regime that no path may leave
    first_regimes: Ints | None = None  # per state: the first step's regime, whatever the weights
    regressors: Regressors | None = None
    policy: Policy | None = None
    averaging: Averaging | None = None  # without it, each step draws a regime
    levels: Mat | None = None  # (regimes, dim): what a regime adds to the values, but not to lags
    start_chances: Mat | None = None  # of the states, if each recorded path draws its own


class Key(NamedTuple):
    """Which random streams to use: path i has that of (seed, history, first_path + i)."""

    seed: int
    history: int = 0
    first_path: int = 0


class Shocks(NamedTuple):
    """Shocks at the first step, each imposed on its own copy of the paths.

    Where the impact depends on the regime that is drawn, ``impacts`` has those of all regimes side
    by side.
    """

    sizes: Mat  # (histories, shocks), or (shocks,) for all
    impacts: Mat  # (histories, shocks, 2 dim): the column of B, then the row of its inverse
    cumulated: Ints  # (dim,) of 0 and 1


class Responses(NamedTuple):
    """Shocked less baseline paths. Series are the variables, then the weights."""

    mean: Mat  # (histories, shocks, steps, series)
    variance: Mat  # of each mean
    error: Mat  # a draw of the means' joint error: half the gap between two halves of the paths
    paths: Mat  # (histories, kept, shocks, steps, series), not cumulated


def _whitener(covariance: Mat, mean: Mat, df: float) -> tuple[Mat, float]:
    inverse = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    dim = len(covariance)
    constant = -0.5 * dim * LOG_2_PI if math.isinf(df) else student_constant(df, dim)[0]
    return np.column_stack([-inverse @ mean, inverse]), constant + np.log(inverse.diagonal()).sum()


def _backward_filter(ar: Mat, stationary: Mat, mean: Mat) -> Mat:
    """The rows that take (1, lags, value) to the whitened backward residual."""
    dim, lagged = ar.shape
    with_lags = ar @ stationary
    joint = np.block([[stationary[:dim, :dim], with_lags], [with_lags.T, stationary]])
    rows = _whitener(joint, np.tile(mean, 1 + lagged // dim), np.inf)[0][lagged:]
    return np.hstack([rows[:, :1], rows[:, 1 + dim :], rows[:, 1 : 1 + dim]])


def _runs(process: Process) -> bool:
    _, dim, side = process.dynamics.shape
    return process.rule.needs_past and sum_pays(dim, (side - 1) // dim)


def _state_rows(process: Process) -> int:
    regressors = len(process.regressors.sources) if process.regressors else 0
    return process.lag_rows + process.memory_rows + regressors


def _build_bundle(process: Process, state: Mat, width: int) -> Bundle:
    count = len(process.df)
    inputs = np.zeros((0, 1)) if process.inputs is None else process.inputs
    return Bundle(
        regimes=count,
        width=width,
        lag_rows=process.lag_rows,
        memory_rows=process.memory_rows,
        input_steps=len(inputs),
        options=np.array(process.rule.options, np.int64),
        params=aligned(process.rule_params),
        inputs=aligned(inputs),
        state=state,
        memory=state[1 + process.lag_rows :][: 1 + process.memory_rows],
        by_path=allocate(process.rule.path_rows, width),
        **{name: allocate(1, width) for name in ("regime", "shift", "sums")},
        weights=allocate(max(count, 2), width),  # a switching variable and its base, at the least
        **{name: allocate(count, width) for name in ("past", "density")},
    )


def build_stepper(process: Process, groups: int) -> Stepper:
    """The workspace of a bundle with so many groups of paths."""
    count, dim, side = process.dynamics.shape
    rule, df, width = process.rule, process.df, groups * STRIP
    errors = [_whitener(process.covariances[m], np.zeros(dim), df[m]) for m in range(count)]
    pasts, past_rows, backward = errors, 0, np.zeros((1, 1))
    if process.means is not None and process.stationary is not None:
        centres, past_rows = np.tile(process.means, (side - 1) // dim), side - 1
        pasts = [_whitener(process.stationary[m], centres[m], df[m]) for m in range(count)]
        if _runs(process):
            regimes = zip(process.dynamics[..., 1:], process.stationary, process.means, strict=True)
            backward = np.vstack([_backward_filter(*regime) for regime in regimes])
    first_value, regressors = (
        2 + _state_rows(process),
        process.regressors or no_regressors(count, dim),
    )
    state = allocate(first_value + dim, width)
    state[0] = 1.0
    bundle, averaging = _build_bundle(process, state, width), process.averaging
    blend, factors = Blend.unused(), np.linalg.cholesky(process.covariances)
    if averaging:
        blend = build_blend(averaging, dim, bundle.weights[:count], process.held, width)
        factors = averaging.impacts.by_regime
    return Stepper(
        bundle=bundle,
        regressors=build_moving(
            regressors, state[1 + process.lag_rows + process.memory_rows :], width
        ),
        state_rows=_state_rows(process),
        predict=rule.predict.address,
        update=rule.update.address if rule.update else 0,
        draw_shocks=draw_shocks.address if averaging else 0,
        average=average.address if averaging else 0,
        blend=blend,
        needs_density=rule.needs_density,
        held=process.held,
        dim=dim,
        lagged=side - 1,
        past_rows=past_rows,
        runs=_runs(process),
        gaussian=int(np.isinf(df).sum()),
        dynamics=aligned(np.vstack(list(process.dynamics))),
        factors=aligned(np.vstack(list(factors))),
        past_whitener=aligned(np.vstack([rows for rows, _ in pasts])),
        backward=aligned(backward),
        error_whitener=aligned(np.vstack([rows for rows, _ in errors])),
        levels=np.array([[level for _, level in pasts], [level for _, level in errors]]),
        df=aligned(df),
        conditional_df=aligned(df[np.isfinite(df)] + past_rows),
        offsets=np.r_[1:side, first_value : first_value + dim] * state.shape[1],
        streams=allocate(4, STRIP),
        draws=allocate(2 + count + dim, STRIP),
        noise=allocate(count * dim, STRIP),
        distances=allocate(count, width),
        scales=allocate(1, width),
        exponents=allocate(1, width),
        peaks=allocate(count, width),
        lengths=allocate(2, width),
        means=allocate(count * dim, width),
        errors=allocate(1 + dim, width),
        values=state[first_value:],
    )


def check_states(process: Process, starts: Mat, steps: int, paths: int) -> None:
    """Refuse what the kernels would read past the end of."""
    count, dim, side = process.dynamics.shape
    df, gaussian = process.df, int(np.isinf(process.df).sum())
    if df.shape != (count,) or not (np.isinf(df[:gaussian]).all() and (df > 2).all()):
        raise ValueError("df must exceed 2 in every regime, and Gaussian regimes come first")
    if process.covariances.shape != (count, dim, dim) or process.lag_rows < max(side - 1, dim):
        raise ValueError("the dynamics, the covariances and the state do not fit each other")
    if starts.ndim != 2 or starts.shape[1] != _state_rows(process):
        raise ValueError(f"states must have {_state_rows(process)} columns")
    if process.first_regimes is not None and process.first_regimes.shape != (len(starts),):
        raise ValueError("give one first regime for each state")
    if min(steps, paths, len(starts)) < 1:
        raise ValueError("steps, paths and states must each number at least one")


def _step_work(process: Process, groups: int) -> float:
    """Multiply-adds of one step of one bundle, with an allowance for the rest."""
    count, dim, side = process.dynamics.shape
    whitening = dim * side if _runs(process) else side * side / 2 * process.rule.needs_past
    return STRIP * groups * (count * (whitening + dim * side + 150) + 100 * dim)


def _item_size(process: Process, groups: int, steps: int) -> int:
    """Paths per item. It does not depend on the workers, so neither does the order of sums."""
    bundles = int(_WORK_PER_CALL / (_step_work(process, groups) * steps))
    return min(max(bundles, 1) * STRIP, _LARGEST_ITEM)


def _build_task(process: Process, starts: Mat, steps: int, seed: int, shocks: Shocks) -> Paths:
    count, dim, _ = process.dynamics.shape
    number, first_regimes = shocks.sizes.shape[-1], process.first_regimes
    stepper, policy = build_stepper(process, 1 + number), process.policy
    return Paths(
        stepper=stepper,
        steer=steer.address if policy else 0,
        steering=build_steering(policy, stepper) if policy else Steering.unused(),
        seed=seed,
        steps=steps,
        from_step=0,
        to_step=steps,
        item_count=0,
        items=np.zeros((0, 6), np.int64),
        next_item=np.zeros(1, np.int64),
        starts=starts,
        own_starts=False,
        keep_ends=False,
        regimes_given=first_regimes is not None,
        first_regimes=np.array([0] if first_regimes is None else first_regimes, np.int64),
        records=np.zeros((0, 1)),
        shocks=number,
        sizes=np.array(np.broadcast_to(shocks.sizes, shocks.impacts.shape[:2]), float, order="C"),
        impact_regimes=shocks.impacts.shape[2] // (2 * dim),
        impacts=np.ascontiguousarray(shocks.impacts, float).reshape(-1, 2 * dim),
        cumulated=np.append(shocks.cumulated, np.zeros(count)).astype(np.int64),
        running=allocate(number * (dim + count), STRIP),
        sums=allocate(number * steps * (dim + count), 2 * LANES),
        moments=np.zeros((0, 1)),
    )


def _run(
    process: Process, tasks: list[Paths], items: Iterator[tuple[int, ...]], size: int
) -> Iterator[tuple[Ints, Mat]]:
    """Run items of at most ``size`` paths, and yield them in order with their moments."""
    steps, shocks = tasks[0].steps, tasks[0].shocks
    columns = 3 * shocks * steps * (process.dynamics.shape[1] + len(process.df))
    step_work = _step_work(process, 1 + shocks) * padded(size, STRIP) / STRIP
    per_task = max(
        1, min(int(_WORK_PER_CALL / (step_work * steps)), _MOMENTS_PER_CALL // (columns + 1))
    )
    stretch = steps if size > STRIP else max(1, int(_WORK_PER_CALL / step_work))
    while batch := list(itertools.islice(items, per_task * len(tasks))):
        table, moments = np.array(batch, np.int64), np.empty((len(batch), columns))
        busy = tasks[: len(batch)]
        for first in range(0, steps, stretch):
            shared = np.zeros(1, np.int64)
            for at, task in enumerate(busy):
                # A bundle that takes several calls must stay in one workspace.
                own = stretch < steps
                mine = slice(at, at + 1) if own else slice(None)
                task.items, task.moments = table[mine], moments[mine]
                task.item_count, task.next_item = len(task.items), shared.copy() if own else shared
                task.from_step, task.to_step = first, min(first + stretch, steps)
            run_each(run_paths, busy)
        yield table, moments


def _run_unshocked(
    process: Process, starts: Mat, records: Mat | None, steps: int, key: Key, workers: int
) -> Iterator[int]:
    """Fill ``records``, or without them move ``starts`` on; yield the paths of each call."""
    paths = len(starts if records is None else records)
    check_states(process, starts, steps, paths)
    if len(starts) not in (1, paths):
        raise ValueError("give one state, or one for each path")
    dim, own, recorded = process.dynamics.shape[1], len(starts) == paths, records is not None
    none = Shocks(np.zeros(0), np.zeros((0, 0, 2 * dim)), np.zeros(dim, np.int64))
    size = min(_item_size(process, 1, steps), padded(-(-paths // workers), STRIP))
    tasks = [
        _build_task(process, starts, steps, key.seed, none)
        for _ in range(min(workers, -(-paths // size)))
    ]
    for task in tasks:
        task.own_starts, task.keep_ends = own, not recorded
        task.records = task.records if records is None else records
    counts = ((first, min(size, paths - first)) for first in range(0, paths, size))
    items = (
        (key.history, key.first_path + first, count, first * own, first, count * recorded)
        for first, count in counts
    )
    for table, _ in _run(process, tasks, items, size):
        yield int(table[:, PATH_COUNT].sum())


def record_paths(
    process: Process,
    starts: Mat,
    steps: int,
    paths: int,
    key: Key,
    workers: int = 1,
    report: Callable[[int], None] | None = None,
) -> Mat:
    """An array (paths, steps, dim + regimes + 1) of values, weights and regimes.

    ``starts`` is one state, or one per path. ``report`` is told how many more paths are done.
    """
    count, dim, _ = process.dynamics.shape
    if process.start_chances is not None:
        starts = starts[
            np.random.default_rng(key).choice(len(starts), paths, p=process.start_chances)
        ]
    records, starts = (
        np.empty((paths, steps * (dim + count + 1))),
        np.ascontiguousarray(starts, float),
    )
    for done in _run_unshocked(process, starts, records, steps, key, workers):
        if report:
            report(done)
    records = records.reshape(paths, steps, -1)
    if process.levels is not None:
        records[..., :dim] += process.levels[records[..., -1].astype(int)]
    return records


def advance_states(process: Process, starts: Mat, steps: int, key: Key, workers: int = 1) -> Mat:
    """Where one path from each state stands after ``steps`` periods."""
    states = np.array(starts, float, order="C")
    sum(_run_unshocked(process, states, None, steps, key, workers))
    return states


def responses(
    process: Process,
    starts: Mat,
    shocks: Shocks,
    shape: tuple[int, int, int],
    seed: int,
    workers: int = 1,
    report: Callable[[int], None] | None = None,
    first_history: int = 0,
) -> Responses:
    """Mean responses from each state; ``shape`` is (steps, paths, paths to keep).

    Paths come in pairs whose first errors are opposite, so an odd number is rounded up.
    ``report`` is told how many more paths are done. State i has the random streams of history
    ``first_history + i``.
    """
    steps, paths, kept = shape
    starts, number = np.ascontiguousarray(starts, float), shocks.sizes.shape[-1]
    histories = len(starts)
    check_states(process, starts, steps, paths)
    count, dim, _ = process.dynamics.shape
    shapes = [(histories, number, 2 * dim * regimes) for regimes in (1, count)]
    if shocks.impacts.shape not in shapes or shocks.cumulated.shape != (dim,):
        raise ValueError("the shocks do not fit the states")
    size, kept = min(_item_size(process, 1 + number, steps), paths), min(kept, paths)
    workers = min(workers, histories * -(-paths // size))
    tasks = [_build_task(process, starts, steps, seed, shocks) for _ in range(workers)]
    records = np.empty((histories * kept, (1 + number) * steps * (dim + count + 1)))
    for task in tasks:
        task.records = records
    items = (
        (first_history + at, first, min(size, paths - first), at, at * kept + first, kept - first)
        for at in range(histories)
        for first in range(0, paths, size)
    )
    sums = np.zeros((histories, 3, number, steps, dim + count))
    for table, moments in _run(process, tasks, items, size):
        for history, moment in zip(table[:, HISTORY] - first_history, moments, strict=True):
            sums[history] += moment.reshape(sums.shape[1:])
        if report:
            report(int(table[:, PATH_COUNT].sum()))
    pairs = (paths + 1) // 2
    sums /= pairs
    spread = np.maximum(sums[:, 1] - sums[:, 0] ** 2, 0.0)
    groups = records.reshape(histories, kept, 1 + number, steps, dim + count + 1)[..., :-1]
    variance = spread / (pairs - 1) if pairs > 1 else spread * np.nan
    error = sums[:, 2] - sums[:, 0] * (pairs % 2 / pairs)
    return Responses(sums[:, 0].copy(), variance, error, groups[:, :, 1:] - groups[:, :, :1])
