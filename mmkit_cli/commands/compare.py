"""`mmkit compare`"""

from pathlib import Path
from typing import Annotated, Any

import attrs

import mmkit_core as mm

from .. import files, progress, terminal
from ..exits import Exit
from ..flags import Json, Plot, flag
from ..problem import Problem, Running, posed
from ..source import Source

_HEADER = ("method", "status", "passes", "seconds", "value", "suboptimality", "gap")


def command(
    *,
    source: Source,
    problem: Problem,
    method: Annotated[
        list[str] | None,
        flag("SCHEME[/SURROGATE]", "Repeatable. Default: each scheme.", "--method", "-m"),
    ] = None,
    running: Running,
    trace: Annotated[Path | None, flag("FILE", "Write every iterate's record as CSV.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> int:
    """Compare schemes and surrogates on one problem.

    Each runs from the same start, for 50 passes unless --max-passes or --max-seconds is given.
    The times leave out compilation and recording.
    """
    files.check_writable(trace, plot, inputs=source.paths())
    if plot:
        mm.create("figure", "convergence").check(plot)
    study = mm.create("study", "compare", methods=method)
    with posed(source, problem, running.builder()) as task, progress.working("rehearsing") as watch:
        found = study.run(task.builder.callback(watch, each=False))
    try:
        if trace:
            _write_trace(trace, found.results)
        if plot:
            found.plot(plot)
    finally:  # the runs are worth reporting even if a file is refused
        if as_json:
            terminal.show_json(_document(found) | {"synthetic": task.synthetic})
        else:
            _show(found)
        _warn(found)
    return Exit.INTERRUPTED if found.interrupted else Exit.DONE


def _write_trace(path: Path, results: dict[str, mm.Result]) -> None:
    rows = [(name, *attrs.astuple(r)) for name, result in results.items() for r in result.history]
    files.write_csv(path, [("method", *attrs.fields_dict(mm.Record)), *rows])


def _document(found: Any) -> dict[str, Any]:
    reference = attrs.asdict(found.reference)
    return {"methods": found.table(), "refused": found.refused, "reference": reference}


def _show(found: Any) -> None:
    rows = [
        (
            row["method"] + ("" if "/" in row["method"] else f" ({row['surrogate']})"),
            row["status"],
            f"{row['passes']:,.1f}",
            f"{row['seconds']:.3f}",
            f"{row['value']:.8g}",
            f"{row['suboptimality']:.1e}",
            "none" if row["gap"] is None else f"{row['gap']:.1e}",
        )
        for row in found.table()
    ]
    terminal.show_table([*rows, *((label, "refused") for label in found.refused)], _HEADER)
    terminal.show()
    reference = found.reference
    terminal.show(f"Suboptimality is relative to {reference.meaning}, {reference.value:.10g}.")


def _warn(found: Any) -> None:
    for label, reason in found.refused.items():
        terminal.warn(f"{label} was refused: {reason}")
    for label, result in found.results.items():
        for warning in result.warnings:
            terminal.warn(f"{label}: {warning}")
