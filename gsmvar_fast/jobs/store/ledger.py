"""The finished tasks of a long job, such as a bootstrap, and their form as named arrays."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

# One task's result by field: a number, a flag, text, or an array of numbers.
Fields: TypeAlias = dict[str, Any]


class Step(NamedTuple):
    """Tasks of one sort: how many are ``planned``, from 0, and the finished ones by number."""

    planned: int
    results: dict[int, Fields]


Steps: TypeAlias = dict[str, Step]


@dataclass(frozen=True, eq=False)
class Ledger:
    """Jobs of one ``kind`` and ``identity`` give the same result for each task of each step."""

    kind: str
    identity: dict[str, str]
    steps: Steps

    def differences(self, other: "Ledger") -> list[str]:
        """The ingredients in which another job of this kind differs."""
        names = self.identity | other.identity
        return [name for name in names if self.identity.get(name) != other.identity.get(name)]

    def with_steps(self, parts: Iterable[Steps]) -> "Ledger":
        """A copy with further results of the same job, each once, under the largest plan."""
        steps: Steps = {}
        for part in (self.steps, *parts):
            for name, step in part.items():
                planned, results = steps.get(name) or Step(0, {})
                for number, fields in step.results.items():
                    results.setdefault(number, fields)
                steps[name] = Step(max(planned, step.planned), results)
        return replace(self, steps=steps)

    def with_results_of(self, held: "Ledger") -> "Ledger":
        """A copy with the tasks of another store of the same job added."""
        return self.with_steps([held.steps])


def arrays_of(ledger: Ledger) -> dict[str, np.ndarray]:
    """A description in JSON, and for each step its numbers and an array per field."""
    steps, arrays = [], {}
    for at, (name, step) in enumerate(ledger.steps.items()):
        numbers = sorted(step.results)
        fields = list(step.results[numbers[0]]) if numbers else []
        steps.append({"name": name, "planned": step.planned, "fields": fields})
        arrays[f"{at}/tasks"] = np.array(numbers, np.int64)
        for field in fields:
            column = _column([step.results[number][field] for number in numbers])
            arrays |= {f"{at}/{part}/{field}": array for part, array in column.items()}
    description = {"kind": ledger.kind, "identity": ledger.identity, "steps": steps}
    return {"description": np.array([json.dumps(description).encode()]), **arrays}


def _column(values: list[Any]) -> dict[str, np.ndarray]:
    """A row per task; or, where the tasks' shapes differ, all their elements and those shapes."""
    if isinstance(values[0], str):
        return {"values": np.array([text.encode(errors="replace") for text in values], bytes)}
    shapes = [getattr(value, "shape", ()) for value in values]
    if len(set(shapes)) == 1:
        return {"values": np.array(values)}
    return {"values": np.concatenate(values, axis=None), "shapes": np.array(shapes, np.int64)}


def ledger_of(arrays: Mapping[str, Any]) -> Ledger:
    """Rebuild the ledger that ``arrays_of`` described, from arrays or from HDF5 datasets."""
    description, steps = json.loads(arrays["description"][0]), {}
    for at, step in enumerate(description["steps"]):
        numbers, fields = arrays[f"{at}/tasks"][()].tolist(), step["fields"]
        columns = [
            _values(arrays[f"{at}/values/{field}"][()], arrays.get(f"{at}/shapes/{field}"))
            for field in fields
        ]
        rows = (dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True))
        steps[step["name"]] = Step(step["planned"], dict(zip(numbers, rows, strict=True)))
    return Ledger(description["kind"], description["identity"], steps)


def _values(values: np.ndarray, shapes: Any) -> list[Any]:
    if values.dtype.kind == "S":
        return [text.decode() for text in values]
    if shapes is None:
        return values.tolist() if values.ndim == 1 else list(values)
    shapes = shapes[()]
    pieces = np.split(values, shapes.prod(axis=1).cumsum()[:-1])
    return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
