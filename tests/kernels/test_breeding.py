"""The genetic algorithm's kernels against naive versions."""

import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, family_spec
from naive_kernels import two_regimes
from numpy.testing import assert_allclose
from scipy import stats

import gsmvar_fast as gf
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.genetic.mixtures import ClassificationAlgorithm
from gsmvar_fast.search.genetic.moves import build_moves, build_rule_starts
from gsmvar_fast.specs.composition import layout_of
from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Mat, Struct, aligned, allocate
from gsmvar_kernels.search import moves, offspring, splits
from gsmvar_kernels.search import rng as draws
from gsmvar_kernels.search.members import FITNESS, RESULTS, SAME_MEMBER, Pool, admit, build_pool

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")


class Bench(Struct):
    moves: moves.Moves
    pool: Pool
    given: Mat
    number: float


THRESHOLD, SPLIT, SOFTEN, START_RULE, MATCH, ADMIT, NORMAL = range(7)


@Kernel
def task(x: Bench, which: int) -> float:
    n = x.moves.offspring
    if which == THRESHOLD:
        return splits.threshold(n.mixture, x.given, n.mixture.active, x.number)
    if which == SPLIT:
        splits.split(x.moves.splits, n.weights)
    elif which == SOFTEN:
        offspring.soften(n, 0.2, x.number)
    elif which == START_RULE:
        offspring.start_rule(n)
    elif which == MATCH:
        moves.match(x.moves, x.given)
    elif which == ADMIT:
        admit(x.pool, x.given, 4)
    return draws.normal(n.rng)


def space_of(spec, rows=203, gap=False):
    values = np.random.default_rng(rows).standard_normal((rows, 3))
    values[50 : 50 + 4 * gap] = np.nan
    frame = pd.DataFrame(values, columns=["y0", "y1", "x"])
    return SearchSpace(layout_of(spec, list(frame.columns)), frame)


def seeded(work):
    streams = work.offspring.rng.streams.view(np.uint64)
    streams[...] = np.random.PCG64(0).random_raw(streams.shape)
    return work


def bench_of(spec, **sample):
    """With a view of the child's weights."""
    climber = Climber(space_of(spec, **sample), gf.Admissibility())
    work, best = seeded(build_moves(climber)), build_pool(4, RESULTS, FITNESS)
    x = Bench(moves=work, pool=best, given=allocate(3, work.offspring.mixture.width), number=0.0)
    return x, work.offspring.weights[:, : climber.periods]


@pytest.mark.slow
def test_normal_draws():
    x = bench_of(gf.MVAR(1, 2))[0]
    assert stats.kstest([task(x, NORMAL) for _ in range(5000)], "norm").pvalue > 0.01


def test_a_threshold_takes_the_lowest_of_the_periods_that_count():
    x, weights = bench_of(gf.MVAR(1, 2, missing="skip"), gap=True)
    rng, counts = np.random.default_rng(0), x.moves.offspring.mixture.active > 0
    assert counts.sum() < weights.shape[1]
    for _ in range(50):
        x.given[0] = rng.standard_cauchy(len(x.given[0]))
        x.number = rng.uniform(0.1, counts.sum())
        row = x.given[0, : len(counts)][counts]
        assert np.array_equal(row <= task(x, THRESHOLD), row.argsort().argsort() < x.number)


@pytest.mark.parametrize("regimes", [1, 2, 4])
def test_a_split_gives_each_period_one_regime_and_each_regime_some(regimes):
    x, weights = bench_of(gf.MVAR(1, regimes))
    sizes = []
    for _ in range(200):
        task(x, SPLIT)
        assert np.isin(weights, [0, 1]).all() and (weights.sum(axis=0) == 1).all()
        sizes.append(weights.mean(axis=1))
    assert np.min(sizes) > 0.1 / (1 + 0.1 * regimes) - 0.02
    assert_allclose(np.mean(sizes, axis=0), 1 / regimes, atol=0.06)


