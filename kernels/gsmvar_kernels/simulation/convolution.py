"""The density of a sum of independent skewed t variables, which has no formula.

The terms are added one by one. A table holds the log density of the sum so far: on each side of
zero, a polynomial in asinh(x / scale) per panel. The next convolution is a Gauss-Legendre sum
between the edges of those panels and the same edges around the new term, so it finds both peaks
however narrow or far apart they are. A vector holds the nodes of one interval.
"""

import math
from typing import NamedTuple

import numpy as np

from ..elementary import exp, log
from ..linalg import multiply
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, Vec, larger, splat, sqrt, total, where
from ..machine.memory import Ints, Mat, Struct, aligned, allocate, at, load, store
from ..mixture.student import student_constant

_REACHES = np.array([0.04, 0.2, 0.6, 1.3, 2.5, 4.5, 8, 16, 50, 300, 1e4, 1e6])
# Of the panels, in asinh(x / scale).
EDGES = np.arcsinh(np.r_[-_REACHES[::-1], 0.0, _REACHES])
PANELS = len(EDGES) - 1
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(LANES)
# Takes a panel's values at the nodes to its polynomial's coefficients, the constant first.
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True)).T
# Where a polynomial cannot follow a steep log density, it may exceed its nodes by only this.
LEEWAY = 3.0
# A narrower term than this share of the widest would be lost in rounding.
_NEGLIGIBLE = 1e-8
_TERMS_PER_CALL = 500


class Sums(Struct):
    """A row of ``sides``, ``points`` and the results for each sum."""

    count: int
    terms: int
    point_count: int
    df: Mat
    constants: Mat  # of each term's log density, if its scales were one
    sides: Mat  # per term: its scale on the left and on the right, then those of the sum up to it
    points: Mat
    at_points: Mat
    at_nodes: Mat
    edges: Mat  # in x / scale
    stretches: Mat  # rows: the factor and the shift that take |asinh| to (-1, 1) in each panel
    rule: Mat  # rows: nodes and weights
    nodes: Mat  # of all panels, in x / scale
    to_powers: Mat
    values: Mat  # panels by nodes
    powers: Mat
    ceilings: Mat  # of each panel's polynomial
    panels: Ints  # this and the rest are by interval
    places: Mat
    logs: Mat
    weights: Mat


class Table(NamedTuple):
    """The log densities of some sums."""

    scales: Mat  # (sums, 2): left and right of zero
    at_nodes: Mat  # (sums, panels, nodes)
    at_points: Mat  # (sums, points)


@inner
def _cut(c: Sums, own_sides: Mat, table_sides: Mat, y: float) -> int:
    """Fill the intervals' nodes, weights and panels, and return their number."""
    count, own = 0, PANELS
    for panel in range(PANELS):
        scale = table_sides[1 if 2 * panel >= PANELS else 0]
        low, end = scale * c.edges[panel], scale * c.edges[panel + 1]
        while low < end:
            high = end
            while own >= 0:
                knot = y - own_sides[1 if 2 * own >= PANELS else 0] * c.edges[own]
                if knot > low:
                    high = min(knot, end)
                    break
                own -= 1
            half = 0.5 * (high - low)
            store(c.places, count, 0, low + half + half * load(c.rule, 0, 0))
            store(c.weights, count, 0, half * load(c.rule, 1, 0))
            c.panels[count], count, low = panel, count + 1, high
    return count


@inline
def _tabulated(c: Sums, panel: int, place: Vec) -> Vec:
    within, value = place * c.stretches[0, panel] - c.stretches[1, panel], splat(0.0)
    for power in range(LANES - 1, -1, -1):
        value = value * within + c.powers[panel, power]
    return where(value < c.ceilings[panel], value, c.ceilings[panel])


@inner
def _log_integral(c: Sums, k: int, before: int, sides: Mat, y: float) -> float:
    """Of the table of the terms up to ``before`` at x, times term k's density at y - x.

    Several short loops keep the pipelines fuller than one long chain.
    """
    table_sides, highest = at(sides, 0, 4 * before + 2), splat(-1e300)
    count = _cut(c, at(sides, 0, 4 * k), table_sides, y)
    left, right = -1.0 / table_sides[0], 1.0 / table_sides[1]
    below, above = (1.0 / (c.df[k] * sides[4 * k] ** 2), 1.0 / (c.df[k] * sides[4 * k + 1] ** 2))
    for i in range(count):
        x = load(c.places, i, 0)
        size = x * where(x < 0.0, left, right)
        store(c.logs, i, 0, 1.0 + (y - x) * (y - x) * where(y < x, below, above))
        store(c.places, i, 0, size + sqrt(size * size + 1.0))
    for i in range(count):
        store(c.logs, i, 0, log(load(c.logs, i, 0)))
        store(c.places, i, 0, log(load(c.places, i, 0)))
    for i in range(count):
        own = -0.5 * (c.df[k] + 1.0) * load(c.logs, i, 0)
        logs = own + _tabulated(c, c.panels[i], load(c.places, i, 0))
        store(c.logs, i, 0, logs)
        highest = larger(logs, highest)
    store(c.logs, count, 0, highest)
    shift, sums = c.logs[count, 0], splat(0.0)
    for lane in range(1, LANES):
        shift = max(shift, c.logs[count, lane])
    for interval in range(count):
        sums += load(c.weights, interval, 0) * exp(load(c.logs, interval, 0) - shift)
    return shift + math.log(total(sums))


