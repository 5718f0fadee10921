"""Differences between cases of impulse responses, history by history and draw by draw."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.inference.draws.bands import Drawn
from gsmvar_fast.messages import input_error, worded

from . import noise

if TYPE_CHECKING:
    from .results import Case, Redrawn, Response

_NEEDS = {
    "regimes": worded('`regime="each"`'),
    "signs": "sizes of opposite signs, such as 1 and -1",
    "sizes": "sizes of one sign, such as 2 and 1",
}
# With fewer histories, one draw of each one's error does not measure the noise.
_MANY_HISTORIES = 16
_MEDIAN_OF_SQUARED_NORMAL = 0.454936


def _are_compared(first: "Case", second: "Case", between: str) -> bool:
    if between == "regimes":
        return first[:2] == second[:2]
    if (first.shock, first.regime) != (second.shock, second.regime):
        return False
    return first.size == -second.size if between == "signs" else first.size * second.size > 0


def pairs_of(cases: Sequence["Case"], between: str | tuple[int, int]) -> list[tuple[int, int]]:
    """The positions of the cases to subtract. A positive or a larger shock comes first."""
    if isinstance(between, tuple | list) and len(between) == 2:
        first, second = (limits.whole_number("A case", at, 0, len(cases) - 1) for at in between)
        if first == second:
            raise InputError("A difference needs two different cases.")
        return [(first, second)]
    kind = limits.one_of("between", between, tuple(_NEEDS))
    pairs = [
        (i, j) if (abs(one.size), one.size) >= (abs(other.size), other.size) else (j, i)
        for (i, one), (j, other) in itertools.combinations(enumerate(cases), 2)
        if _are_compared(one, other, kind)
    ]
    if not pairs:
        raise input_error("No two cases differ only in their {}; ask for {}.", kind, _NEEDS[kind])
    return pairs


def _labelled(first: "Response", second: "Response") -> tuple["Case", str]:
    one, other = first.case, second.case
    shock, title = one.shock, first.title
    if one.shock != other.shock:
        shock, title = f"{shock} less {other.shock}", f"{title} less {second.title}"
    sizes = "" if one.size == other.size else f", {one.size:+g} less {other.size:+g} {first.unit}"
    regime = one.regime if one.regime == other.regime else f"{one.regime} less {other.regime}"
    return one._replace(shock=shock + sizes, regime=regime), title + sizes


def without_measured_noise(
    like: "Redrawn", noisy: np.ndarray, errors: np.ndarray | None
) -> "Redrawn":
    """Another statistic of the same draws, whose noise one draw of its ``errors`` measures."""
    drawn = like.drawn.with_values(noisy)
    if errors is not None:
        variance = drawn.with_values(errors**2).median / _MEDIAN_OF_SQUARED_NORMAL
        # A band that lost most of its width to a guess at the noise would claim too much.
        drawn = noise.without_noise(drawn, np.minimum(variance, drawn.variance(ddof=0) / 2))
    return like._replace(drawn=drawn, noisy=noisy, errors=errors)


def _redrawn_difference(first: "Redrawn", second: "Redrawn", factor: float) -> "Redrawn":
    noisy = first.noisy - factor * second.noisy
    if first.errors is None or second.errors is None:
        return without_measured_noise(first, noisy, None)
    return without_measured_noise(first, noisy, first.errors - factor * second.errors)


def difference_of(first: "Response", second: "Response", factor: float) -> "Response":
    """The first less ``factor`` times the second.

    The two share their random numbers, so the noise of the difference is measured anew.
    """
    mean, (case, title) = first.mean - factor * second.mean, _labelled(first, second)
    pairs = zip(first.redrawn, second.redrawn, strict=True)
    result = replace(
        first,
        case=case,
        title=title,
        mean=mean,
        std_error=np.hypot(first.std_error, factor * second.std_error),
        history_labels=first.history_labels[:0],
        by_history=mean[None][:0],
        histories=None,
        paths=None,
        redrawn=tuple(_redrawn_difference(*pair, factor) for pair in pairs),
        history_errors=None,
        excess_noise=max(first.excess_noise, second.excess_noise),
        is_difference=True,
        compares_sizes=first.case.size != second.case.size,
    )
    if first.case.regime != second.case.regime:
        return result
    by_history = first.by_history - factor * second.by_history
    result = replace(result, history_labels=first.history_labels, by_history=by_history)
    if first.history_errors is None or second.history_errors is None:
        return result
    errors = first.history_errors - factor * second.history_errors
    variance = (errors**2).mean(axis=0)
    if len(errors) >= _MANY_HISTORIES:
        error = noise.error_of_average(by_history, variance, first.coverage)
        result = replace(result, std_error=error)
    return replace(
        result, histories=noise.without_noise(Drawn(by_history), variance), history_errors=errors
    )
