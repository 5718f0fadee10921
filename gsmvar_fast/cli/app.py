"""The commands under one Typer application."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any, get_args, get_origin

import typer
from typer.core import TyperCommand

from gsmvar_fast import __version__
from gsmvar_fast.errors import InputError

from .commands import (
    bootstrap,
    cointegration,
    counterfactual,
    decompose,
    diagnose,
    evaluate,
    exchange,
    fit,
    forecast,
    girf,
    identify,
    risk,
    sample,
    select,
    summary,
    warmup,
)
from .flags.families import FamilyOptions
from .process import BAD_INPUT, show
from .wording import set_flags

_COMMANDS: list[Callable[..., None]] = [
    fit.fit,
    summary.summary,
    select.select,
    select.compare,
    cointegration.cointegration,
    evaluate.evaluate,
    diagnose.diagnose,
    diagnose.stationarity,
    diagnose.threshold_set,
    bootstrap.linearity_test,
    bootstrap.bootstrap,
    bootstrap.bootstrap_lr_test,
    sample.sample,
    forecast.simulate,
    forecast.forecast,
    identify.identify,
    identify.anderson_rubin,
    girf.girf,
    girf.gfevd,
    girf.dynamic_multipliers,
    decompose.decompose,
    counterfactual.counterfactual,
    risk.risk,
    summary.report,
    fit.merge,
    exchange.fit_json,
    exchange.store_json,
    warmup.warmup,
]


def _name_of(command: Callable[..., None]) -> str:
    return command.__name__.replace("_", "-")


def command_names() -> list[str]:
    """List the commands."""
    return list(map(_name_of, _COMMANDS))


def _group_of(annotation: Any) -> list[inspect.Parameter] | None:
    """Give the options that an argument of this type stands for, if it is a group of them."""
    if annotation is FamilyOptions:
        return FamilyOptions.parameters()
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        return list(inspect.signature(annotation).parameters.values())
    return None


def _for_typer(parameter: inspect.Parameter) -> inspect.Parameter:
    """Where an annotation holds a function in place of its flag, let that make the flag."""
    annotation = parameter.annotation
    if get_origin(annotation) is Annotated:
        kind, flag = get_args(annotation)
        annotation = Annotated[kind, flag()] if inspect.isfunction(flag) else annotation
    return parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=annotation)


def _flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the members of each group of options, so that commands can share them."""
    own = inspect.signature(command).parameters
    groups = {name: group for name in own if (group := _group_of(own[name].annotation)) is not None}

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        grouped = {
            name: own[name].annotation(**{each.name: values.pop(each.name) for each in group})
            for name, group in groups.items()
        }
        command(**values, **grouped)

    parameters = [_for_typer(each) for name in own for each in groups.get(name, [own[name]])]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


class _LazyCommand(TyperCommand):
    """A command that builds its options on first use, so that ``gsmvar --help`` is quick."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.params, self.callback  # a placeholder's, which would hide the properties

    @functools.cached_property
    def _built(self) -> Any:
        alone = typer.Typer(add_completion=False)
        command = next(each for each in _COMMANDS if _name_of(each) == self.name)
        alone.command()(_flattened(command))
        return typer.main.get_command(alone)

    @functools.cached_property
    def params(self) -> Any:  # type: ignore[override]
        return self._built.params

    @functools.cached_property
    def callback(self) -> Any:  # type: ignore[override]
        return self._built.callback

    def invoke(self, ctx: Any) -> Any:
        set_flags(flag for each in self.params for flag in (*each.opts, *each.secondary_opts))
        return super().invoke(ctx)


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
    """Mixture, threshold and smooth-transition VARs. Regimes and shocks count from 0.

    Try: gsmvar fit us_macro --lags 2 --gaussian 2 --store run.h5
    """


def _application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        callback=_root,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    for command in _COMMANDS:
        app.command(_name_of(command), cls=_LazyCommand, help=command.__doc__)(lambda: None)
    return app


def invoke(arguments: Sequence[str]) -> int:
    """Parse a command line and run it. Mistakes of usage raise ``InputError`` too."""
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
