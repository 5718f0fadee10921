"""Numbers that probably stand for missing values, judged by repetition and distance."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmvar_fast.messages import counted, warn_of_data, worded

# Digits that people choose for a code: nines, one digit repeated, or counting up or down.
_LIKE_A_CODE = re.compile(r"9{2,}|(\d)\1{2,}|123456?7?8?9?0?|987654?3?2?1?")
_MOST_CODES_AT_AN_END = 3
_FEWEST_ORDINARY_VALUES = 5
_SHORTEST_RANGE = 0.25  # as a share of the values' size
# How far a value must lie outside the range of the ordinary ones, in lengths of that range.
_REPEATED_CODE, _SINGLE_CODE, _REPEATED_NUMBER, _SINGLE_NUMBER = 0.25, 0.5, 2.0, 1000.0


def warn_of_sentinels(frame: pd.DataFrame) -> None:
    """Warn of each value that seems to mean "missing", and name the option that says so."""
    for name, column in frame.items():
        numbers = column.to_numpy()
        values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
        for position in _suspects(values, counts):
            written = _written(float(values[position]))
            warn_of_data(
                worded(
                    "Column {!r} holds {} in {}, unlike its other values. If it marks missing"
                    " values, give ``missing={!r}``.",
                    name,
                    written,
                    counted(int(counts[position]), "row"),
                    written,
                )
            )


def _written(value: float) -> str:
    """Write a number in its shortest text, also one that was stored in single precision."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    is_widened = float(single) == value and not value.is_integer()
    return (str(single) if is_widened else repr(value)).removesuffix(".0")


def _digits(value: float) -> str:
    return re.sub(r"e.*|[-.]", "", _written(value))


def _is_like_a_code(value: float) -> bool:
    among_survey_codes = value == -9 or re.fullmatch(r"-?9+[678]", _written(value))
    return bool(among_survey_codes or _LIKE_A_CODE.fullmatch(_digits(value)))


def _suspects(values: NDArray[np.float64], counts: NDArray[np.intp]) -> list[int]:
    """Find the positions of likely codes among a column's distinct values, which are sorted."""
    if len(values) < 2:
        return []
    positions = np.arange(len(values))
    ends = sorted({*positions[:_MOST_CODES_AT_AN_END], *positions[-_MOST_CODES_AT_AN_END:]})
    codes = [at for at in ends if _is_like_a_code(float(values[at]))]
    repeated = [at for at in ends if counts[at] > 1 and at not in codes]
    not_codes, ordinary = np.delete(values, codes), np.delete(values, codes + repeated)
    if len(ordinary) < _FEWEST_ORDINARY_VALUES:
        ordinary = not_codes
    found = []
    for at in ends:
        value = float(values[at])
        if at in codes:
            least = _REPEATED_CODE if counts[at] > 1 else _SINGLE_CODE
            alone_below_zero = value < 0 and bool(ordinary.size) and ordinary[0] >= 0
            suspect = alone_below_zero or _distance(value, ordinary) > least
        else:
            others = ordinary[ordinary != value]
            least = _REPEATED_NUMBER if counts[at] > 1 else _SINGLE_NUMBER
            suspect = len(others) >= _FEWEST_ORDINARY_VALUES and _distance(value, others) > least
        if suspect:
            found.append(int(at))
    commonest = int(counts.argmax())
    if commonest not in found and _hides_among_the_data(values, counts, commonest):
        found.append(commonest)
    return found


def _distance(value: float, others: NDArray[np.float64]) -> float:
    if not others.size:
        return 0.0
    low, high = float(others[0]), float(others[-1])
    # An index that barely moves has a short range, but 99.9 is still close to 100.5.
    length = max(high - low, _SHORTEST_RANGE * max(abs(low), abs(high))) or 1.0
    return max(low - value, value - high) / length


def _hides_among_the_data(values: NDArray[np.float64], counts: NDArray[np.intp], at: int) -> bool:
    """Recognise a long code within the range of a series whose other values seldom repeat."""
    value = float(values[at])
    is_long = len(_digits(value)) + (value < 0) >= 4
    return is_long and _is_like_a_code(value) and counts[at] > 2 * np.delete(counts, at).max()
