"""The Yule-Walker equations of a small VAR, as a list of multiply-adds on a table of cells.

G(h) = A_1 G(h-1) + .. + A_p G(h-p), plus the error covariance at h = 0. Beyond h = p / 2 the right
side holds only lower orders, so only G(0) .. G(p / 2) are unknowns. Python works out once which
products are not zero, and the kernel runs the list for eight members at a time.
"""

import functools
from itertools import product
from typing import NamedTuple

import numpy as np

from ..machine.memory import Ints

Entry = tuple[int, int, int]  # lag, row and column of an autocovariance
Form = dict[int, int]  # a linear form: the cell that holds each unknown's coefficient

ONE = 0  # the cell that holds 1


class Program(NamedTuple):
    """Rows (target, row of A, column of A, source) mean cell[target] += A[row, column] cell[source].

    ``build`` leaves the equations' right sides as rows of ``unknowns`` + 1 cells from ``system``.
    With the solution in the cells from ``solution``, ``extend`` adds the higher lags, and
    ``layout`` gives the cell of each element of the lags' covariance.
    """

    unknowns: int
    cells: int
    system: int
    solution: int
    build: Ints
    extend: Ints
    layout: Ints


def unknown_count(dim: int, lags: int) -> int:
    """The size of the linear system."""
    return dim * (dim + 1) // 2 + lags // 2 * dim**2


def _canonical(lag: int, i: int, j: int) -> Entry:
    return (abs(lag), j, i) if lag < 0 or (lag == 0 and j > i) else (lag, i, j)


def _terms(entry: Entry, dim: int, lags: int) -> list[tuple[int, int, Entry]]:
    lag, i, j = entry
    pairs = product(range(1, lags + 1), range(dim))
    return [(i, (back - 1) * dim + k, _canonical(lag - back, k, j)) for back, k in pairs]


@functools.cache
def program(dim: int, lags: int) -> Program:
    """The first unknowns are the lower triangle of G(0), by rows."""
    entries = [e for e in product(range(lags + 1), range(dim), range(dim)) if e == _canonical(*e)]
    count = unknown_count(dim, lags)
    system, solution = 1, 1 + count * (count + 1)
    value = {entry: solution + at for at, entry in enumerate(entries)}
    forms: dict[Entry, Form] = {entry: {at: ONE} for at, entry in enumerate(entries[:count])}
    cells, build = solution + len(entries), []
    for entry in entries[count:]:
        form = forms[entry] = {}
        for row, column, source in _terms(entry, dim, lags):
            for unknown, cell in forms[source].items():
                if unknown not in form:
                    form[unknown], cells = cells, cells + 1
                build.append((form[unknown], row, column, cell))
    for at, entry in enumerate(entries[:count]):
        for row, column, source in _terms(entry, dim, lags):
            start = system + at * (count + 1)
            build += [
                (start + unknown, row, column, cell) for unknown, cell in forms[source].items()
            ]
    extend = [
        (value[entry], row, column, value[source])
        for entry in entries[count:]
        if entry[0] < lags
        for row, column, source in _terms(entry, dim, lags)
    ]
    places = list(product(range(lags), range(dim)))
    layout = [[value[_canonical(later - lag, i, j)] for later, j in places] for lag, i in places]
    build_rows, extend_rows = (np.array(rows, np.int64).reshape(-1, 4) for rows in (build, extend))
    return Program(
        count, cells, system, solution, build_rows, extend_rows, np.array(layout, np.int64)
    )