@pytest.mark.parametrize("regimes", [2, 3])
def test_softening_keeps_the_order_of_periods_and_enlarges_a_small_regime(regimes):
    x, weights = bench_of(gf.MVAR(1, regimes), rows=601)
    logs = 30 * np.random.default_rng(regimes).standard_normal(weights.shape)
    logs[-1] -= 90
    weights[...] = np.exp(logs - np.logaddexp.reduce(logs))
    assert np.sum(weights.argmax(axis=0) == regimes - 1) < 30
    x.number = 99.5 / x.moves.offspring.fewest_periods[0, 0]
    task(x, SOFTEN)
    assert_allclose(weights.sum(axis=0), 1)
    assert np.sum(weights.argmax(axis=0) == regimes - 1) == 100
    assert np.ptp(np.log(weights[0] / weights[-1]) - 0.2 * (logs[0] - logs[-1])) < 1e-9


@pytest.mark.parametrize("family", FAMILIES)
def test_the_rule_starts_as_its_family_says(family):
    spec = family_spec(family, 1, 2, 1)
    x, weights = bench_of(spec)
    space, rng = space_of(spec), np.random.default_rng(1)
    weights[...] = rng.dirichlet([0.1, 0.3, 0.6], weights.shape[1]).T
    expected = space.rule_starts(np.repeat(weights[None], 2000, axis=0), rng)
    starts = np.empty((400, expected.shape[1]))
    for row in starts:
        task(x, START_RULE)
        row[:] = x.moves.offspring.params[space.rule_columns]
    spread = expected.std(axis=0)
    assert np.all(abs(starts.mean(axis=0) - expected.mean(axis=0)) < 0.3 * spread + 1e-9)
    assert_allclose(starts.std(axis=0), spread, rtol=0.3, atol=1e-9)


def test_one_regime_needs_no_rule():
    assert build_rule_starts(space_of(gf.MSVAR(1, 1))).count == 0


def test_mates_are_matched_whatever_their_numbers():
    x, weights = bench_of(gf.MVAR(1, 3))
    rng = np.random.default_rng(0)
    for _ in range(10):
        weights[...], order = rng.dirichlet([0.05] * 3, weights.shape[1]).T, rng.permutation(3)
        x.given[order, : weights.shape[1]] = weights + 0.1 * rng.random(weights.shape)
        task(x, MATCH)
        assert np.array_equal(x.moves.splits.order, order)


def test_a_pool_keeps_the_best_of_each_maximum():
    x, rng, best = bench_of(gf.MVAR(1, 2))[0], np.random.default_rng(0), {}
    for number in range(300):
        maximum = int(rng.integers(3 + number // 20))
        row = np.full(RESULTS, maximum - 0.01 * rng.random())
        best[maximum] = max(best.get(maximum, -1), row[0])
        x.given = aligned(row if number % 7 else row - np.inf)
        task(x, ADMIT)
        x.given = aligned(row)
        task(x, ADMIT)
        kept = x.pool.rows[x.pool.ranked[: x.pool.count[0]], 0]
        assert kept[kept > -np.inf].tolist() == sorted(best.values(), reverse=True)[:4]


@pytest.mark.parametrize("move", range(moves.INITIALISE, moves.REPAIR + 1))
def test_every_move_makes_children_that_are_placed_by_their_fitness(move):
    climber, _, _, parent = two_regimes(gf.SMVAR(1, 1, 1), 2, 131)
    mates, algorithm = parent.take([0, 0]), ClassificationAlgorithm(climber, 12)
    work = algorithm._work
    mates.weights[1, :, ::3] = [[0.0], [1.0]]
    work.usual_moves, work.usual_count = np.array([move]), 1

    def bred(*known):
        climber.reset(climber.halt)
        search, rng = gf.Search(population=12, generations=1, steps=1), np.random.default_rng(0)
        algorithm.begin(search, rng, np.array(known))
        return algorithm.around(mates), algorithm.refound

    members, refound = bred()
    assert refound is None and len(members) > 1 and climber.evaluations >= 12
    assert np.all(np.diff(members.fitness) < 0) and members.fitness[0] > parent.fitness[0]
    again = climber.ascend(members.points, 0, 0.0)
    assert_allclose(again.fitness, members.fitness)
    assert_allclose(again.weights, members.weights, atol=1e-9)
    assert np.array_equal(bred()[0].table, members.table)

    known = [each for each in members.fitness if each != parent.fitness[0]]
    others, refound = bred(*known)
    assert refound and not set(known) & set(others.fitness)
    assert abs(np.subtract.outer(refound.fitness, known)).min(axis=1).max() < SAME_MEMBER
