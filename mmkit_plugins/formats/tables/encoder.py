"""Turn batches of cells into rows of X, labels and weights, as the columns prescribe."""

from collections import Counter
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats.files import counted, listed, quoted

from .columns import Column
from .table import Batch, Cells

UNSEEN = -1


@attrs.define(slots=False)
class Encoder:
    """It counts what it meets on the way, for `notes`."""

    columns: list[Column]
    places: dict[str, int]
    rows: int = 0
    labelled: int = 0
    gaps: Counter[str] = attrs.Factory(Counter)  # cells, by column
    unseen: Counter[str] = attrs.Factory(Counter)
    examples: dict[str, list[str]] = attrs.Factory(dict)
    _lookups: dict[str, dict[str, int]] = attrs.Factory(dict)

    @cached_property
    def features(self) -> list[Column]:
        return [column for column in self.columns if column.role == "feature"]

    @cached_property
    def width(self) -> int:
        return sum(len(column.features) for column in self.features)

    @cached_property
    def slots(self) -> int:
        """The most non-zeros that a row can have."""
        return sum(1 + (column.missing and not column.levels) for column in self.features)

    @property
    def sparse(self) -> bool:
        return self.width > max(256, 4 * self.slots)

    def encode(self, batch: Batch) -> mm.Dataset:
        """A row without a label keeps its place, with a stand-in for it and no weight."""
        y, labelled = self._labels(batch)
        self.rows, self.labelled = self.rows + len(batch), self.labelled + int(labelled.sum())
        weights = labelled.astype(np.float64)
        if weight := self._column("weight"):
            weights *= self._numbers(batch, weight, required=labelled)
        return mm.Dataset(self._matrix(batch), y, np.nan_to_num(weights))

    def trimmed(self, data: mm.Dataset) -> mm.Dataset:
        """Without the labels or the weights, if the whole file has turned out to have none."""
        weighted = self.labelled and (self._column("weight") or self.labelled < self.rows)
        y, weights = data.y if self.labelled else None, data.sample_weight if weighted else None
        return attrs.evolve(data, y=y, sample_weight=weights)

    def notes(self) -> list[str]:
        """How a later file differs from the training file."""
        notes = [
            f"column {quoted(name)} has categories that the model has not seen, in "
            f"{counted(count, 'row')}, and they count as none: {listed(self.examples[name], 3)}"
            for name, count in self.unseen.items()
        ]
        if self.gaps:
            count = counted(self.gaps.total(), "missing value")
            notes.append(f"filled {count} of {listed(self.gaps)} with the training mean")
        if 0 < self.labelled < self.rows:
            count = counted(self.rows - self.labelled, "row")
            notes.append(f"kept {count} without a label, with a weight of 0")
        return notes

    def _column(self, role: str) -> Column | None:
        return next((c for c in self.columns if c.role == role and c.name in self.places), None)

    def _labels(self, batch: Batch) -> tuple[Any, Any]:
        if not (column := self._column("target")):
            return None, np.full(len(batch), not any(c.role == "target" for c in self.columns))
        cells = batch.columns[self.places[column.name]]
        if not column.levels:
            if (bad := np.isinf(cells.numbers)).any():
                where = batch.complaint(self.places[column.name], column.name, bad)
                raise mm.BadValue(f"{where}, which is not a finite number")
            labelled = ~np.isnan(cells.numbers)
            return np.where(labelled, cells.numbers, column.fill), labelled
        words, codes = cells.dictionary
        labels = [
            column.levels[level] if level != UNSEEN else word or column.levels[0]
            for word, level in zip(words, self._levels(column, cells), strict=True)
        ]
        return np.array(labels)[codes], ~cells.missing

    def _numbers(self, batch: Batch, column: Column, required: Any = False) -> mm.Array:
        place = self.places[column.name]
        cells = batch.columns[place]
        bad = cells.strays | np.isinf(cells.numbers) | (required & np.isnan(cells.numbers))
        if bad.any():
            where = batch.complaint(place, column.name, bad)
            raise mm.BadValue(f"{where}, where a finite number is needed")
        return cells.numbers

    def _levels(self, column: Column, cells: Cells) -> list[int]:
        """Each word's place among the levels, whatever its case unless that tells two apart."""
        if column.name not in self._lookups:
            exact = {level: place for place, level in enumerate(column.levels or ())}
            self._lookups[column.name] = {w.casefold(): k for w, k in exact.items()} | exact
        known = self._lookups[column.name]
        return [known.get(w, known.get(w.casefold(), UNSEEN)) for w in cells.dictionary[0]]

    def _entries(self, batch: Batch, column: Column) -> list[tuple[Any, Any]]:
        """Pairs of an offset among the column's features and a value, each for every row."""
        if not column.levels:
            values = self._numbers(batch, column)
            gaps = np.isnan(values)
            if gaps.any():
                self.gaps[column.name] += int(gaps.sum())
                values = np.where(gaps, column.fill, values)
            return [(0, values), (1, gaps)][: 1 + column.missing]
        cells = batch.columns[self.places[column.name]]
        offsets = np.array(self._levels(column, cells))[cells.dictionary[1]]
        if len(new := np.flatnonzero((offsets == UNSEEN) & ~cells.missing)):
            self.unseen[column.name] += len(new)
            self.examples.setdefault(column.name, sorted({cells.word(row) for row in new[:100]}))
        if column.missing:
            offsets[cells.missing] = len(column.levels)
        return [(np.maximum(offsets, 0), offsets != UNSEEN)]

    def _matrix(self, batch: Batch) -> Any:
        shape, start, entries = (len(batch), self.width), 0, []
        for column in self.features:
            entries += [(start + at, values) for at, values in self._entries(batch, column)]
            start += len(column.levels or "1") + column.missing
        values = np.array([values for _, values in entries], np.float64).T
        if self.width == self.slots:
            return np.ascontiguousarray(values)
        indices = np.array([np.broadcast_to(at, len(batch)) for at, _ in entries], np.int32).T
        if not self.sparse:
            X = np.zeros(shape)
            np.put_along_axis(X, indices, values, axis=1)
            return X
        from scipy.sparse import csr_array

        pointers = np.arange(len(batch) + 1, dtype=np.int32) * self.slots
        matrix = csr_array((values.ravel(), indices.ravel(), pointers), shape=shape)
        matrix.eliminate_zeros()
        return matrix
