"""Single labels, such as an index's name or the items of a mixed index, as JSON values."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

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


def json_of(label: Any) -> Any:
    """A plain value, or {kind: value}. A label of an unknown class becomes its text."""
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
