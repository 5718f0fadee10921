"""The public interface, found from ``__all__`` and from what the exported functions return.

The reference has a page for each of these objects, and the tests check their docstrings.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterator
from functools import cache, cached_property
from types import ModuleType
from typing import Protocol

import gsmvar_fast
import gsmvar_kernels

MODULES = [gsmvar_fast, gsmvar_fast.transforms, gsmvar_fast.datasets, gsmvar_kernels]


def exported() -> dict[str, object]:
    """The exported functions and classes, by their full names."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in MODULES
        for name in module.__all__
        if callable(getattr(module, name))
    }


def package_modules() -> list[ModuleType]:
    """Every module of gsmvar_fast."""
    found = pkgutil.walk_packages(gsmvar_fast.__path__, "gsmvar_fast.")
    names = [each.name for each in found if not each.name.endswith("__main__")]
    return [gsmvar_fast, *map(importlib.import_module, names)]


def fields(cls: type) -> list[str]:
    """The public fields of a dataclass or a named tuple."""
    if dataclasses.is_dataclass(cls):
        return [each.name for each in dataclasses.fields(cls) if not each.name.startswith("_")]
    return list(getattr(cls, "_fields", ()))


def members(cls: type) -> dict[str, object]:
    """The public methods and properties, except those that an exported base class shows."""
    bases = [base for base in cls.__mro__[1:] if base in exported().values() or _is_foreign(base)]
    skipped = {*fields(cls), *(name for base in bases for name in dir(base))}
    return {
        name: getattr(cls, name)
        for name in dir(cls)
        if not name.startswith("_") and name not in skipped
    }


def function_of(member: object) -> object:
    """The function behind a property; anything else as it is."""
    if isinstance(member, cached_property):
        return member.func
    return member.fget if isinstance(member, property) else member


@cache
def results() -> dict[str, type]:
    """The classes that users get but never import, by their full names."""
    known = list(exported().values())
    found = {}
    for value in known:  # grows, since a result may hold further results
        for cls in _classes_given_by(value):
            if cls not in known:
                known.append(cls)
                found[f"{cls.__module__}.{cls.__name__}"] = cls
    return found


def _is_foreign(cls: type) -> bool:
    return not cls.__module__.startswith("gsmvar_")


@cache
def _classes_by_name() -> dict[str, type]:
    return {
        name: value
        for module in package_modules()
        for name, value in vars(module).items()
        if inspect.isclass(value) and value.__module__ == module.__name__
    }


def _classes_given_by(value: object) -> Iterator[type]:
    if inspect.isclass(value):
        for member in members(value).values():
            yield from _classes_given_by(function_of(member))
        for base in value.__mro__:
            for name, annotation in inspect.get_annotations(base).items():
                if name in fields(value):
                    yield from _classes_in(annotation, base.__module__)
    elif inspect.isroutine(value):
        yield from _classes_in(inspect.signature(value).return_annotation, value.__module__)


def _classes_in(annotation: object, module: str) -> Iterator[type]:
    # By name, because annotations may be text about classes that are imported only for typing.
    in_scope = vars(importlib.import_module(module))
    for name in re.findall(r"\b[A-Z]\w+", str(annotation)):
        cls = in_scope.get(name, _classes_by_name().get(name))
        is_ours = inspect.isclass(cls) and cls.__module__.startswith("gsmvar_fast")
        if is_ours and Protocol not in cls.__bases__:  # a protocol describes an argument
            yield cls