@inner
def _log_density(c: Sums, k: int, before: int, sides: Mat, y: float) -> float:
    peak = c.constants[k] - math.log(0.5 * (sides[4 * k] + sides[4 * k + 1]))
    if before < 0:
        z = y / sides[4 * k if y < 0.0 else 4 * k + 1]
        return peak - 0.5 * (c.df[k] + 1.0) * math.log1p(z * z / c.df[k])
    return peak + _log_integral(c, k, before, sides, y)


@inner
def _tabulate(c: Sums, k: int, before: int, sides: Mat) -> None:
    for panel in range(PANELS):
        scale = sides[4 * k + 2 + (2 * panel >= PANELS)]
        for node in range(LANES):
            c.values[panel, node] = _log_density(c, k, before, sides, scale * c.nodes[panel, node])
    multiply(c.powers, c.values, c.to_powers, PANELS, LANES, LANES)
    for panel in range(PANELS):
        c.ceilings[panel] = -math.inf
        for node in range(LANES):
            c.ceilings[panel] = max(c.ceilings[panel], c.values[panel, node] + LEEWAY)


@Kernel
def convolve(c: Sums, _unused: int) -> float:
    """Fill each sum's log density at its points, or if it has none at its table's nodes."""
    for row in range(c.count):
        sides, before, last = at(c.sides, row, 0), -1, 0
        for k in range(c.terms):
            last = k if sides[4 * k] > 0.0 else last
        for k in range(last + (c.point_count == 0)):
            if sides[4 * k] > 0.0:
                _tabulate(c, k, before, sides)
                before = k
        for i in range(c.point_count):
            c.at_points[row, i] = _log_density(c, last, before, sides, c.points[row, i])
        for panel in range(PANELS):
            store(c.at_nodes, row, panel * LANES, load(c.values, panel, 0))
    return 0.0


def panel_nodes() -> Mat:
    """(panels, nodes), in asinh(x / scale)."""
    return EDGES[:-1, None] + np.diff(EDGES)[:, None] * (1 + NODES) / 2


def log_densities(scales: Mat, df: Mat, points: Mat | None = None) -> Table:
    """Of sums of Student variables that have other scales below zero than above.

    ``scales`` is (sums, terms, 2). Given ``points`` for each sum, the nodes are not filled.
    """
    points = np.zeros((len(scales), 0)) if points is None else np.array(points, float, order="C")
    if scales.shape != (len(points), len(df), 2) or points.ndim != 2:
        raise ValueError("the scales, the degrees of freedom and the points do not fit each other")
    order = np.argsort(-df)  # a heavy tail that overtakes a light one is hard to tabulate
    scales, df, widths = scales[:, order], np.minimum(df[order], 1e8), scales[:, order].sum(axis=2)
    scales = scales * (widths > _NEGLIGIBLE * widths.max(axis=1, keepdims=True))[..., None]
    summed = np.sqrt((scales * scales).cumsum(axis=1))
    sides = np.ascontiguousarray(np.dstack([scales, summed]).reshape(len(scales), -1))
    at_points, at_nodes = np.empty_like(points), np.empty((len(scales), PANELS * LANES))
    constants = [student_constant(each, 1)[0] + 0.5 * math.log(1 - 2 / each) for each in df]
    middles = (EDGES[1:] + EDGES[:-1]) / 2
    size = max(1, int(_TERMS_PER_CALL / (len(df) + points.shape[1] / at_nodes.shape[1])))
    for first in range(0, len(scales), size):
        rows = slice(first, first + size)
        sums = Sums(
            count=len(sides[rows]),
            terms=len(df),
            point_count=points.shape[1],
            df=aligned(df),
            constants=np.array(constants),
            sides=sides[rows],
            points=points[rows],
            at_points=at_points[rows],
            at_nodes=at_nodes[rows],
            edges=np.sinh(EDGES),
            stretches=np.array([2 * np.sign(middles), 2 * middles]) / np.diff(EDGES),
            panels=np.zeros(2 * PANELS + 2, np.int64),
            rule=np.array([NODES, NODE_WEIGHTS]),
            nodes=np.sinh(panel_nodes()),
            to_powers=aligned(TO_POWERS),
            ceilings=allocate(1, PANELS),
            **{name: allocate(PANELS, LANES) for name in ("values", "powers")},
            **{name: allocate(2 * PANELS + 2, LANES) for name in ("places", "logs", "weights")},
        )
        convolve(sums)
    return Table(summed[:, -1], at_nodes.reshape(-1, PANELS, LANES), at_points)
