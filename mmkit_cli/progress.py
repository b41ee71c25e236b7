"""The live line on a terminal."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.text import Text

import mmkit_core as mm

from . import terminal


@contextmanager
def working(activity: str) -> Iterator[Callable[[mm.Record | str], None]]:
    """Show `activity` while the block runs, or the step or text last given to the callback."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.live import Live
    from rich.spinner import Spinner

    spinner, latest = Spinner("line", style="cyan"), deque[mm.Record | str]([activity], maxlen=1)

    def render() -> Spinner:
        spinner.update(text=Text(_describe(latest[-1])))
        return spinner

    screen = terminal.console(stderr=True)
    with Live(console=screen, get_renderable=render, transient=True, refresh_per_second=8):
        yield latest.append  # drawing is left to the display's own clock


def _describe(step: mm.Record | str) -> str:
    if isinstance(step, str):
        return terminal.plain(step)
    name, measure = ("stationarity", step.stationarity) if step.gap is None else ("gap", step.gap)
    evidence = "" if measure is None else f"  {name} {measure:.1e}"
    return f"pass {step.passes:,.0f}  objective {step.value:.9g}{evidence}  {step.seconds:.1f} s"
