"""The search's kernels against naive versions, on shapes that suit GSMVAR_DEBUG=1."""

from dataclasses import replace

import naive
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, family_spec, known_model, with_sample
from naive_kernels import two_regimes
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

import gsmvar_fast as gf
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.genetic.moves import build_moves
from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Ints, Mat, Struct, aligned, allocate
from gsmvar_kernels.roots import groups
from gsmvar_kernels.roots.spectrum import all_roots
from gsmvar_kernels.search import archive, tabu, tails

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
SHAPES = [(1, 1), (1, 9), (2, 1), (3, 3), (9, 2)]  # variables, lags
MODELS = [(1, 1, 83), (2, (1, 3), 131), (3, 3, 160), (9, 1, 205)]  # variables, lags, rows


class Polynomial(Struct):
    dim: int
    lags: int
    ar: Mat
    radius: float
    roots: Mat
    group: Ints  # its size, and whether its roots are lone
    excess: Mat
    slopes: Mat
    work: Mat


FIND, GATHER, FOLLOW, MEASURE = range(4)


@Kernel
def root_task(x: Polynomial, task: int) -> float:
    if task == FIND:
        all_roots(x.roots, x.ar, x.dim, x.dim * x.lags, x.work)
    elif task == GATHER:
        x.group[0], x.group[1] = groups.gather_group(x.roots, 0, x.dim * x.lags)
    elif task == FOLLOW:
        return groups.follow_root(x.roots, 0, x.ar, x.dim, x.lags, x.work)
    else:
        shape, group = (x.dim, x.lags), (0, x.group[0], x.group[1] > 0)
        return groups.group_conditions(
            x.excess, x.slopes, x.ar, shape, x.roots, group, x.radius, x.work
        )
    return 0.0


def polynomial(ar):
    """With its roots found, and the largest one's group in front."""
    dim, size = ar.shape
    x = Polynomial(
        dim=dim,
        lags=size // dim,
        ar=aligned(ar),
        radius=1.0,
        roots=allocate(1, 2 * size),
        group=np.zeros(2, np.int64),
        excess=allocate(1, 4),
        slopes=allocate(4 * dim, size),
        work=allocate(size + 1, max(size, 6 * dim)),
    )
    root_task(x, FIND)
    root_task(x, GATHER)
    return x, x.roots[0, : 2 * size].view(complex)


def naive_roots(ar):
    dim, size = ar.shape
    return np.linalg.eigvals(np.vstack([ar, np.eye(size - dim, size)]))


def with_roots(leading, dim, lags, rng):
    """A matrix [A_1 .. A_p] that has these roots, each in one Jordan chain, and small others."""
    wanted = np.append(leading, rng.uniform(-0.4, 0.4, dim * lags - len(leading)))
    by_lag = np.triu(0.3 * rng.standard_normal((lags, dim, dim)), 1)
    for i, own in enumerate(wanted.reshape(dim, lags)):
        by_lag[:, i, i] = -np.poly(own)[1:].real
    turn = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
    return np.hstack(list(turn @ by_lag @ turn.T))


@pytest.mark.parametrize(("dim", "lags"), SHAPES)
def test_all_roots(dim, lags):
    rng, size = np.random.default_rng(dim + lags), dim * lags
    matrices = [rng.standard_normal((dim, size)) * (rng.random(size) < 0.8) for _ in range(20)]
    seasonal = np.eye(dim, size, size - dim)
    for ar in [*matrices, 0 * seasonal, 0.7 * seasonal, -seasonal[::-1]]:
        found, expected = polynomial(ar)[1], np.poly(naive_roots(ar))
        assert_allclose(np.poly(found), expected, atol=1e-11 * abs(expected).max())
        assert abs(found[0]) == pytest.approx(abs(found).max())


@pytest.mark.parametrize(("dim", "lags"), SHAPES)
def test_a_lone_root_is_followed_only_a_short_way(dim, lags):
    rng = np.random.default_rng(dim + lags)
    ar = with_roots([0.9], dim, lags, rng)
    x, found = polynomial(ar)
    moved = ar + 1e-4 * rng.standard_normal(ar.shape)
    x.ar = aligned(moved)
    assert root_task(x, FOLLOW)
    assert_allclose(found[0], max(naive_roots(moved), key=abs), rtol=1e-12)
    x.ar = aligned(with_roots([0.7], dim, lags, rng))
    assert not root_task(x, FOLLOW)


