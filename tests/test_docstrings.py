"""Every public name has a numpydoc docstring that fits its signature, and the examples run.

A function lists each argument under Parameters, and its result under Returns. A class that users
build lists its arguments too; a result lists its fields under Attributes. A property needs only a
sentence. Types stand in the annotations, so an entry may leave its type out.
"""

import doctest
import inspect
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from numpydoc.docscrape import NumpyDocString

import gsmvar_fast as gf

public = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "docs" / "public_names.py"))

NEEDS_AN_EXAMPLE = {
    *("GSMVAR", "MVAR", "MSVAR", "LMVAR", "SMVAR", "Constraints", "Heteroskedastic", "Model"),
    *("Specification.fit", "Specification.fix", "Search", "Admissibility"),
    *("Model.simulate", "Model.forecast", "Model.girf", "Model.gfevd", "Model.wald_test"),
    *("read_data", "load", "select", "compare", "lr_test"),
}

OBJECTS = public.exported() | public.results()


def described(entries):
    """The names of a section's entries that say something."""
    return {
        name.strip().lstrip("\\*")
        for entry in entries
        if entry.desc
        for name in (entry.name or entry.type).split(",")
    }


def faults_of_arguments(function, sections):
    arguments = inspect.signature(function).parameters.values()
    names = {each.name for each in arguments} - {"self"}
    listed = described(sections["Parameters"] + sections["Other Parameters"])
    yield from (f"does not describe {name}" for name in sorted(names - listed))
    yield from (f"describes {name}, which it does not take" for name in sorted(listed - names))
    yield from (f"takes {each.name} as Any" for each in arguments if is_vague(each.annotation))


def is_vague(annotation):
    """Whether the type is Any, or Any is one of its alternatives."""
    outside_brackets = re.sub(r"\[.*\]", "", str(annotation).replace("Optional[", ""))
    return re.search(r"\bAny\b", outside_brackets) is not None


def faults(name, value, is_result=False):
    sections = NumpyDocString(inspect.getdoc(value) or "")
    if not sections["Summary"]:
        yield "has no summary"
    if name in NEEDS_AN_EXAMPLE and ">>>" not in "".join(sections["Examples"]):
        yield "has no example"
    if inspect.isclass(value):
        if is_result or issubclass(value, tuple):
            listed = {each.name for each in sections["Attributes"] if each.desc or each.type}
            listed = {name.strip() for names in listed for name in names.split(",")}
            yield from (f"does not list {key}" for key in public.fields(value) if key not in listed)
        elif not issubclass(value, Exception) and value not in (gf.Model, gf.Specification):
            yield from faults_of_arguments(value, sections)
    elif callable(value):
        yield from faults_of_arguments(value, sections)
        result = inspect.signature(value).return_annotation
        if result not in (None, "None") and not sections["Returns"]:
            yield "does not describe its result"
    function = public.function_of(value)
    if inspect.isfunction(function) and is_vague(inspect.signature(function).return_annotation):
        yield "returns Any"


@pytest.mark.parametrize("full_name", OBJECTS)
def test_docstring(full_name):
    value, name = OBJECTS[full_name], full_name.rpartition(".")[2]
    found = [f"{name} {fault}" for fault in faults(name, value, full_name in public.results())]
    for key, member in public.members(value).items() if inspect.isclass(value) else ():
        found += [f"{name}.{key} {fault}" for fault in faults(f"{name}.{key}", member)]
    assert not found, "\n".join(found)


def test_results_are_found():
    names = {cls.__name__ for cls in public.results().values()}
    assert {"Forecast", "ImpulseResponses", "Case", "Regime", "Likelihood", "Moments"} <= names


def test_faults_are_found():
    def function(first, second: "int | Any", *, third) -> int:  # noqa: F821
        """A summary.

        Parameters
        ----------
        first, fourth
            Something.
        third : int
        """

    assert list(faults("load", function)) == [
        "has no example",
        "does not describe second",
        "does not describe third",
        "describes fourth, which it does not take",
        "takes second as Any",
        "does not describe its result",
    ]


EXAMPLES = [
    example
    for module in public.package_modules()
    for example in doctest.DocTestFinder().find(module, globs={})
    if example.examples
]


@pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, tmp_path, monkeypatch):
    """Each runs in an empty folder and imports what it needs, as a user who copies it would."""
    monkeypatch.chdir(tmp_path)
    report = []
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
        example, out=report.append
    )
    assert not outcome.failed, "".join(report)
