"""The steps and values that a scenario's file fixes."""

import openpyxl
import pandas as pd
import pytest

from gsmvar_fast.data.reading.scenario_files import read_scenario
from gsmvar_fast.errors import InputError


def rates(path, content=None):
    if content:
        path.write_text(content, "utf-8")
    return read_scenario(str(path), ["prices", "rate"])["rate"].dropna().to_dict()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("prices,rate\n---,---\n1,2\n", {1: 2}),
        ("prices;rate\n==;==\n;\n1;2,5\n--;--\n", {2: 2.5}),
        ("rate\n----\n2\n\n3\n", {1: 2, 3: 3}),
        ("| prices | rate |\n|---|--:|\n| 1 | 2 |\n", {1: 2}),
        ("step,rate\n---,---\n2,3\n", {2: 3}),
        ("prices,rate\n-,-\n---,2\n", {2: 2}),
        ('rate\n"1,25"\n"1,5"\n', {1: 1.25, 2: 1.5}),
        ("prices\trate\n1\t1,234.5\n", {1: 1234.5}),
    ],
)
def test_rules_are_no_steps_and_marks_are_found(tmp_path, content, expected):
    assert rates(tmp_path / "scenario", content) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("prices,rate\n1,2\n---,---\n1,3\n", "line 3 may be a rule or a free step"),
        ("rate\n2\n---\n3\n", "line 3 may be a rule or a free step"),
        ("rate\n1,25\n1,5\n", "line 2 than names. If the comma is a decimal mark"),
        ("prices;rate\n1.5;2,5\n", "'1.5' has another decimal mark"),
        ("date,rate\n2010Q1,1\nlater,2\n", "'later' is no date"),
        ("date,rate\n2010Q1,1\n,2\n", "'date' is empty in a row"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        rates(tmp_path / "scenario", content)


def test_typed_files_keep_their_meaning(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "scenario"
    for row in (["rate"], ["---"], [], [0.0125]):
        book.active.append(row)
    book.active["A4"].number_format = "0.00%"
    book.save(path)
    assert rates(path) == {2: 1.25}
    book.active.append(["=A4"])
    book.save(path)
    with pytest.raises(InputError, match="formulas that were never calculated"):
        rates(path)
    quarter = pd.Period("2010Q1", "Q-MAR")
    pd.DataFrame({"rate": 2.0}, pd.PeriodIndex([quarter])).to_parquet(path)
    assert rates(path) == {quarter: 2}
