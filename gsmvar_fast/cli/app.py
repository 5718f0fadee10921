"""The commands under one Typer application."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import InputError
from . import choosing, estimating, inspecting, projecting, warming
from .process import BAD_INPUT, show

_COMMANDS: list[Callable[..., None]] = [
    estimating.fit,
    inspecting.summary,
    choosing.select,
    choosing.compare,
    inspecting.diagnose,
    projecting.simulate,
    projecting.forecast,
    projecting.girf,
    projecting.gfevd,
    inspecting.report,
    estimating.merge,
    warming.warmup,
]


def _flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass argument, so that commands can share options."""
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in own.items()
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)
    }

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        grouped = {
            name: own[name].annotation(**{field: values.pop(field) for field in fields})
            for name, fields in groups.items()
        }
        command(**values, **grouped)

    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name in own
        for parameter in groups.get(name, {name: own[name]}).values()
    ]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _show_version(asked: bool) -> None:
    if asked:
        show(f"gsmvar {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Mixture vector autoregressions. Regimes and shocks count from 0.

    Try: gsmvar fit us_macro --lags 2 --gaussian 2 --store run.h5
    """


def _application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        callback=_root,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    for command in _COMMANDS:
        app.command()(_flattened(command))
    return app


def invoke(arguments: Sequence[str]) -> int:
    """Parse and run. Mistakes of usage raise ``InputError``, like any other bad input."""
    command = typer.main.get_command(_application())
    try:
        with command.make_context("gsmvar", list(arguments) or ["--help"]) as context:
            command.invoke(context)
    except typer.Exit as end:
        return end.exit_code if arguments else BAD_INPUT
    except Exception as error:
        # The parser's exception classes are Click's or Typer's own, depending on the version.
        if not hasattr(error, "format_message"):
            raise
        name = getattr(getattr(error, "ctx", None), "command_path", "gsmvar")
        raise InputError(f"{error.format_message()} See '{name} --help'.") from error
    return 0
