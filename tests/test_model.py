"""The facade: what stays behind it, and that a model travels whole."""

import ast
import copy
import pickle
from pathlib import Path

import pytest

import gsmvar_fast as gf

PACKAGE = Path(gf.__file__).parent


@pytest.fixture(scope="module")
def model():
    data = gf.datasets.us_macro()[["gdp", "inflation"]]
    return gf.GSMVAR(1, 2).fit(data, rounds=2, workers=1).name_shocks(["supply", "demand"])


def test_only_the_accessor_reaches_into_a_model(model):
    private = {name for name in dir(model) if name.startswith("_") and not name.endswith("_")}
    reaching = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in private
        if getattr(node.value, "id", None) != "self"
    }
    assert reaching - {"model.py"} == {"record.py"}


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]
)
def test_a_used_model_is_copied_with_its_rounds_and_names(model, clone):
    summary = model.summary()  # fills every cache
    twin = clone(model)
    assert twin.summary() == summary
    assert twin.rounds.equals(model.rounds)
    assert twin.alternative(0).shock_names == ["supply", "demand"]
