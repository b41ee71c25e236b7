"""Gather the commands, and turn each way in which one can end into an exit status."""

import importlib
import inspect
import pkgutil
import warnings
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import attrs
import typer

import mmkit_core as mm

from . import commands, plugins, terminal
from .exits import Exit


def build() -> typer.Typer:
    """The application, with a command for each module of `commands`."""
    app = typer.Typer(
        help="Fit models by majorization-minimization, with a proof of how good they are.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name.strip("_").replace("_", "-"))(_flattened(module.command))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        raise typer.Exit(_guarded(lambda: terminal.show(f"mmkit {plugins.version()}")))


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """The flags that come before a command."""


def _flattened(command: Callable[..., int | None]) -> Callable[..., None]:
    """`command` as typer wants it: a parameter that is an attrs class stands for its fields."""

    def flat(**values: Any) -> None:
        raise typer.Exit(_guarded(lambda: _call(command, values)))

    flags = list(_flags(command))
    vars(flat)["__signature__"] = inspect.Signature(flags)
    flat.__annotations__ = {flag.name: flag.annotation for flag in flags}
    flat.__doc__ = command.__doc__
    return flat


def _parameters(function: Callable[..., Any]) -> Iterator[tuple[inspect.Parameter, bool]]:
    """Each parameter, and whether it is a group of flags."""
    for parameter in inspect.signature(function, eval_str=True).parameters.values():
        yield parameter, isinstance(parameter.annotation, type) and attrs.has(parameter.annotation)


def _flags(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter, is_group in _parameters(function):
        if is_group:
            yield from _flags(parameter.annotation)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    arguments = {
        parameter.name: _call(parameter.annotation, values) if is_group else values[parameter.name]
        for parameter, is_group in _parameters(function)
    }
    return function(**arguments)


def _guarded(run: Callable[[], int | None]) -> int:
    """A refusal or a warning is one message, with no traceback."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", mm.MMKitWarning)
            warnings.showwarning = lambda message, *_, **__: terminal.warn(message)
            return run() or Exit.DONE
    except KeyboardInterrupt:
        terminal.error("interrupted")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        return Exit.CLOSED_PIPE
    except MemoryError as error:
        terminal.error(f"out of memory. {error}")
        return Exit.FAILED
    except (mm.MMKitError, OSError) as error:
        terminal.error(error)
        return Exit.FAILED if isinstance(error, mm.Violation) else Exit.BAD_INPUT
