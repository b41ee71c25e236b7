"""A path in brief, for a person to read."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .outcome import Path, Point

_SHOWN = 8  # points, evenly spaced, beside the chosen one


def sections(path: "Path") -> list[Any]:
    """See `mm.Printable.sections`."""
    rows = [("status", f"{path.status}: {len(path.points)} points, {path.seconds:.2f} s")]
    if path.chosen:
        point = path.chosen
        strengths = f"strength {point.strength:.4g}, l1 {point.l1:.4g}, l2 {point.l2:.4g}"
        rows.append(("chosen", f"{strengths}: {path.reason}"))
    rows += [("note", note) for note in path.notes]
    rows += [("warning", warning) for warning in path.warnings]
    spaced = set(np.linspace(0, len(path.points) - 1, _SHOWN).round())
    shown = [(k, p) for k, p in enumerate(path.points) if k in spaced or p is path.chosen]
    scores = [f"held-out {path.metric}", "+-"] if path.metric else []
    header = ["point", "strength", "non-zero", *scores, "status"]
    lines = [[f"{k}{' *' * (point is path.chosen)}", *_cells(point)] for k, point in shown]
    return [((), rows), (header, lines), *(path.model.sections() if path.chosen else ())]


def _cells(point: "Point") -> list[str]:
    scores = [] if point.score is None else [f"{point.score:#.5g}", f"{point.error:#.2g}"]
    return [f"{point.strength:.3e}", f"{point.nonzero:,}", *scores, point.status]
