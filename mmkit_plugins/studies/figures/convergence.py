"""The paper's figure."""

import itertools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.studies.compare import Reference

from .canvas import Figure, PathLike, legend

SPREAD = 30  # runs whose times differ by more than this share a logarithmic axis


@attrs.frozen
class Convergence(Figure):
    """Suboptimality against passes and against time."""

    def draw(
        self,
        curves: Mapping[str, Sequence[mm.Record]],
        path: PathLike,
        reference: Reference | None = None,
    ) -> None:
        """A curve for each history. The default reference is the best that they hold."""
        reference = reference or Reference.of(itertools.chain(*curves.values()))
        heights = [np.array([reference.suboptimality(r.value) for r in c]) for c in curves.values()]
        low, high = _range(heights)
        with self.panels(path, sharey=True) as (by_passes, by_time):
            lines = {}
            for k, (label, records) in enumerate(curves.items()):
                # A logarithmic axis has no zero, so the best value itself rests on the floor.
                shown = np.clip(heights[k], low, 1e3 * high)
                look = {"color": f"C{k % 10}", "marker": "osD^v"[k % 5], "markersize": 4}
                look |= {
                    "markevery": _marks(len(records)),
                    "linestyle": ("-", "--", ":")[k // 10 % 3],
                }
                by_time.plot([record.seconds for record in records], shown, **look)
                (line,) = by_passes.plot([record.passes for record in records], shown, **look)
                lines[line] = label
            by_passes.set(yscale="log", ylim=(low / 2, high * 2), ylabel="relative suboptimality")
            by_passes.set(xlabel="passes over the data", xlim=(0, None))
            ends = [records[-1].seconds for records in curves.values() if records]
            if ends and max(ends) > SPREAD * min(ends) > 0:
                by_time.set(xlabel="seconds (logarithmic)", xscale="log")
            else:
                by_time.set(xlabel="seconds", xlim=(0, None))
            title = f"Measured from {reference.meaning}, {reference.value:.10g}"
            by_passes.set_title(title, loc="left", fontsize="medium")
            legend(by_time, lines)


def _range(heights: Sequence[mm.Array]) -> tuple[float, float]:
    """From below the lowest point to the start, with some room for a run that climbs."""
    seen = [h for curve in heights for h in curve if 0 < h < math.inf] or [1.0]
    starts = [curve[0] for curve in heights if len(curve) and 0 < curve[0] < math.inf] or seen
    exact = any((curve == 0).any() for curve in heights)
    low = max(min(seen) / (10 if exact else 1), 1e-16)
    return low, max(min(max(seen), 100 * max(starts)), 10 * low)


def _marks(count: int) -> list[int]:
    """About ten points of a curve, the last among them."""
    return list(range(count - 1, -1, -max(1, count // 10)))
