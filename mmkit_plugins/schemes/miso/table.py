"""The paper's table: a summary of one model for each batch, and their mean."""

from typing import Any

import numpy as np

import mmkit_core as mm

NOISE = 1e-12  # allowed for in f^t <= g^t, relative to the terms of g^t
SHARE = 0.5  # of the memory, that a table may take
FALLBACK_BYTES = 1 << 30  # a table that the user did not size stays below this, if it must shrink


class Table:
    """Batch t holds the components members[edges[t] : edges[t + 1]]."""

    def __init__(self, f: Any, batches: int, form: Any) -> None:
        """Every batch starts with the model `form`."""
        self.f, self.form = f, form
        mixed = 1 < batches < f.count  # so that sorted data does not make lopsided batches
        self.members = f.run.rng.permutation(f.count) if mixed else np.arange(f.count)
        self.edges = np.arange(batches + 1) * f.count // batches
        self.mean = np.array(form.summary)
        self.summaries = np.tile(self.mean, (batches, 1))

    def batch(self, t: int) -> Any:
        return self.f.batch(self.members[self.edges[t] : self.edges[t + 1]])

    def replace(self, t: int, summary: mm.Array) -> None:
        share = (self.edges[t + 1] - self.edges[t]) / len(self.members)
        self.mean += share * (summary - self.summaries[t])
        self.summaries[t] = summary

    def minimize(self) -> mm.Array:
        return self.form.like(self.mean).minimize()

    def fill(self, surrogate: Any, theta: mm.Array) -> None:
        """Give every batch its model near `theta`."""
        if compiled := self._compiled(surrogate):
            compiled(self.f, surrogate.L, self, np.arange(len(self.summaries)), theta)
            return
        for t in range(len(self.summaries)):
            self.replace(t, surrogate.near(self.batch(t), theta).summary)

    def sweep(self, surrogate: Any, order: mm.Indices, checking: bool = False) -> int:
        """MISO's steps. If `checking`, count those at which the old model was still above f^t."""
        if compiled := self._compiled(surrogate):
            return compiled(self.f, surrogate.L, self, order)
        held = 0
        for t in order:
            theta = self.minimize()
            g = surrogate.near(self.batch(t), theta)
            if checking:
                level, old = g.value(theta), self.summaries[t]
                held += level <= self.form.like(old).value(theta) + NOISE * (
                    abs(level) + abs(old[0])
                )
            self.replace(t, g.summary)
        return held

    def _compiled(self, surrogate: Any) -> Any:
        return hasattr(surrogate, "table_sweep") and surrogate.table_sweep(self.f)


def choose_batches(f: Any, wanted: int | None, width: int) -> int:
    """How many batches to keep, when each takes `width` numbers."""
    batches, room = min(wanted or f.count, f.count), SHARE * mm.memory()
    if (size := 8 * width * batches) <= room:
        return batches
    fitting = max(1, int(min(room, FALLBACK_BYTES) // (8 * width)))
    need = f"MISO's table of {batches:,} surrogates would take {size / 1e9:,.1f} GB"
    if wanted:
        most = int(room // (8 * width))
        raise mm.BadValue(
            f"{need}, and {room / 1e9:.1f} GB can be spared: use batches={most} or fewer"
        )
    f.run.notes.append(f"{need}, so it uses {fitting:,} mini-batches")
    return fitting
