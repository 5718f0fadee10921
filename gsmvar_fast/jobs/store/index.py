"""Any pandas index as a JSON description."""

import contextlib
import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

Description = dict[str, Any]
_READERS: dict[str, Callable[[Any], Any]] = {
    "tuple": lambda items: tuple(map(label_of, items)),
    "missing": lambda name: {"NaT": pd.NaT, "<NA>": pd.NA}[name],
    "period": lambda pair: pd.Period(ordinal=pair[0], freq=pair[1]),
    "interval": lambda parts: pd.Interval(*map(label_of, parts)),
    "timestamp": pd.Timestamp,
    "datetime64": np.datetime64,
    "datetime": dt.datetime.fromisoformat,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timedelta": pd.Timedelta,
    "decimal": Decimal,
    "bytes": bytes.fromhex,
}


def describe(index: pd.Index) -> Description:
    """Describe an index by all that ``rebuild`` needs."""
    return {"names": [json_of(name) for name in index.names], **_describe_values(index)}


def rebuild(description: Description) -> pd.Index:
    """The index that was described."""
    names = [label_of(name) for name in description["names"]]
    return _rebuild_values(description).set_names(names)


def _describe_values(index: pd.Index) -> Description:
    match index:
        case pd.RangeIndex():
            return {"kind": "range", "values": [index.start, index.stop, index.step]}
        case pd.PeriodIndex():
            return {"kind": "period", "values": index.asi8.tolist(), "freq": index.freqstr}
        case pd.DatetimeIndex() | pd.TimedeltaIndex():
            return {
                "kind": "time",
                "values": index.asi8.tolist(),
                "dtype": f"{index.dtype.kind}8[{index.unit}]",
                "zone": _describe_zone(getattr(index, "tz", None)),
                "freq": _describe_offset(index.freq),
            }
        case pd.MultiIndex():
            return {
                "kind": "multi",
                "values": [codes.tolist() for codes in index.codes],
                "levels": [describe(level) for level in index.levels],
            }
        case pd.CategoricalIndex():
            return {
                "kind": "category",
                "values": index.codes.tolist(),
                "categories": describe(index.categories),
                "ordered": bool(index.ordered),
            }
    return {"kind": "plain", "values": [json_of(item) for item in index], "dtype": str(index.dtype)}


def _rebuild_values(description: Description) -> pd.Index:
    values: Any = description.get("values")
    match description["kind"]:
        case "range":
            return pd.RangeIndex(*values)
        case "period":
            return pd.PeriodIndex.from_ordinals(values, freq=description["freq"])
        case "time":
            return _rebuild_times(description)
        case "multi":
            return pd.MultiIndex([rebuild(level) for level in description["levels"]], values)
        case "category":
            categories, ordered = rebuild(description["categories"]), description["ordered"]
            return pd.CategoricalIndex(pd.Categorical.from_codes(values, categories, ordered))
    index = pd.Index([label_of(value) for value in values], dtype=object, tupleize_cols=False)
    with contextlib.suppress(TypeError, ValueError, NotImplementedError):  # a dtype unknown here
        index = index.astype(description["dtype"])
    return index


def _rebuild_times(description: Description) -> pd.Index:
    index = pd.Index(np.array(description["values"], np.int64).view(description["dtype"]))
    if (zone := description["zone"]) is not None:
        index = index.tz_localize("UTC")
        with contextlib.suppress(KeyError):  # this machine lacks the zone; the instants are right
            named = isinstance(zone, str)
            index = index.tz_convert(zone if named else dt.timezone(dt.timedelta(seconds=zone)))
    if (freq := description["freq"]) is not None:
        keywords = {name: label_of(value) for name, value in freq["keywords"].items()}
        with contextlib.suppress(AttributeError, TypeError, ValueError):  # an offset unknown here
            kind = getattr(pd.offsets, freq["offset"])
            if issubclass(kind, pd.offsets.BaseOffset):
                index = type(index)(index, freq=kind(n=freq["n"], **keywords))
    return index


def _describe_zone(zone: dt.tzinfo | None) -> str | float | None:
    """A zone's name, or its seconds east of Greenwich."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo, pytz
        return str(name)
    if file := getattr(zone, "_filename", None):  # dateutil
        return str(file).rpartition("zoneinfo/")[2]
    return (zone.utcoffset(None) or dt.timedelta()).total_seconds()


def _describe_offset(offset: Any) -> Description | None:
    """Describe a frequency by class, as pandas renames aliases, and they leave out holidays."""
    if offset is None:
        return None
    keywords = {name: json_of(value) for name, value in offset.kwds.items() if name != "calendar"}
    return {"offset": type(offset).__name__, "n": offset.n, "keywords": keywords}


def json_of(label: Any) -> Any:
    """A label in JSON: a plain value, or {kind: value}. One of an unknown class becomes text."""
    if label is pd.NaT or label is pd.NA:
        return {"missing": str(label)}
    match label:
        case None | bool() | int() | float() | str():
            return label
        case np.timedelta64() | dt.timedelta():
            return {"timedelta": pd.Timedelta(label).value}
        case np.bool_() | np.integer() | np.floating():
            return label.item()
        case tuple():
            return {"tuple": [json_of(item) for item in label]}
        case pd.Period():
            return {"period": [label.ordinal, label.freqstr]}
        case pd.Interval():
            return {"interval": [json_of(label.left), json_of(label.right), label.closed]}
        case bytes():
            return {"bytes": label.hex()}
    for kind in (pd.Timestamp, np.datetime64, dt.datetime, dt.date, dt.time, Decimal):
        if isinstance(label, kind):
            return {kind.__name__.lower(): str(label)}
    return str(label)


def label_of(value: Any) -> Any:
    """The label that ``json_of`` described."""
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    return _READERS[kind](content)