def conditions_of(group, radius, ar, move):
    """Hurwitz's conditions on these roots of ``ar``, and their derivatives along ``move``.

    The derivatives are Cauchy's integrals on circles around the group. They need no single root,
    and so are as accurate at a triple root as anywhere.
    """
    (dim, size), turn = ar.shape, 0.2 * np.exp(2j * np.pi * np.arange(128) / 128)
    centres = group if np.ptp(group.imag) > 0.5 else [group.mean()]
    z, dz = np.add.outer(centres, turn).ravel(), np.tile(turn / len(turn), len(centres))
    shifted = z[:, None, None] * np.eye(size) - np.vstack([ar, np.eye(size - dim, size)])
    traces = np.einsum("nij,ji->n", np.linalg.inv(shifted)[:, :, :dim], move)
    w, dw = 2 * (z - radius) / (z + radius), 4 * radius / (z + radius) ** 2 * dz
    e = np.poly(2 * (group - radius) / (group + radius)).real
    de = [-np.sum(np.polyval(e[:k], w) * traces * dw).real for k in range(1, len(e))]
    if len(group) < 3:
        return e[1:], np.array(de)
    last = de[0] * e[2] + e[1] * de[1] - de[2]
    return np.append(e[1:], e[1] * e[2] - e[3]), np.append(de, last)


@pytest.mark.parametrize(
    ("leading", "is_lone"),
    [
        ([0.9], True),
        ([-0.9], True),
        ([0.6 + 0.7j, 0.6 - 0.7j], True),
        ([0.9, 0.89], False),
        ([0.9, 0.9], False),
        ([-0.9 + 0.001j, -0.9 - 0.001j], False),
        ([0.9 + 0.01j, 0.9 - 0.01j, 0.89], False),
        ([0.9, 0.9, 0.9], False),
    ],
)
@pytest.mark.parametrize(("dim", "lags"), [(1, 9), (3, 3), (9, 2)])
def test_a_groups_conditions_and_their_slopes(dim, lags, leading, is_lone):
    rng, count = np.random.default_rng(dim), len(leading)
    ar, radius = with_roots(leading, dim, lags, rng), np.sign(np.real(leading[0]))
    x = polynomial(ar)[0]
    assert x.group.tolist() == [count, is_lone]
    x.radius = radius
    conditions = int(root_task(x, MEASURE))
    move = 1e-7 * rng.standard_normal(ar.shape)
    values, changes = conditions_of(np.array(leading), radius, ar, move)
    assert_allclose(-x.excess[0, :conditions], values, atol=3e-6 if count > 2 else 1e-10)
    slopes = x.slopes[: conditions * dim, : dim * lags].reshape(conditions, -1)
    assert_allclose(slopes @ move.ravel(), -changes, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize(
    ("leading", "count"),
    [([0.9, 0.89, 0.87, 0.869], 2), ([0.9, 0.88, 0.879, 0.878], 1), ([0.9, 0.895, 0.89, 0.87], 3)],
)
def test_a_crowd_of_roots_is_split_at_its_widest_gap(leading, count):
    x, found = polynomial(np.diag(leading[::-1]))
    assert x.group.tolist() == [count, False]
    assert_allclose(found[:count], leading[:count])


def regression_of(frame, lags, periods):
    """The regressors, with the constant first, and the observations."""
    values, first = frame.to_numpy(), len(frame) - periods
    past = [values[first - lag : -lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(periods), *past]), values[first:]


@pytest.mark.parametrize(("dim", "lags", "rows"), MODELS)
@pytest.mark.parametrize("sharpening", [0.0, 5.0])
def test_starts_are_weighted_least_squares(dim, lags, rows, sharpening):
    spec, borrowed = gf.MSVAR(lags, 2), 0.5 * np.exp(-sharpening)  # periods of the whole sample
    climber, frame, weights, member = two_regimes(spec, dim, rows, sharpening)
    quantities = climber.space.quantities_of(member.points[0])
    for m, own_lags in enumerate(spec.regime_lags):
        x, y = regression_of(frame, own_lags, climber.periods)
        w = weights[0, m, :, None] + borrowed / climber.periods
        coefficients = np.linalg.solve(x.T @ (w * x), x.T @ (w * y))
        errors = y - x @ coefficients
        assert_allclose(quantities.intercept[m], coefficients[0], atol=1e-10)
        assert_allclose(quantities.ar[m, :, : dim * own_lags], coefficients[1:].T, atol=1e-10)
        assert not quantities.ar[m, :, dim * own_lags :].any()
        expected = errors.T @ (w * errors) / w.sum() * (1 + 1e-4 * np.eye(dim))
        assert_allclose(quantities.cov[m], expected, atol=1e-10)


class Information(Struct):
    df: float


@Kernel
def information(x: Information, dim: int) -> float:
    return tails.tail_information(x.df, dim)


@pytest.mark.parametrize(("df", "dim"), [(2.05, 1), (5.0, 3), (30.0, 2), (150.0, 27)])
def test_the_information_on_the_tails(df, dim):
    """The squared distance over ``dim`` has an F law, and carries all the information."""

    def squared_score(distance):
        ends = stats.f.logpdf(distance, dim, 1 / (1 / df + np.array([[1e-5], [-1e-5]])))
        return ((ends[0] - ends[1]) / 2e-5) ** 2 * stats.f.pdf(distance, dim, df) * distance

    logs = np.linspace(-60, 30, 4000)
    expected = integrate.trapezoid(squared_score(np.exp(logs)), logs)
    assert_allclose(information(Information(df=df), dim), expected, rtol=1e-4)


@Kernel
def evaluate_point(x: tails.Tails, _unused: int) -> float:
    return tails.evaluate_point(x)


def value_at(climber, point):
    climber._climb.tails.problem.params[: len(point)] = point
    return evaluate_point(climber._climb.tails)


def model_at(climber, frame, point):
    layout = climber.space.layout
    return layout.spec.fix(layout.pack(climber.space.quantities_of(point)), frame)


@pytest.mark.parametrize(("dim", "lags", "rows"), MODELS)
@pytest.mark.parametrize("spec", [gf.GSMVAR(1, 1, 1), gf.MSVAR(1, student=2)], ids=str)
def test_value_and_gradient_in_the_coordinates_of_the_search(spec, dim, lags, rows):
    lags = int(np.max(lags)) if isinstance(spec, gf.GSMVAR) else lags
    climber, frame, _, member = two_regimes(spec.replace(lags=lags), dim, rows)
    point, size = member.points[0], climber.space.size
    assert_allclose(value_at(climber, point), model_at(climber, frame, point).loglik, rtol=1e-10)
    gradient = climber._climb.tails.problem.gradient[:size].copy()
    expected = naive.gradient(lambda moved: value_at(climber, moved), point)
    assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("dim", "lags", "rows"), MODELS)
