"""A linear model's coefficients under the names of its columns, for a program or a person."""

from typing import TYPE_CHECKING, Any

import numpy as np

import mmkit_core as mm

if TYPE_CHECKING:
    from .fitted import LinearFit

INTERCEPT = "(intercept)"
_LARGEST = 10  # coefficients in a summary


def features(model: "LinearFit") -> list[str]:
    """The schema's names, or else each column's number as its file had it."""
    names, first = model.schema.get("features"), model.schema.get("base", 0)
    if isinstance(names, list) and len(names) == len(model.coef):
        return list(map(str, names))
    return [f"column {first + j}" for j in range(len(model.coef))]


def by_name(model: "LinearFit", coef: mm.Array, intercept: Any) -> dict[str, Any]:
    """A number for each name or, with several outputs, a number for each of those."""
    named: dict[str, Any] = {}
    values = [np.asarray(intercept).tolist(), *coef.tolist()]
    for place, (name, value) in enumerate(zip([INTERCEPT, *features(model)], values, strict=True)):
        several = isinstance(value, list)
        entry = dict(zip(_outputs(model), value, strict=True)) if several else value
        named[f"{name}.{place - 1}" if name in named else name] = entry
    return named


def _outputs(model: "LinearFit") -> list[Any]:
    """The classes, the names of the targets' columns, or else their numbers."""
    first = [c["name"] for c in model.schema.get("columns", ()) if c.get("role") == "target"]
    targets, count = first + model.schema.get("aside", {}).get("targets", []), model.coef.shape[1]
    return model.classes or (targets if len(targets) == count else list(range(count)))


def sections(model: "LinearFit") -> list[Any]:
    """The model in brief. The coefficients are ranked as scaled, when they can be compared."""
    count, rows = np.count_nonzero(model.coef), [("model", model.objective)]
    if model.classes:
        sign = f" (positive weights favour {model.classes[-1]})" * (model.coef.ndim == 1)
        rows.append(("classes", model.brief(model.classes) + sign))
    rows.append(("weights", f"{count:,} of {model.coef.size:,} are not zero"))
    own = model if model.scaling.unit_rows else model.unscaled()
    rows.append(("intercept", model.brief(np.ravel(own.intercept))))
    scaled = {"scaled": model.coef} if model.scaling.scale is not None or own is model else {}
    shown = scaled if own is model else {"coefficient": own.coef} | scaled
    names, lines = features(model), []
    for place in np.argsort(-np.abs(model.coef), axis=None, kind="stable")[: min(count, _LARGEST)]:
        column, *output = np.unravel_index(place, model.coef.shape)
        name = names[column] + "".join(f" ({_outputs(model)[k]})" for k in output)
        lines.append([name, *(f"{coef.flat[place]:+.4g}" for coef in shown.values())])
    title = "feature" if count <= _LARGEST else f"largest {_LARGEST}"
    return [((), rows), ((title, *shown), lines)][: 1 + bool(lines)]
