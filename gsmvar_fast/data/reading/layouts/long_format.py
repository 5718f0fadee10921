"""Files that stack several series, so that each period comes up more than once."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from gsmvar_fast.data.vocabulary import VALUE, fold
from gsmvar_fast.messages import input_error, listing

from ..cells import Kind, text_of
from .layout import DataTable

Where = Mapping[str, object] | Sequence[str] | str
"""Conditions on rows: {"LOCATION": "FRA"}, {"LOCATION": ["FRA", "DEU"]} or ["LOCATION=FRA"]."""


def parse_conditions(where: Where | None) -> dict[str, list[str]]:
    """Return the values that are asked for in each column."""
    pairs: list[tuple[str, object]] = []
    if isinstance(where, Mapping):
        for name, values in where.items():
            several = values if isinstance(values, list | tuple) else [values]
            pairs += [(name, value) for value in several]
    else:
        for condition in [where] if isinstance(where, str) else where or []:
            name, equals, value = str(condition).partition("=")
            if not equals:
                raise input_error("Write ``where`` as COLUMN=VALUE, not {!r}.", condition)
            pairs.append((name, value))
    conditions: dict[str, list[str]] = {}
    for name, wanted in pairs:
        text = text_of(wanted) if isinstance(wanted, float) else str(wanted).strip()
        conditions.setdefault(str(name).strip(), []).append(text)
    return conditions


def split_groups(table: DataTable, conditions: dict[str, list[str]]) -> dict[str, DataTable]:
    """Make a table of each combination of values, named by the values that tell it apart."""
    groups = {}
    for values in product(*conditions.values()):
        pairs = list(zip(conditions, values, strict=True))
        group = table
        for name, value in pairs:
            group = _keep(group, name, value)
        groups["_".join(value for name, value in pairs if len(conditions[name]) > 1)] = group
    return groups


def _keep(table: DataTable, name: str, value: str) -> DataTable:
    matches = [c for c, other in enumerate(table.names) if other == name]
    matches += [c for c, other in enumerate(table.names) if fold(other) == fold(name)]
    if not matches:
        raise input_error(
            "There is no column {!r}. Give ``where`` one of: {}.",
            name,
            listing(filter(None, table.names), 30),
        )
    texts = table.grid.texts(matches[0], table.body)
    body = [row for row, text in zip(table.body, texts, strict=True) if text == value]
    if not body:
        raise input_error(
            "No row has {} = {!r}. Give ``where`` one of: {}.",
            name,
            value,
            listing(dict.fromkeys(texts), 30),
        )
    return replace(table, body=body)


def check_not_stacked(table: DataTable) -> None:
    """Refuse stacked series, naming the columns that tell them apart."""
    if table.axis is None:
        return
    labels = [table.axis.labels[row] for row in table.body]
    counts = Counter(labels)
    if len(labels) - len(counts) < max(2, len(labels) / 20):
        return
    keys = _key_columns(table, labels)
    if not keys:
        return
    period, count = counts.most_common(1)[0]
    name, values = table.names[keys[0]], list(dict.fromkeys(table.grid.texts(keys[0], table.body)))
    raise input_error(
        "Periods repeat ({} comes {} times): the file is in long format, with series told apart by"
        " {}. {} has the values {}. Pick one with ``where={!r}``, or several to get a column for"
        " each.",
        period,
        count,
        listing(table.names[key] for key in keys),
        name,
        listing(values),
        f"{name}={values[0]}",
    )


def _key_columns(table: DataTable, labels: list[str]) -> list[int]:
    """Pick columns, best first, until together with the date they identify the rows."""
    candidates = {}
    for column, name in enumerate(table.names):
        texts = table.grid.texts(column, table.body)
        worded = (table.grid.kinds[table.body, column] == Kind.TEXT).any()
        few = 1 < len(set(texts)) <= len(texts) / 2 + worded
        coded = worded or all(text.isdecimal() for text in texts)
        if name and name not in VALUE and few and coded:
            candidates[column] = texts
    keys: list[int] = []
    identity: list[object] = list(labels)
    while candidates:
        gains = {c: len(set(zip(identity, t, strict=True))) for c, t in candidates.items()}
        best = max(gains, key=lambda c: (gains[c], -len(set(candidates[c]))))
        if gains[best] == len(set(identity)):
            break
        identity = list(zip(identity, candidates.pop(best), strict=True))
        keys.append(best)
    return keys
