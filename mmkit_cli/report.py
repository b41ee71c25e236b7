"""A result as a JSON object, and that object as a summary for people."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rich.text import Text

import mmkit_core as mm

from . import terminal
from .exits import Exit
from .problem import Posed

LARGEST = 10  # coefficients reported
_OUTCOME = ("status", "criterion", "value", "gap", "stationarity", "passes", "seconds")


def exit_status(result: Any, builder: mm.Builder) -> Exit:
    """By `result.status`. Running out of a budget fails only if the user did not set it."""
    unasked = result.status is mm.Status.MAX_PASSES and builder.plan.stop.max_passes is None
    if unasked or result.status in (mm.Status.STALLED, mm.Status.DIVERGED):
        return Exit.FAILED
    return Exit.INTERRUPTED if result.status is mm.Status.INTERRUPTED else Exit.DONE


def document(result: mm.Result, posed: Posed) -> dict[str, Any]:
    """What ran on what, how it ended, and the model in brief."""
    objective: Any = posed.builder.plan.objective
    shape = getattr(getattr(objective, "X", None), "shape", ())
    return {
        **{key: getattr(result, key) for key in (*_OUTCOME, "scheme", "surrogate", "kernel")},
        "objective": objective.name,
        "synthetic": posed.synthetic,
        **dict(zip(("rows", "columns"), shape, strict=False)),
        "facts": result.facts,
        **model_document(result.model, posed.schema),
        "notes": [*(posed.dataset.notes if posed.dataset else ()), *result.notes],
        "warnings": result.warnings,
    }


def model_document(model: Any, schema: dict[str, Any]) -> dict[str, Any]:
    """Whichever of classes, coefficients and a bare solution the model has."""
    parts: dict[str, Any] = {}
    if classes := [terminal.label(name) for name in classes_of(model)]:
        parts["classes"] = classes
    if (coef := getattr(model, "coef", None)) is not None:
        parts["coefficients"] = {"count": np.size(coef), "nonzero": np.count_nonzero(coef)}
        parts["largest"] = list(_largest(np.asarray(coef), schema, classes))
    if hasattr(model, "leading") and hasattr(model, "components"):
        parts["components"] = model.leading()
    rest = "theta" if coef is None else "intercept"
    return parts | ({rest: getattr(model, rest)} if hasattr(model, rest) else {})


def classes_of(model: Any) -> list[Any]:
    """A classifier's classes; none for any other model."""
    classes = getattr(model, "classes", None)
    return [] if classes is None else list(classes)


def _largest(coef: Any, schema: dict[str, Any], classes: list[Any]) -> Iterator[dict[str, Any]]:
    """Columns without names go by the index that they have in the file."""
    names, base = schema.get("features"), schema.get("base", 0)
    targets = [c["name"] for c in schema.get("columns", ()) if c.get("role") == "target"]
    targets += schema.get("aside", {}).get("targets", [])
    kind, outputs = ("class", classes) if classes else ("target", targets)
    nonzero = np.flatnonzero(coef)
    for place in nonzero[np.argsort(-np.abs(coef.flat[nonzero]), kind="stable")[:LARGEST]]:
        column, *output = map(int, np.unravel_index(place, coef.shape))
        yield {
            "feature": names[column] if names else f"column {column + base}",
            "coefficient": float(coef.flat[place]),
            **({kind: outputs[output[0]]} if output and len(outputs) > 1 else {}),
        }


def show(report: dict[str, Any], as_json: bool) -> None:
    """Print a `document`, to which a command may have added scores and `output`."""
    if as_json:
        terminal.show_json(report)
        return
    terminal.show_table([(Text(name, "dim"), value) for name, value in _summary(report)])
    show_largest(report)


def show_largest(report: dict[str, Any]) -> None:
    """Print the largest coefficients of a `model_document`."""
    if largest := report.get("largest"):
        kind = next((key for key in ("class", "target") if key in largest[0]), "")
        rows = [(f"{c['coefficient']:+.4g}", c["feature"], c.get(kind, "")) for c in largest]
        terminal.show()
        terminal.show_table(rows, ("largest", "feature", kind))


def _summary(report: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    status = report["status"]
    colour = {"converged": "green", "diverged": "red", "stalled": "red"}.get(status, "yellow")
    effort = f" after {report['passes']:,.1f} passes, {report['seconds']:.2f} s"
    yield "status", Text.assemble((status, f"bold {colour}"), effort)
    yield "value", f"{report['value']:.10g}"
    if report["gap"] is not None:
        yield "gap", f"{report['gap']:.2e}, a proven bound on value - optimum"
    elif report["stationarity"] is not None:
        yield "stationarity", f"{report['stationarity']:.2e}; with no gap, optimality is not proven"
    size = ""
    if "columns" in report:
        plural = "s" * (report["columns"] != 1)
        size = f", {report['rows']:,} rows x {report['columns']:,} column{plural}"
    yield "problem", report["objective"] + size + (", synthetic" if report["synthetic"] else "")
    yield "method", "scheme {scheme}, surrogate {surrogate}, kernel {kernel}".format_map(report)
    if report["facts"]:
        yield "settings", listed(report["facts"])
    yield from model_summary(report)
    yield from score_summary(report)
    if "output" in report:
        yield "saved", report["output"]


def score_summary(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The summary's rows for the held-out scores."""
    if "test" in report:
        yield "test", listed(report["test"])
    if "constant" in report:
        yield "constant", listed(report["constant"]) + ", for a model that ignores the columns"


def model_summary(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The summary's rows for a `model_document`."""
    if classes := report.get("classes"):
        signed = any("class" not in entry for entry in report.get("largest", ()))
        sign = f" (positive weights favour {classes[-1]})" if signed else ""
        yield "classes", _first(list(map(str, classes))) + sign
    if counts := report.get("coefficients"):
        yield "weights", "{nonzero:,} of {count:,} are not zero".format_map(counts)
    for number, entries in enumerate(report.get("components", ())[:LARGEST]):
        yield f"component {number}", ", ".join(entries)
    for key in ("intercept", "theta"):
        if key in report:
            yield key, _first(np.ravel(report[key]))


def listed(values: dict[str, Any]) -> str:
    """Names and values on one line."""
    return ", ".join(f"{name} {_short(value)}" for name, value in values.items())


def _first(values: Sequence[Any] | mm.Array, most: int = 6) -> str:
    more = f", ... ({len(values):,} in all)" if len(values) > most else ""
    return ", ".join(map(_short, values[:most])) + more


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