@pytest.mark.parametrize("m", [0, 1])
def test_an_exchange_keeps_its_orders_and_beats_every_single_flip(dim, lags, rows, m):
    spec = gf.MVAR(lags, 2)
    climber, frame, _, member = two_regimes(spec, dim, rows, min_eigenvalue=0)
    quantities, start = climber.space.quantities_of(member.points[0]), member.weights[0, m] > 0.5
    x, y = regression_of(frame, spec.max_lags, climber.periods)
    errors = y - quantities.intercept[1 - m] - x[:, 1:] @ quantities.ar[1 - m].T
    outside = stats.multivariate_normal.logpdf(errors, cov=quantities.cov[1 - m])

    work = build_moves(climber).offspring.swapping

    def classified(inside):
        """With even odds, regime m fitted to these periods, and the other as it is."""
        errors = y[inside] - x[inside] @ np.linalg.lstsq(x[inside], y[inside])[0]
        spread = np.linalg.slogdet(2 * np.pi * np.e * errors.T @ errors / len(errors))[1]
        return outside[~inside].sum() - 0.5 * len(errors) * spread

    def exchanged(fewest, changes, steps):
        work.members = member.table.copy()
        work.members[0, :5] = m, 1.0, fewest, changes, steps
        tabu.exchange(work, 1)
        weights = climber.rows.weights_in(work.members)[0]
        assert_allclose(weights.sum(axis=0), 1)
        assert np.isin(weights[m], [0, 1]).all()
        return weights[m] > 0.5

    best_flip = max(classified(start ^ flip) for flip in np.eye(len(start), dtype=bool))
    fewest = x.shape[1] + dim + 3
    assert_allclose(classified(exchanged(fewest, 1, 1)), best_flip, atol=1e-3)
    assert classified(exchanged(fewest, 1, 40)) > best_flip - 1e-3
    assert np.sum(exchanged(fewest, 8, 80) != start) >= 8
    tight = min(start.sum(), np.sum(~start)) - 1
    assert tight <= exchanged(tight, 1, 80).sum() <= len(start) - tight
    favoured = np.flatnonzero(~start)[3]
    work.noise[0, favoured] = 1e4
    assert np.flatnonzero(exchanged(fewest, 1, 1) != start).tolist() == [favoured]


