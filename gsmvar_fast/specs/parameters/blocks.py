"""Groups of parameters, each a sparse affine map onto the kernels' slots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gsmvar_kernels.likelihood import LARGEST_EXPONENT, LARGEST_SINE, SMALLEST_SQUARE
from gsmvar_kernels.slots import AS_IS, EXPONENTIAL, SINE, SQUARE


def _no_slots() -> np.ndarray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Block:
    """A map from some parameters: slots = constants + sum of weight * transform(parameter).

    Entry k takes parameter ``column[k]`` to ``slot[k]``, times ``weight[k]``.
    ``information`` is a rough figure per period, which scales the ascent's first steps; it is
    infinite where the kernels work that out from the data.
    """

    names: Sequence[str] = ()
    slot: np.ndarray = field(default_factory=_no_slots)
    column: np.ndarray = field(default_factory=_no_slots)
    weight: np.ndarray = field(default_factory=lambda: np.zeros(0))
    constant_slot: np.ndarray = field(default_factory=_no_slots)
    constant: np.ndarray | float = 0.0
    transform: np.ndarray | int = AS_IS
    information: np.ndarray | float = np.inf

    def plus(self, slots: np.ndarray, constant: np.ndarray | float) -> "Block":
        """A copy of the block with these constants added in these slots."""
        return replace(self, constant_slot=np.ravel(slots), constant=np.ravel(constant))

    def without(self, fixed: Mapping[str, float]) -> "Block":
        """A copy of the block in which the named parameters are held at these values."""
        values = np.array([fixed.get(name, np.nan) for name in self.names] if fixed else [])
        if (is_free := np.isnan(values)).all():
            return self
        kept, gone = is_free[self.column], ~is_free[self.column]
        slots, places = np.unique(
            np.append(self.constant_slot, self.slot[gone]), return_inverse=True
        )
        constants = np.full(len(self.constant_slot), self.constant)
        constants = np.append(constants, self.weight[gone] * values[self.column[gone]])
        return Block(
            names=[name for name in self.names if name not in fixed],
            slot=self.slot[kept],
            column=(np.cumsum(is_free) - 1)[self.column[kept]],
            weight=self.weight[kept],
            constant_slot=slots,
            constant=np.bincount(places, constants),
            transform=self.per_parameter(self.transform)[is_free],
            information=self.per_parameter(self.information)[is_free],
        )

    def per_parameter(self, values: np.ndarray | float) -> np.ndarray:
        """Spread ``transform`` or ``information`` to one element per parameter."""
        return np.full(len(self.names), values)

    def fill(self, flat: np.ndarray, params: np.ndarray) -> None:
        """Add the block's part of the slots."""
        transform, values = self.transform, params
        if self._is_transformed:
            growth = np.exp(np.clip(params, -LARGEST_EXPONENT, LARGEST_EXPONENT))
            values = np.where(transform == EXPONENTIAL, growth, params)
            values = np.where(transform == SQUARE, params**2 + SMALLEST_SQUARE, values)
            values = np.where(transform == SINE, LARGEST_SINE * np.sin(params), values)
        flat[self.constant_slot] += self.constant
        np.add.at(flat, self.slot, self.weight * values[self.column])

    def solve(self, flat: np.ndarray) -> np.ndarray:
        """The parameters that come closest to these slots, or to rows of them, by least squares."""
        target, (slots, inverse), size = flat.copy(), self._inverse, len(self.names)
        target[..., self.constant_slot] -= self.constant
        if self.overlaps:
            values = (inverse @ target[..., slots].T).T
        elif flat.ndim == 1:
            values = np.bincount(self.column, inverse * target[slots], size)
        else:
            cells = (self.column + size * np.arange(len(flat))[:, None]).ravel()
            values = np.bincount(cells, (inverse * target[:, slots]).ravel(), size * len(flat))
            values = values.reshape(len(flat), size)
        if not self._is_transformed:
            return values
        values = np.where(self.transform == EXPONENTIAL, np.log(np.maximum(values, 1e-9)), values)
        values = np.where(self.transform == SINE, np.arcsin(np.clip(values, -1, 1)), values)
        roots = np.sqrt(np.maximum(values - SMALLEST_SQUARE, 1e-20))
        return np.where(self.transform == SQUARE, roots, values)

    @cached_property
    def _is_transformed(self) -> bool:
        return bool(np.any(self.transform))

    @cached_property
    def overlaps(self) -> bool:
        """Whether two parameters share a slot."""
        return len(np.unique(self.slot)) < len(self.slot)

    def dense(self) -> tuple[np.ndarray, np.ndarray]:
        """The slots that the parameters reach, and the matrix of slots by parameters."""
        slots, rows = np.unique(self.slot, return_inverse=True)
        matrix = np.zeros((len(slots), len(self.names)))
        np.add.at(matrix, (rows, self.column), self.weight)
        return slots, matrix

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The slots and the map's pseudo-inverse: without overlaps, just a weight per entry."""
        norms = np.bincount(self.column, self.weight**2, len(self.names))
        if not self.overlaps:
            return self.slot, self.weight / norms[self.column]
        slots, matrix = self.dense()
        lengths = np.sqrt(norms)
        return slots, np.linalg.pinv(matrix / lengths, rcond=1e-300) / lengths[:, None]


def unnamed(count: int) -> list[str]:
    """Names for parameters that only the search sees."""
    return [""] * count


def one_each(names: Sequence[str], *slots: np.ndarray) -> Block:
    """A block that puts parameter i in element i of each array of slots; once, if two agree."""
    columns = np.tile(np.arange(len(names)), len(slots))
    reached, first = np.unique(np.concatenate([np.ravel(s) for s in slots]), return_index=True)
    return Block(names, reached, columns[first], np.ones(len(reached)))


def from_matrix(names: Sequence[str], slots: np.ndarray, matrix: np.ndarray) -> Block:
    """A block whose slots are a matrix times its parameters."""
    rows, columns = np.nonzero(matrix)
    return Block(names, np.ravel(slots)[rows], columns.copy(), matrix[rows, columns].astype(float))


def joined(blocks: Sequence[Block]) -> Block:
    """One block with the parameters of all, in order."""
    blocks = [Block(), *blocks]
    starts = np.cumsum([0] + [len(block.names) for block in blocks])
    constants = [np.full(len(block.constant_slot), block.constant) for block in blocks]
    return Block(
        names=[name for block in blocks for name in block.names],
        slot=np.concatenate([block.slot for block in blocks]),
        column=np.concatenate([b.column + at for b, at in zip(blocks, starts, strict=False)]),
        weight=np.concatenate([block.weight for block in blocks]),
        constant_slot=np.concatenate([block.constant_slot for block in blocks]),
        constant=np.concatenate(constants),
        transform=np.concatenate([block.per_parameter(block.transform) for block in blocks]),
        information=np.concatenate([block.per_parameter(block.information) for block in blocks]),
    )
