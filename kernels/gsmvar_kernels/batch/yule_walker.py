"""The Yule-Walker equations of a small VAR, as a list of multiply-adds on a table of cells.

G(h) = A_1 G(h-1) + .. + A_p G(h-p), plus the error covariance at h = 0. Beyond h = p / 2 the right
side holds only lower orders, so only G(0) .. G(p / 2) are unknowns. Python works out once which
products are not zero, and the kernel runs the list for eight members at a time.
"""

import functools
import itertools
from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from ..machine.memory import Ints, padded

Entry = tuple[int, int, int]  # lag, row and column of an autocovariance
Form = dict[int, int]  # a linear form: the cell that holds each unknown's coefficient
Products = list[tuple[int, int]]

ONE = 0  # the cell that holds 1


class Program(NamedTuple):
    """Each step sets a cell to a sum of products of an AR coefficient and a cell.

    The first ``build_count`` leave the equations' right sides as rows of ``unknowns`` + 1 cells
    from ``system``. With the solution in the cells from ``solution``, the others add the higher
    lags, and ``layout`` gives the cell of each element of the lags' covariance.
    """

    unknowns: int
    cells: int
    system: int
    solution: int
    build_count: int
    steps: Ints  # rows (cell, its first product), and one that ends the last step
    products: Ints  # rows (the coefficient's slot within its regime's, cell)
    layout: Ints


def unknown_count(dim: int, lags: int) -> int:
    """The size of the linear system."""
    return dim * (dim + 1) // 2 + lags // 2 * dim**2


def _canonical(lag: int, i: int, j: int) -> Entry:
    return (abs(lag), j, i) if lag < 0 or (lag == 0 and j > i) else (lag, i, j)


def _terms(entry: Entry, dim: int, lags: int) -> list[tuple[int, Entry]]:
    """The coefficients and the autocovariances on the right side of an entry's equation."""
    lag, i, j = entry
    return [
        (i * padded(dim * lags) + back * dim + k, _canonical(lag - back - 1, k, j))
        for back, k in product(range(lags), range(dim))
    ]


def _collected(terms: list[tuple[int, Entry]], forms: dict[Entry, Form]) -> dict[int, Products]:
    """What makes up each unknown's coefficient in these terms."""
    by_unknown = defaultdict(list)
    for coefficient, source in terms:
        for unknown, cell in forms[source].items():
            by_unknown[unknown].append((coefficient, cell))
    return by_unknown


@functools.cache
def program(dim: int, lags: int) -> Program:
    """The first unknowns are the lower triangle of G(0), by rows."""
    entries = [e for e in product(range(lags + 1), range(dim), range(dim)) if e == _canonical(*e)]
    count = unknown_count(dim, lags)
    system, solution = 1, 1 + count * (count + 1)
    value = {entry: solution + at for at, entry in enumerate(entries)}
    forms: dict[Entry, Form] = {entry: {at: ONE} for at, entry in enumerate(entries[:count])}
    spare = itertools.count(solution + len(entries))
    sums: dict[int, Products] = {}
    for entry in entries[count:]:
        collected = _collected(_terms(entry, dim, lags), forms)
        forms[entry] = dict(zip(collected, spare, strict=False))
        sums |= {forms[entry][unknown]: products for unknown, products in collected.items()}
    for at, entry in enumerate(entries[:count]):
        for unknown, products in _collected(_terms(entry, dim, lags), forms).items():
            sums[system + at * (count + 1) + unknown] = products
    build_count = len(sums)
    for entry in (entry for entry in entries[count:] if entry[0] < lags):
        sums[value[entry]] = [(slot, value[source]) for slot, source in _terms(entry, dim, lags)]
    steps = np.column_stack([[*sums, 0], np.cumsum([0, *map(len, sums.values())])])
    pairs = np.array([pair for products in sums.values() for pair in products])
    places = list(product(range(lags), range(dim)))
    layout = [[value[_canonical(later - lag, i, j)] for later, j in places] for lag, i in places]
    return Program(
        count, next(spare), system, solution, build_count, steps, pairs, np.array(layout)
    )
