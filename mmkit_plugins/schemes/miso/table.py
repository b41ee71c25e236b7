"""The paper's table: a summary of one model for each batch, and their mean."""

from typing import Any

import numpy as np

import mmkit_core as mm

NOISE = 1e-12  # allowed for in f^t <= g^t, relative to the terms of g^t
SHARE = 0.5  # of the memory, that a table may take
FALLBACK_BYTES = 1 << 30  # a table that the user did not size stays below this, if it must shrink


class PlainTable:
    """It serves any family whose models average."""

    def __init__(self, f: mm.SumProblem, batches: int, form: Any) -> None:
        """Every batch starts with the model `form`."""
        self.f, self.form = f, form
        mixed = 1 < batches < f.count  # so that sorted data does not make lopsided batches
        members = f.run.rng.permutation(f.count) if mixed else np.arange(f.count)
        edges, mean = np.arange(batches + 1) * f.count // batches, np.array(form.summary)
        self.stored = mm.Summaries(members, edges, np.tile(mean, (batches, 1)), mean)

    def __len__(self) -> int:
        return len(self.stored.batches)

    def batch(self, t: int) -> mm.Problem:
        edges = self.stored.edges
        return self.f.batch(self.stored.members[edges[t] : edges[t + 1]])

    def share(self, t: int) -> float:
        """The batch's part of the mean."""
        return (self.stored.edges[t + 1] - self.stored.edges[t]) / self.f.count

    def summary(self, t: int) -> mm.Array:
        return self.stored.batches[t].copy()

    def replace(self, t: int, summary: mm.Array) -> None:
        self.stored.mean[:] += self.share(t) * (summary - self.stored.batches[t])
        self.stored.batches[t] = summary

    def minimize(self) -> mm.Array:
        return self.form.like(self.stored.mean).minimize()

    def minimum(self) -> tuple[mm.Array, float]:
        """The minimiser of the mean model, and its value there."""
        mean = self.form.like(self.stored.mean)
        theta = mean.minimize()
        return theta, mean.value(theta)

    def fill(self, family: Any, theta: mm.Array) -> None:
        """Give every batch its model near `theta`."""
        if self._by_family(family, np.arange(len(self)), theta) is None:
            for t in range(len(self)):
                self.replace(t, family.near(self.batch(t), theta).summary)

    def sweep(self, family: Any, order: mm.Indices, checking: bool = False) -> int:
        """MISO's steps. If `checking`, count those at which the old model was still above f^t."""
        if (held := self._by_family(family, order, None)) is not None:
            return held
        held = 0
        for t in order:
            theta = self.minimize()
            g = family.near(self.batch(t), theta)
            if checking:
                level, old = g.value(theta), self.stored.batches[t]
                allowance = NOISE * (abs(level) + abs(old[0]))
                held += level <= self.form.like(old).value(theta) + allowance
            self.replace(t, g.summary)
        return held

    def _by_family(self, family: object, order: mm.Indices, kappa: mm.Array | None) -> int | None:
        if not mm.offers(family, mm.Refreshing):
            return None
        return family.refresh(self.f, self.stored, order, kappa)


def choose_batches(f: mm.SumProblem, wanted: int | None, width: int) -> int:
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