@Kernel
def archive_task(s: archive.Archive, adds: int) -> float:
    if adds:
        archive.add_optimum(s, s.problem.gradient[0])
        return 0.0
    return archive.optimum_ahead(s, s.problem.gradient[0])


@pytest.mark.parametrize(("dim", "lags", "rows"), MODELS)
def test_an_archived_optimum_is_ahead_if_it_is_a_little_higher_and_alike(dim, lags, rows):
    climber, frame, _, member = two_regimes(gf.MSVAR(lags, 2), dim, rows)
    known, rng = climber._climb.archive, np.random.default_rng(0)
    terms = climber.space.layout.spec.likelihood(frame)._evaluator.terms

    def ask(point, value, adds=False):
        value_at(climber, point)
        known.problem.gradient[0] = value
        return archive_task(known, adds)

    def naive_terms(point):
        return terms(climber.space.layout.pack(climber.space.quantities_of(point)))

    optimum, answers = member.points[0], set()
    assert ask(optimum, -1.0) == -1
    ask(0.9 * optimum, 50.0, adds=True)
    ask(optimum, 0.0, adds=True)
    assert [ask(optimum, value) for value in (0.1, -1.4, -1.6)] == [-1, 1, -1]
    for scale in np.geomspace(0.002, 0.2, 15):
        point = optimum + scale * rng.standard_normal(len(optimum))
        is_alike = np.sum((naive_terms(point) - naive_terms(optimum)) ** 2) < 1.5
        assert ask(point, -1.0) == (1 if is_alike else -1)
        answers.add(is_alike)
    assert len(answers) == 2
    for _ in range(known.capacity - 1):
        ask(0.9 * optimum, 50.0, adds=True)
    assert ask(optimum, -1.0) == 1
    ask(0.9 * optimum, 50.0, adds=True)
    assert ask(optimum, -1.0) == -1


def persistent(diagonal):
    values = np.random.default_rng(0).standard_normal((300, len(diagonal)))
    for t in range(1, len(values)):
        values[t] += diagonal * values[t - 1]
    return values


def fit_on_bound(spec, data, bound, start, roots_on_bound):
    rule = gf.Admissibility(max_root=bound)
    model = spec.fit(data, start=start, admissibility=rule, workers=1)
    moduli = model.regimes[0].root_moduli
    assert model.rounds.converged.all() and model.rounds.admissible.all()
    assert model.rounds.evaluations.max() < 500
    assert moduli[0] < bound and np.sum(moduli > bound * (1 - 1e-5)) == roots_on_bound
    check = model.check_maximum()
    assert check.is_maximum and "largest root of regime 0 is on its bound" in check.verdict
    return model


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("share", [1.0, 0.5])
def test_a_double_root_on_the_bound_from_outside_and_inside(family, share):
    truth = with_sample(known_model(family_spec(family, 1, 2, 0)), 500)
    start = truth.params * np.where(truth.params.index.str.startswith("A1"), share, 1.0)
    fit_on_bound(truth.spec, truth.data, 0.42, start, 2)


