"""Whole paths: recorded for simulation and forecasts, or summed for impulse responses."""

from ..linalg import STRIP, fill
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, lane_numbers, splat, total, where
from ..machine.memory import Ints, Mat, Struct, at, call, claim, load, store
from .policy import Steering
from .random import seed_streams
from .step import PAIRS, Stepper, advance, choose, draw, weigh

# Columns of ``Paths.items``. An item is a run of consecutive paths of one history.
HISTORY, FIRST_PATH, PATH_COUNT, START_ROW, RECORD_ROW, RECORD_COUNT = range(6)


class Paths(Struct):
    """Items to simulate, and where their results go."""

    stepper: Stepper
    steer: int  # the kernel of a counterfactual policy, or 0
    steering: Steering
    seed: int
    steps: int
    from_step: int  # a single bundle can be run in several calls
    to_step: int
    item_count: int
    items: Ints
    next_item: Ints  # threads that share it take items as they become free
    starts: Mat  # lags, newest first, then the rule's state and the regressors'
    own_starts: bool  # each path has its own row of ``starts``
    keep_ends: bool  # and that row receives its last state
    regimes_given: bool
    first_regimes: Ints  # per row of ``starts``: the first step's regime, if given
    records: Mat  # per path, by group and step: values, weights, regime
    shocks: int
    sizes: Mat  # per start and shock
    impact_regimes: int  # 1 if a shock's impact is the same whichever regime is drawn
    impacts: Mat  # per start, shock and such regime: the column of B, then the row of its inverse
    cumulated: Ints  # 1 for each variable whose response is summed over steps
    running: Mat
    sums: Mat  # per shock, step and series: a vector of sums and one of squares
    moments: Mat  # per item: the same added over lanes, then the even lanes' sums less the odd


@inner
def _load_starts(p: Paths, row: int, count: int) -> None:
    b = p.stepper.bundle
    for i in range(p.stepper.state_rows):
        fill(at(b.state, 1 + i, 0), p.starts[row, i], 1, b.width)
        if p.own_starts:
            for j in range(count):
                b.state[1 + i, j] = p.starts[row + j, i]


@inner
def _save_ends(p: Paths, row: int, count: int) -> None:
    b = p.stepper.bundle
    for j in range(count):
        for i in range(p.stepper.state_rows):
            p.starts[row + j, i] = b.state[1 + i, j]


@inner
def _impose_regimes(p: Paths, row: int, count: int) -> None:
    """Give each path's first regime all the weight."""
    b = p.stepper.bundle
    for j in range(b.width):
        regime = p.first_regimes[row + j if p.own_starts and j < count else row]
        for m in range(b.regimes):
            b.weights[m, j] = 1.0 if m == regime else 0.0


@inner
def _impose_shocks(p: Paths, row: int) -> None:
    """Replace one structural shock by its given size, and keep the others as drawn."""
    s = p.stepper
    for shock in range(p.shocks):
        for m in range(p.impact_regimes):
            column = at(p.impacts, (row * p.shocks + shock) * p.impact_regimes + m, 0)
            for j in range((1 + shock) * STRIP, (2 + shock) * STRIP, LANES):
                change = splat(p.sizes[row, shock])
                for i in range(s.dim):
                    change -= column[s.dim + i] * load(s.errors, 1 + i, j)
                if p.impact_regimes > 1:
                    change = where(load(s.bundle.regime, 0, j) == m, change, 0.0)
                for i in range(s.dim):
                    store(s.values, i, j, load(s.values, i, j) + column[i] * change)


@inner
def _record(p: Paths, step: int, row: int, count: int) -> None:
    s = p.stepper
    b, series = s.bundle, s.dim + s.bundle.regimes + 1
    for group in range(1 + p.shocks):
        for path in range(count):
            out, j = (
                at(p.records, row + path, (group * p.steps + step) * series),
                group * STRIP + path,
            )
            for i in range(s.dim):
                out[i] = s.values[i, j]
                if s.regressors.shared:
                    out[i] += s.regressors.effects[i, j]
            for m in range(b.regimes):
                out[s.dim + m] = b.weights[m, j]
            out[series - 1] = b.regime[0, j]


@inner
def _accumulate(p: Paths, step: int, pairs: int) -> None:
    """Add each mirrored pair's mean response: pairs are independent, their halves are not."""
    s = p.stepper
    series = s.dim + s.bundle.regimes
    for shock in range(p.shocks):
        for i in range(series):
            base = at(s.values, i, 0) if i < s.dim else at(s.bundle.weights, i - s.dim, 0)
            shocked, row = at(base, 0, (1 + shock) * STRIP), (shock * p.steps + step) * series + i
            sums, squares = load(p.sums, row, 0), load(p.sums, row, LANES)
            for j in range(0, PAIRS, LANES):
                response = load(shocked, 0, j) - load(base, 0, j)
                response = 0.5 * (
                    response + (load(shocked, 0, PAIRS + j) - load(base, 0, PAIRS + j))
                )
                if p.cumulated[i]:
                    if step:
                        response += load(p.running, shock * series + i, j)
                    store(p.running, shock * series + i, j, response)
                response = where(lane_numbers() < pairs - j, response, 0.0)
                sums, squares = sums + response, squares + response * response
            store(p.sums, row, 0, sums)
            store(p.sums, row, LANES, squares)


@inner
def _run_bundle(p: Paths, item: int, done: int) -> None:
    s, count = p.stepper, min(STRIP, p.items[item, PATH_COUNT] - done)
    start = p.items[item, START_ROW] + (done if p.own_starts else 0)
    recorded = min(STRIP, p.items[item, RECORD_COUNT] - done)
    if p.from_step == 0:
        first_path = p.items[item, FIRST_PATH] + done
        seed_streams(s.streams, STRIP, p.seed, p.items[item, HISTORY], first_path)
        _load_starts(p, start, count)
    for step in range(p.from_step, p.to_step):
        impact = p.shocks > 0 and step == 0
        draw(s, impact)
        weigh(s, step)
        if p.regimes_given and step == 0:
            _impose_regimes(p, start, count)
        choose(s)
        if impact:
            _impose_shocks(p, start)
        if p.steer:
            call(p.steer, p.steering, step)
        if recorded > 0:
            _record(p, step, p.items[item, RECORD_ROW] + done, recorded)
        _accumulate(p, step, (count + 1) // 2)
        advance(s, step)
    if p.keep_ends and p.to_step == p.steps:
        _save_ends(p, start, count)


@Kernel
def run_paths(p: Paths, _unused: int) -> float:
    """Simulate every item."""
    rows = p.shocks * p.steps * (p.stepper.dim + p.stepper.bundle.regimes)
    for _ in range(p.item_count):
        item = claim(p.next_item)
        if item >= p.item_count:
            break
        if p.from_step == 0:
            fill(p.sums, 0.0, rows, 2 * LANES)
        for done in range(0, p.items[item, PATH_COUNT], STRIP):
            _run_bundle(p, item, done)
        for row in range(rows):
            p.moments[item, row] = total(load(p.sums, row, 0))
            p.moments[item, rows + row] = total(load(p.sums, row, LANES))
            p.moments[item, 2 * rows + row] = 0.0
            for lane in range(LANES):
                p.moments[item, 2 * rows + row] += (1 - 2 * (lane & 1)) * p.sums[row, lane]
    return 0.0
