"""A program written against any release keeps working: the interface only grows.

The records in released/ are never edited. released_interface.py says how to add one.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from released_interface import Interface, signature

import gsmvar_fast as gf

RECORDS = sorted((Path(__file__).parent / "released").glob("*.json"))

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")


@pytest.fixture(scope="module", params=RECORDS, ids=lambda path: path.stem)
def record(request):
    return json.loads(request.param.read_text("utf-8"))


@pytest.fixture(scope="module")
def today(record):
    return Interface(record["params"])


def breaks(released, current, check):
    """What ``check`` finds wrong with each entry of a section."""
    found = {
        name: check(entry, current[name]) if name in current else "gone"
        for name, entry in released.items()
    }
    return {name: wrong for name, wrong in found.items() if wrong}


def missing(released, current):
    return [name for name in released if name not in current]


def broken_arguments(released, current):
    """The arguments for which some call that the release took fails, or means something else."""
    old, new = (
        {name: (place, kind, bool(optional)) for place, (name, kind, *optional) in enumerate(words)}
        for words in (map(str.split, released), map(str.split, current))
    )
    broken = [
        name
        for name, (_, kind, optional) in new.items()
        if name not in old and not optional and not kind.startswith("VAR_")
    ]
    for name, (place, kind, optional) in old.items():
        if kind.startswith("VAR_"):
            kept = any(each[1] == kind for each in new.values())
        elif name in new:
            new_place, new_kind, still_optional = new[name]
            kept = (
                new_kind in (kind, "POSITIONAL_OR_KEYWORD")
                and (kind == "KEYWORD_ONLY" or new_place == place)
                and (still_optional or not optional)
            )
        else:
            kept = False
        broken += [] if kept else [name]
    return broken


def changed_layout(released, current):
    if released["type"] != current["type"] or released.get("index") != current.get("index"):
        return f"{released} became {current}"
    labels, now = (each.get("columns", each.get("keys", [])) for each in (released, current))
    return [label for label in now if label in labels] != labels and f"{labels} became {now}"


def broken_flags(released, current):
    newly_required = [
        flag for flag, takes in current.items() if flag not in released and "required" in takes
    ]
    return newly_required + [
        flag
        for flag, takes in released.items()
        if current.get(flag) not in _accepting(takes, takes.removesuffix(", required"))
    ]


def _accepting(*ways):
    return {*ways, *(way.replace("a value", "values") for way in ways)}


def keeps(released, current):
    """An object inside the JSON may gain keys too, which are null unless they are used."""
    if isinstance(released, dict) and isinstance(current, dict):
        return current == dict.fromkeys(current) | released
    return current == released


def changed_specification(released, current):
    """Later fields may join the JSON, as long as the release's text still reads the same."""
    fields, now = json.loads(released["json"]), json.loads(current["json"])
    changed = [name for name in fields if name not in now or not keeps(fields[name], now[name])]
    if gf.Specification.from_json(released["json"]).to_json() != current["json"]:
        changed.append("from_json")
    return changed + ["parameters"] * (released["parameters"] != current["parameters"])


@pytest.mark.parametrize(
    ("section", "check"),
    [
        ("names", missing),
        ("signatures", broken_arguments),
        ("layouts", changed_layout),
        ("specifications", changed_specification),
        ("flags", broken_flags),
        ("keys", missing),
    ],
)
def test_nothing_is_taken_away(record, today, section, check):
    assert record[section]
    assert breaks(record[section], getattr(today, section), check) == {}


def test_results_at_given_parameters(record, today):
    numbers = today.numbers
    for name, released in record["numbers"].items():
        # Standard errors come from differences of the gradient, so they depend on the step.
        tolerance = 1e-4 if name.endswith("std_errors") else 1e-8
        np.testing.assert_allclose(numbers[name], released, tolerance, 1e-10, err_msg=name)


def test_the_one_internal_path_that_a_manual_gave():
    from gsmvar_fast.data.reading import select_sample

    assert len(select_sample(gf.datasets.us_macro(), "1984Q1", 1985)) == 8


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, new=0, *, c=2, other=3: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda a, new=0, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, b, *, c=2: None, ["b"]),
        (lambda a, b=1, *, renamed=2: None, ["c"]),
        (lambda a, b=1, *, c=2, new: None, ["new"]),
    ],
)
def test_which_changes_of_a_signature_count(later, broken):
    released = signature(lambda a, b=1, *, c=2: None)
    assert broken_arguments(released, signature(later)) == broken


def test_which_changes_of_a_table_count():
    table = {"type": "table", "columns": ["a", "b"], "index": ["date"]}
    assert not changed_layout(table, table | {"columns": ["a", "b", "c"]})
    for change in [{"columns": ["a"]}, {"columns": ["b", "a"]}, {"index": []}, {"type": "series"}]:
        assert changed_layout(table, table | change)


def test_which_changes_of_flags_count():
    flags = {"--lags": "a value, required", "--json": "nothing"}
    assert broken_flags(flags, {"--lags": "values", "--json": "nothing", "--new": "a value"}) == []
    later = {"--json": "a value", "--new": "a value, required"}
    assert broken_flags(flags, later) == ["--new", "--lags", "--json"]
