"""The horizons and periods that a table shows."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from gsmvar_fast import limits
from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InputError
from gsmvar_fast.options import Date, WholeNumbers

from .cells import TextTable

Horizons: TypeAlias = WholeNumbers | str | None
Periods: TypeAlias = Date | Sequence[Date] | slice | None

# Up to so many horizons are all shown.
_FEW = 13
_EARLY, _YEAR, _MOST_LATER = (0, 1, 2, 4, 8), 12, 5


def _labels(panel: TextTable, name: str) -> list[str] | None:
    if name not in panel.header[: panel.labels]:
        return None
    return [row[panel.header.index(name)] for row in panel.rows]


def _known(panels: Sequence[TextTable], name: str) -> list[str]:
    known = list(dict.fromkeys(label for panel in panels for label in _labels(panel, name) or ()))
    if not known:
        raise InputError(f"This table has no rows by {name}; leave out the choice of {name}s.")
    return known


def _only(panels: Sequence[TextTable], name: str, kept: set[str]) -> list[TextTable]:
    found = []
    for panel in panels:
        if (labels := _labels(panel, name)) is None:
            found.append(panel)
        elif rows := [row for row, label in zip(panel.rows, labels, strict=True) if label in kept]:
            found.append(panel._replace(rows=rows))
    return found


def at_usual_horizons(panel: TextTable) -> TextTable:
    """Thin a row per horizon from 0 down to the first few, whole years and the last."""
    last = len(panel.rows) - 1
    if last < _FEW or _labels(panel, "horizon") != list(map(str, range(last + 1))):
        return panel
    step = _YEAR * -(-last // (_YEAR * _MOST_LATER))
    kept = sorted({*_EARLY, _YEAR, *range(step, last, step), last})
    return panel._replace(rows=[panel.rows[horizon] for horizon in kept])


def at_horizons(panels: Sequence[TextTable], horizons: Horizons) -> list[TextTable]:
    """Keep the rows of a user's horizons."""
    if horizons is None:
        return list(panels)
    known = _known(panels, "horizon")
    if isinstance(horizons, str) and horizons == "all":
        return list(panels)
    chosen = [str(limits.whole_number("Each horizon", each, 0)) for each in as_list(horizons)]
    choice = f"Choose among the table's horizons, {known[0]} to {known[-1]}"
    if not chosen:
        raise InputError(f"{choice}.")
    if unknown := [each for each in chosen if each not in known]:
        raise InputError(f"{choice}; it has no {unknown[0]}.")
    return _only(panels, "horizon", set(chosen))


def in_periods(panels: Sequence[TextTable], periods: Periods) -> list[TextTable]:
    """Keep the rows of a user's periods. A year stands for all of its periods."""
    if periods is None:
        return list(panels)
    known, kept = _known(panels, "period"), set()
    choice = f"Choose among the table's periods, {known[0]} to {known[-1]}"

    def positions(date: object) -> list[int]:
        pattern = re.compile(rf"{re.escape(str(date))}(?!\d)")
        if not (found := [at for at, label in enumerate(known) if pattern.match(label)]):
            raise InputError(f"{choice}; it has no {date!r}.")
        return found

    for each in as_list(periods):
        if isinstance(each, slice):
            first = 0 if each.start is None else positions(each.start)[0]
            last = len(known) if each.stop is None else positions(each.stop)[-1]
            step = 1 if each.step is None else limits.whole_number("The step", each.step, 1)
            kept.update(known[first : last + 1 : step])
        else:
            kept.update(known[at] for at in positions(each))
    if not kept:
        raise InputError(f"{choice}, from earlier to later.")
    return _only(panels, "period", kept)
