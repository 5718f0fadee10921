"""Error correction as linear constraints on a VAR in levels, so that no analysis need know of it.

A_1 = I + adjustment beta' + G_1, and A_i = G_i - G_(i-1), where G_p is zero.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from gsmvar_kernels.slots import Slots

from .blocks import Block


def error_correction_block(
    slots: Slots,
    labels: tuple[Sequence[str], Sequence[str]],
    beta: np.ndarray,
    lags: Sequence[int],
    is_common: bool,
) -> Block:
    """The adjustments and the G of all regimes. ``labels`` names the variables and the relations.

    If ``beta`` has a last row of constants, the intercepts are the adjustments times those.
    """
    entries = [
        (f"{kind}[{'' if is_common else f'{m},'}{cell}]", slot, weight)
        for m, order in enumerate(lags)
        for kind, cell, own, weights in _parameters(slots, labels, beta, m, order)
        for slot, weight in zip(own, weights, strict=True)
        if weight
    ]
    columns = {name: at for at, name in enumerate(dict.fromkeys(name for name, _, _ in entries))}
    block = Block(
        names=list(columns),
        slot=np.array([slot for _, slot, _ in entries], np.int64),
        column=np.array([columns[name] for name, _, _ in entries], np.int64),
        weight=np.array([weight for _, _, weight in entries], float),
    )
    return block.plus(slots.ar.diagonal(axis1=1, axis2=2), 1.0)


def _parameters(
    slots: Slots, labels: tuple[Sequence[str], Sequence[str]], beta: np.ndarray, m: int, lags: int
) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """One regime's, each with its kind, its cell, its slots and their weights."""
    (variables, relations), dim = labels, len(labels[0])
    for (j, relation), (i, variable) in product(enumerate(relations), enumerate(variables)):
        own = np.append(slots.ar[m, i, :dim], slots.location[m, i])[: len(beta)]
        yield "adjustment", f"{variable},{relation}", own, beta[:, j]
    for lag, j, i in product(range(lags - 1), range(dim), range(dim)):
        own = slots.ar[m, i, [lag * dim + j, (lag + 1) * dim + j]]
        yield f"G{lag + 1}", f"{variables[i]},{variables[j]}", own, np.array([1.0, -1.0])


def adjustments_of(ar: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """(regimes, variables, relations), from the AR matrices in levels."""
    count, dim, _ = ar.shape
    scale = np.maximum(abs(beta[:dim]).max(axis=1, initial=0), 1e-300)
    long_run = ar.reshape(count, dim, -1, dim).sum(axis=2) - np.eye(dim)
    is_read = scale > 1e-300
    return (long_run / scale)[..., is_read] @ np.linalg.pinv((beta[:dim].T / scale)[:, is_read])


def common_trends(beta: np.ndarray) -> np.ndarray:
    """Columns that span the directions in which the levels can move without any relation moving."""
    dim = len(beta) - 1
    return np.linalg.qr(beta[:dim], "complete")[0][:, beta.shape[1] :]
