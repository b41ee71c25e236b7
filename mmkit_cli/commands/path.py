"""`mmkit path`"""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any

import attrs
from rich.text import Text

import mmkit_core as mm

from .. import files, progress, report, scoring, terminal
from ..flags import Json, Output, Plot, Scheme, Surrogate, Test, flag, given
from ..problem import Posed, Problem, Running, posed
from ..source import Source


@attrs.frozen(kw_only=True)
class Choosing:
    """The strengths, and how one is chosen."""

    l1_ratio: Annotated[
        float | None, flag("X", "1 is an l1 path, the default; 0 is l2; between, elastic net.")
    ] = None
    vary: Annotated[
        str | None, flag("PENALTY", "Vary this penalty's strength instead: group-lasso:groups=4.")
    ] = None
    points: Annotated[int | None, flag("N", "How many strengths. Default: 50.")] = None
    depth: Annotated[float | None, flag("X", "The weakest strength over the strongest.")] = None
    strengths: Annotated[list[float] | None, flag("X", "Try just these.", "--strength")] = None
    folds: Annotated[int | None, flag("N", "Of cross-validation; 0 for none. Default: 5.")] = None
    metric: Annotated[str | None, flag("NAME", "loss, the default, or a score of the model.")] = (
        None
    )
    one_error: Annotated[
        bool, flag(None, "Take the strongest within a standard error of the best.", "--one-error")
    ] = False
    nonzero: Annotated[
        float | None, flag("SHARE", "Choose l1 by its share of non-zero weights, such as 0.1.")
    ] = None


@attrs.frozen(kw_only=True)
class Folding:
    """The column that decides the folds. It is no feature."""

    groups: Annotated[
        str | None, flag("COLUMN", "Rows that share its value share a fold.", "--group-by")
    ] = None
    order: Annotated[
        str | None, flag("COLUMN", "Times or dates: folds train on the past alone.", "--order-by")
    ] = None
    own: Annotated[
        str | None, flag("COLUMN", "Each row's fold; -1 is never held out.", "--fold-by")
    ] = None

    def columns(self, choosing: Choosing) -> dict[str, str]:
        """The path's option that it fills, with the column's name."""
        columns = given(groups=self.groups, order=self.order, folds=self.own)
        if len(columns) > 1:
            raise mm.BadValue("give only one of --group-by, --order-by and --fold-by")
        if self.own and choosing.folds is not None:
            raise mm.BadValue("--fold-by gives the folds: leave out --folds")
        return columns


def command(
    *,
    source: Source,
    problem: Problem,
    choosing: Choosing,
    folding: Folding,
    scheme: Scheme = None,
    surrogate: Surrogate = None,
    running: Running,
    test: Test = None,
    output: Output = None,
    plot: Plot = None,
    as_json: Json = False,
) -> int:
    """Fit a regularisation path, and choose the strength.

    Cross-validation chooses, unless --nonzero is given. --test and --output take the chosen model,
    which is fitted to all the rows. The tolerance and the budgets apply to each solve.
    """
    files.check_writable(output, plot, inputs=[*source.paths(), test])
    if plot:
        mm.create("figure", "path").check(plot)
    study = mm.create("study", "path", **given(**attrs.asdict(choosing)))
    if (test or output) and choosing.folds == 0 and not choosing.nonzero:
        raise mm.BadValue("--folds 0 chooses no model for --test or --output")
    columns = folding.columns(choosing)
    with posed(source, problem, running.builder(scheme, surrogate), aside=columns) as task:
        if task.dataset and columns:
            study = attrs.evolve(study, **{name: task.dataset.aside[name] for name in columns})
        held_out = task.held_out(test) if test else None
        with progress.working("preparing (a first run compiles)") as watch:
            places = (f"{n} of {study.count or 'some'}" for n in itertools.count(1))
            found = study.run(task.builder, lambda point: watch(_progress(point, next(places))))
        summary = _document(found, task)
        try:
            if output:
                task.save(found.model, output)
                summary["output"] = str(output)
            if held_out:
                summary |= scoring.scores(found.model, held_out, task.builder.plan.objective)
            if plot:
                found.plot(plot, _features(found, task.schema))
        finally:  # the path is worth reporting even if one of these is refused
            (terminal.show_json if as_json else _show)(summary)
            for warning in found.warnings:
                terminal.warn(warning)
    return report.exit_status(found, task.builder)


def _progress(point: Any, place: str) -> str:
    score = "" if point.score is None else f"  held out {point.score:.5g}"
    return f"point {place}  strength {point.strength:.3e}  {point.nonzero:,} non-zero{score}"


def _features(found: Any, schema: dict[str, Any]) -> list[str]:
    base, count = schema.get("base", 0), len(found.points[0].model.coef)
    return schema.get("features") or [f"column {base + j}" for j in range(count)]


def _document(found: Any, task: Posed) -> dict[str, Any]:
    points = found.table()
    return {
        **{key: getattr(found, key) for key in ("status", "seconds", "metric", "reason")},
        "synthetic": task.synthetic,
        "points": points,
        "chosen": found.chosen and points[found.points.index(found.chosen)],
        **(report.model_document(found.model, task.schema) if found.chosen else {}),
        "warnings": found.warnings,
    }


def _show(summary: dict[str, Any]) -> None:
    scores = [f"held-out {summary['metric']}", "+-"] if summary["metric"] else []
    rows = [_row(point, point is summary["chosen"]) for point in summary["points"]]
    terminal.show_table(rows, ["", "strength", "non-zero", *scores, "value", "gap", "status"])
    terminal.show()
    terminal.show_table([(Text(name, "dim"), value) for name, value in _outcome(summary)])
    report.show_largest(summary)


def _row(point: dict[str, Any], chosen: bool) -> list[Text]:
    short = sum(status is not mm.Status.CONVERGED for status in point["fold_statuses"])
    cells = [
        "*" if chosen else "",
        f"{point['strength']:.3e}",
        f"{point['nonzero']:,}",
        *([] if point["score"] is None else [f"{point['score']:#.5g}", f"{point['error']:.1e}"]),
        f"{point['value']:#.7g}",
        "none" if point["gap"] is None else f"{point['gap']:.1e}",
        point["status"] + (f"; {short} of the folds fell short" if short else ""),
    ]
    return [Text(cell, "bold" if chosen else "") for cell in cells]


def _outcome(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield (
        "status",
        f"{summary['status']}: {len(summary['points'])} points, {summary['seconds']:.2f} s",
    )
    if chosen := summary["chosen"]:
        yield "chosen", report.listed({name: chosen[name] for name in ("strength", "l1", "l2")})
        yield "why", summary["reason"]
        yield from report.model_summary(summary)
    yield from report.score_summary(summary)
    if "output" in summary:
        yield "saved", summary["output"]
