"""What the results of simulations share: tidy tables, CSV files, labels and random seeds."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .. import limits
from ..arguments import as_list, position_of
from ..errors import InputError
from ..parameters.estimate import Estimate

Seed: TypeAlias = int | np.random.Generator | None

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame, path: Any = None) -> str | None:
    """Write a table without its index, or return the text.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = table.rename(columns=_as_text)
    for at, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(at, table.iloc[:, at].map(_as_text))
    try:
        return safe.to_csv(path, index=False)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


class Tabular(ABC):
    """A result that converts to a tidy table."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """A tidy table: one row per combination of labels, one column per statistic."""

    def to_csv(self, path: Any = None) -> str | None:
        """Write ``to_frame()`` to a file; without a path, return the text."""
        return write_csv(self.to_frame(), path)


def tidy(labels: Mapping[str, Any], statistics: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A table of arrays whose axes have these labels."""
    positions = np.indices([len(each) for each in labels.values()]).reshape(len(labels), -1)
    columns = {
        name: pd.Index(each).take(at)
        for (name, each), at in zip(labels.items(), positions, strict=True)
    }
    return pd.DataFrame(columns | {name: np.ravel(values) for name, values in statistics.items()})


def own_label(label: str, taken: Collection[str]) -> str:
    """One of our labels, with underscores after it while it is one of the user's names too."""
    while label in taken:
        label += "_"
    return label


def series_names(estimate: Estimate) -> list[str]:
    """The variables, then the mixing weights."""
    variables = estimate.variables
    return [
        *variables,
        *(own_label(f"weight {m}", variables) for m in range(estimate.spec.regimes)),
    ]


def checked_flag(name: str, value: Any) -> bool:
    """True or False. Anything else, such as "no", would count as true."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def checked_levels(levels: Any) -> tuple[float, ...]:
    """Coverage probabilities, in rising order."""
    values = sorted({limits.real_number("A level", level) for level in as_list(levels)})
    if not all(0 < level < 1 for level in values):
        raise InputError(f"Levels are probabilities between 0 and 1, such as 0.95, not {values}.")
    return tuple(values)


def central_band(draws: np.ndarray, level: float) -> np.ndarray:
    """The lower and upper quantiles over the first axis.

    With Weibull's positions a further draw falls inside with that probability, even for few draws.
    """
    (level,) = checked_levels(limits.real_number("level", level))
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")


def band_columns(
    name: str, draws: np.ndarray | None, levels: Sequence[float]
) -> dict[str, np.ndarray]:
    """Columns such as lower_95 and upper_95, after a prefix."""
    return {
        f"{name}{side}_{100 * level:g}": bound
        for level in (levels if draws is not None else ())
        for side, bound in zip(
            ("lower", "upper"), central_band(np.asarray(draws), level), strict=True
        )
    }


def variable_mask(estimate: Estimate, chosen: Any) -> np.ndarray:
    """True for the variables that are named; ``chosen`` may also be True for all."""
    if chosen is None or isinstance(chosen, bool | np.bool_):
        return np.full(estimate.layout.dim, bool(chosen))
    positions = [position_of("variable", key, estimate.variables) for key in as_list(chosen)]
    return np.isin(np.arange(estimate.layout.dim), positions)


def generator(seed: Seed) -> np.random.Generator:
    """NumPy's generator for a user's seed; None gives fresh numbers."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else limits.whole_number("seed", seed, 0))


def kernel_seed(rng: np.random.Generator) -> int:
    """A seed for the kernels' streams."""
    return int(rng.integers(2**63))