@pytest.mark.parametrize("dim", [2, 9])
def test_equal_roots_of_separate_equations(dim):
    values = persistent(np.linspace(0.85, 0.95, dim))
    spec = gf.MVAR(1, 1, constraints=gf.Constraints("diagonal"))
    model = fit_on_bound(spec, values, 0.7, spec.fit(values, rounds=1), dim)
    errors = values[1:] - 0.7 * values[:-1]
    law = stats.multivariate_normal(errors.mean(axis=0), np.cov(errors.T, ddof=0))
    assert_allclose(model.loglik, law.logpdf(errors).sum(), atol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_triple_root_of_one_variable(sign):
    values = signal.lfilter([1], np.poly(sign * np.array([0.9, 0.85, 0.8])), persistent([0])[:, 0])
    spec = gf.MVAR(3, 1)
    model = fit_on_bound(spec, values, 0.7, spec.fit(values, rounds=1), 3)
    errors = np.convolve(values, np.poly([0.7 * sign] * 3), "valid")
    expected = stats.norm.logpdf(errors, errors.mean(), errors.std()).sum()
    assert_allclose(model.loglik, expected, atol=0.01)


@pytest.mark.parametrize("bound", [0.8, 0.7])
def test_a_triple_root_of_three_variables(bound):
    values, spec = persistent(np.array([0.9, 0.85, 0.95])), gf.MVAR(1, 1)
    fit_on_bound(spec, values, bound, spec.fit(values, rounds=1), 3)


@pytest.mark.parametrize("ar", [None, "same", "diagonal", "tied lags"])
def test_a_start_far_past_the_bound_is_brought_inside(ar):
    tied = np.kron(np.eye(2), np.vstack([np.eye(4), 0.5 * np.eye(4)]))
    spec = gf.MSVAR(2, 2, constraints=gf.Constraints(tied if ar == "tied lags" else ar))
    climber, *_, member = two_regimes(spec, 2, 131, max_root=0.5)
    points = np.repeat(member.points, 20, axis=0)
    is_ar = climber._climb.roots.active.powers[:, : climber.space.size].any(axis=0)
    points[:, is_ar] = np.random.default_rng(0).normal(0, 1.5, (20, is_ar.sum()))
    ends = climber.ascend(points, 0, 0.0)
    assert np.isfinite(ends.values).all()
    for start, end in zip(points, ends.points, strict=True):
        before, after = (
            climber.space.quantities_of(each).root_moduli.max() for each in (start, end)
        )
        assert after < 0.5 < before


@pytest.mark.parametrize(
    ("regimes", "score_lags", "logit_lags"), [(2, 1, 1), (3, 1, 1), (3, 2, 1), (2, 2, 0)]
)
@pytest.mark.parametrize("gain", [0.5, 6.0])
def test_amplification_is_the_growth_of_a_disturbance(regimes, score_lags, logit_lags, gain):
    rng, free = np.random.default_rng(regimes), regimes - 1
    frame = pd.DataFrame({"y": rng.standard_normal(120) * rng.choice([1, 3], 120)})
    spec = gf.SMVAR(1, regimes, score_lags=score_lags, logit_lags=logit_lags)
    like = spec.likelihood(frame)
    space = SearchSpace(like._layout, frame)
    scales = np.repeat([gain, 0.3], [free * score_lags, free * logit_lags])
    means, matrix = rng.uniform(-1, 1, free), scales * rng.uniform(-1, 1, (free, len(scales)))
    variances = np.arange(1.0, regimes + 1) ** 2
    quantities = replace(
        space.quantities_of(np.full(space.size, 0.1)),
        cov=variances[:, None, None],
        rule=np.append(means, matrix),
    )
    y = frame.y.to_numpy()[:, None]
    centres = quantities.intercept[:, 0] + y[:-1] * quantities.ar[:, 0, 0]
    # An imaginary disturbance carries the derivative through the filter.
    state, sizes = 1e-30j / np.arange(1, len(scales) + 1), []
    for density in stats.norm.pdf(y[1:], centres, np.sqrt(variances)):
        deviation = matrix @ state
        odds = np.exp(np.append(means + deviation, 0))
        score = (odds * density / (odds @ density) - odds / odds.sum())[:free]
        scores, deviations = np.split(state, [free * score_lags])
        state = np.append(
            np.append(score, scores)[:-free], np.append(deviation, deviations)[:-free]
        )
        sizes.append(abs(state.imag).max())
    margins = Climber(space, gf.Admissibility()).margins(space.point_of(quantities))
    found = gf.Admissibility().max_amplification / margins["max_amplification"]
    assert_allclose(found, np.max(sizes / np.minimum.accumulate(sizes)), rtol=1e-6)
