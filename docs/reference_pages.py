"""A Sphinx extension that writes docs/api/: a page per public object, and the commands' help."""

import contextlib
import inspect
import io
import shutil
import textwrap
from functools import cached_property
from pathlib import Path

from docutils.nodes import Element
from public_names import exported, members, results
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

import gsmvar_fast as gf
from gsmvar_fast.cli import app as command_line

_SECTIONS = (
    "Specifications and settings",
    "The model",
    "Functions",
    "Results",
    "Transformations and data sets",
    "Errors and warnings",
    "Array functions",
)


def _section_of(name: str, value: object) -> str:
    if name in results():
        return "Results"
    if name.startswith("gsmvar_kernels."):
        return "Array functions"
    if name.count(".") > 1:
        return "Transformations and data sets"
    if not inspect.isclass(value):
        return "Functions"
    if issubclass(value, Exception):
        return "Errors and warnings"
    return "The model" if value is gf.Model else "Specifications and settings"


def _heading(text: str, line: str) -> str:
    return f"{text}\n{line * len(text)}\n\n"


def _table(names: list[str]) -> str:
    lines = [".. autosummary::", "   :signatures: none", "", *(f"   ~{name}" for name in names)]
    return "\n".join(lines) + "\n\n"


def _kind_of(member: object) -> str:
    if isinstance(member, property | cached_property):
        return "property"
    return "method" if callable(member) else "attribute"


def _page(name: str, value: object) -> str:
    module, _, own_name = name.rpartition(".")
    # A result's module is no part of the interface, and nobody calls its constructor.
    is_result = name in results()
    text = _heading(own_name, "=") + f".. currentmodule:: {module}\n\n"
    text += "" if is_result else f"``from {module} import {own_name}``\n\n"
    if not inspect.isclass(value):
        return text + f".. autofunction:: {own_name}\n"
    if issubclass(value, Exception):
        return text + f".. autoexception:: {own_name}\n   :show-inheritance:\n"
    is_built = not is_result and value not in (gf.Model, gf.Specification)
    text += f".. autoclass:: {own_name}{'' if is_built else '()'}\n\n"
    if is_built and issubclass(value, gf.Specification):
        text += "Its methods are those of :class:`Specification`.\n\n"
    own_members = {f"{own_name}.{key}": member for key, member in members(value).items()}
    if len(own_members) > 5:
        text += _table(list(own_members))
    for key, member in own_members.items():
        text += f".. auto{_kind_of(member)}:: {key}\n\n"
    return text


def _commands_page() -> str:
    text = _heading("Every command's options", "=")
    for name in command_line.command_names():
        with contextlib.redirect_stdout(io.StringIO()) as shown:
            command_line.invoke([name, "--help"])
        text += _heading(name, "-") + ".. code-block:: text\n\n"
        text += textwrap.indent(shown.getvalue().strip(), "   ") + "\n\n"
    return text


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir) / "api"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    sections: dict[str, dict[str, str]] = {title: {} for title in _SECTIONS}
    by_name = sorted(results().items(), key=lambda item: item[1].__name__)
    for name, value in [*exported().items(), *by_name]:
        # Some file systems do not tell Search from search.
        kind = "class" if inspect.isclass(value) else "function"
        file = f"{kind}.{name.partition('.')[0]}.{name.rpartition('.')[2]}"
        (folder / f"{file}.rst").write_text(_page(name, value), "utf-8")
        sections[_section_of(name, value)][name] = file
    index = _heading("Functions and classes", "=") + ".. automodule:: gsmvar_fast\n\n"
    for title, files in sections.items():
        index += _heading(title, "-") + ".. currentmodule:: None\n\n" + _table(list(files))
        index += ".. toctree::\n   :hidden:\n\n" + "".join(f"   {f}\n" for f in files.values())
        index += "\n"
    (folder / "index.rst").write_text(index, "utf-8")
    (folder / "commands.rst").write_text(_commands_page(), "utf-8")


def _find_anywhere(
    app: Sphinx, env: BuildEnvironment, link: pending_xref, text: Element
) -> Element | None:
    """Let a docstring name a public object of another module briefly, as in `Model.girf`."""
    first, dot, rest = link["reftarget"].partition(".")
    for name in exported() | results():
        if link.get("refdomain") == "py" and name.endswith(f".{first}"):
            target = name + dot + rest
            return env.domains["py"].resolve_xref(
                env, link["refdoc"], app.builder, "obj", target, link, text
            )
    return None


def setup(app: Sphinx) -> None:
    """Write the pages before Sphinx looks for sources."""
    app.connect("builder-inited", _write_pages, priority=0)
    app.connect("missing-reference", _find_anywhere)
