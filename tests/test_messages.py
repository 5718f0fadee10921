"""Messages carry their arguments and remedies, and the command line words them."""

import ast
import copy
import pickle
import re
import string
from pathlib import Path

import pytest

import gsmvar_fast as gf
from gsmvar_fast.cli import wording
from gsmvar_fast.messages import input_error, joined, worded


@pytest.fixture(autouse=True)
def flags():
    wording.set_flags(["--lags", "--refit-every", "--start", "--no-news"])


@pytest.fixture(scope="module")
def calls():
    """Every call of the package that fills a template."""
    sources = [path for path in Path(gf.__file__).parent.rglob("*.py") if path.stem != "messages"]
    return [
        node
        for path in sources
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("worded", "input_error")
    ]


@pytest.mark.parametrize(
    ("template", "values", "python", "command_line"),
    [
        ("`refit_every` is {:,}", [1000], "refit_every is 1,000", "--refit-every is 1,000"),
        ("`start={!r}`", ["1980"], "start='1980'", "--start 1980"),
        ("`news=False`", [], "news=False", "--no-news"),
        ("`steps=`", [], "steps=", "steps="),  # not a flag of this command
        ("``missing={!r}``", ["-"], "missing='-' (--missing '-')", "--missing '-'"),
        ("``as_zero``", [], "`as_zero` (--as-zero)", "--as-zero"),
        ("`model.alternative({})`", [2], "model.alternative(2)", "that of --rank 2"),
    ],
)
def test_each_front_end_words_the_terms(template, values, python, command_line):
    message = worded(template, *values)
    assert message == python
    assert wording.in_flags(message) == command_line


@pytest.mark.parametrize(
    "text", ["refit_every", "start=1", "`lags`", "{0} {}", "model.refine()", "lags must be"]
)
def test_users_text_is_never_reworded(text):
    assert wording.in_flags(gf.InputError(text)) == text
    assert wording.in_flags(input_error("{} lacks `lags`.", text)) == f"{text} lacks --lags."


def test_terms_survive_nesting_joining_and_pickling():
    error = input_error("Lower `lags`.")
    nested = input_error("Cannot read {}. {}", "lags", error)
    for again in (nested, pickle.loads(pickle.dumps(nested)), copy.deepcopy(nested)):
        assert type(again) is gf.InputError
        assert str(again) == "Cannot read lags. Lower lags."
        assert wording.in_flags(again) == "Cannot read lags. Lower --lags."
    warning = gf.DataWarning(joined(["(" + worded("`lags`") + ")", error], " "))
    assert wording.in_flags(pickle.loads(pickle.dumps(warning))) == "(--lags) Lower --lags."


def test_templates_are_literals_with_a_field_for_each_value(calls):
    for call in calls:
        template, *values = call.args
        assert isinstance(template, ast.Constant), ast.unparse(call)
        fields = [field for _, field, _, _ in string.Formatter().parse(template.value)]
        assert [field for field in fields if field is not None] == [""] * len(values), (
            template.value
        )


def test_the_command_line_has_words_for_every_remedy(calls):
    keys = {key for call in calls for key in re.findall("`+([^`]+)`+", call.args[0].value)}
    remedies = {key for key in keys if not re.fullmatch(r"(\w+|\{\})(=[^ (\[]*)?", key)}
    assert len(remedies) > 5
    assert remedies <= wording.WORDS.keys()
