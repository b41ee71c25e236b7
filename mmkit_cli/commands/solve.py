"""`mmkit solve`"""

import warnings
from pathlib import Path
from typing import Annotated

import attrs

import mmkit_core as mm

from .. import files, progress, report, scoring, terminal
from ..flags import Json, Output, Plot, Scheme, Surrogate, Test, flag
from ..problem import Posed, Problem, Running, posed
from ..source import Source


def command(
    *,
    source: Source,
    problem: Problem,
    scheme: Scheme = None,
    surrogate: Surrogate = None,
    running: Running,
    start: Annotated[Path | None, flag("MODEL", "Start from a saved model.")] = None,
    starts: Annotated[int, flag("N", "Keep the best of N seeded starts. Default: 1.")] = 1,
    audit: Annotated[
        bool, flag(None, "Check the theory's inequalities as it runs.", "--audit")
    ] = False,
    test: Test = None,
    holdout: Annotated[
        float | None, flag("SHARE", "Score on this share of the rows, and fit to the rest.")
    ] = None,
    output: Output = None,
    trace: Annotated[Path | None, flag("FILE", "Write every iterate's record as CSV.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> int:
    """Fit a model to a data file.

    A SPEC is NAME[:option=value,...], as in miso:batches=1000. `mmkit list` has the names, and
    `mmkit describe NAME` the options.
    """
    if test == "-" and test in source.paths():
        raise mm.BadValue("standard input can be DATA or --test, not both")
    if test and holdout is not None:
        raise mm.BadValue("score on --test or on --holdout, not on both")
    files.check_writable(output, inputs=[*source.paths(), test])  # it may replace the start
    files.check_writable(trace, plot, inputs=[*source.paths(), test, start, output])
    if plot:
        mm.create("figure", "convergence").check(plot)
    builder = running.builder(scheme, surrogate).starts(starts)
    builder = builder.audit() if audit else builder
    earlier = mm.load(start) if start else None
    if earlier:
        builder = builder.start(earlier)
        objective = problem.objective or getattr(earlier, "objective", None)
        problem = attrs.evolve(problem, objective=objective)

    with posed(source, problem, builder, earlier and earlier.schema, holdout) as task:
        held_out = task.held_out(test) if test else task.set_aside
        figure = getattr(task.builder.plan.objective, "model_figure", None)
        result = _solve(task.builder, every_iterate=bool(trace or (plot and not figure)))
        summary = report.document(result, task) | _keep(result, task, output)
        try:
            if held_out and result.status is not mm.Status.DIVERGED:
                summary |= scoring.scores(result.model, held_out, task.builder.plan.objective)
            if trace:
                files.write_trace(trace, result.history)
            if plot:
                _draw(result, figure, plot)
        finally:  # the solve is worth reporting even if one of these is refused
            report.show(summary, as_json)
            for warning in result.warnings:
                terminal.warn(warning)
    return report.exit_status(result, builder)


def _draw(result: mm.Result, figure: str | None, path: Path) -> None:
    """The objective's own figure of its model, or else the course of the run."""
    if figure and result.status is not mm.Status.DIVERGED:
        mm.create("figure", figure).draw(result.model, path)
    else:
        label = f"{result.scheme} / {result.surrogate}"
        mm.create("figure", "convergence").draw({label: result.history}, path)


def _solve(builder: mm.Builder, every_iterate: bool) -> mm.Result:
    builder = builder.callback(lambda _: None) if every_iterate else builder
    with progress.working("preparing (a first run compiles)") as watch, warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.MMKitWarning)  # the result holds them too
        return builder.callback(watch, each=False).solve()


def _keep(result: mm.Result, task: Posed, output: Path | None) -> dict[str, str]:
    """Save the model before anything else can go wrong. A diverged one replaces no older file."""
    interrupted = result.status is mm.Status.INTERRUPTED
    notes = list(result.notes)
    if result.status is mm.Status.DIVERGED and output:
        notes.append(f"{output} was not written, since the solve diverged")
        output = None
    elif interrupted:
        output = output or files.new_file("mmkit-interrupted", ".json")
        notes.append(f"the best iterate is saved: go on by adding --start {output}")
    if output:
        task.save(result.model, output)
    for note in notes:
        terminal.note(note)
    return {"output": str(output)} if output else {}
