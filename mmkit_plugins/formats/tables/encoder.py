"""Turn batches of cells into rows of X, labels and weights, as the columns prescribe."""

from collections import Counter
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.formats import files
from mmkit_plugins.formats.files import counted, listed, quoted

from . import aside, matrix
from .cells import Cells
from .columns import Column
from .matrix import Encoded, Slot
from .spelling import tidy
from .table import Batch, Uses

UNSEEN = -1


@attrs.define(slots=False)
class Encoder:
    """It counts what it meets on the way, for `notes` and `warnings`."""

    columns: list[Column]
    places: dict[str, int]
    set_aside: dict[str, list[int]]  # the places of each key's columns
    fills: bool = True  # a missing number, which otherwise stays NaN
    rows: int = 0
    labelled: int = 0
    gaps: Counter[str] = attrs.Factory(Counter)  # cells, by column
    unseen: Counter[str] = attrs.Factory(Counter)
    examples: dict[str, list[str]] = attrs.Factory(dict)
    units: dict[str, str] = attrs.Factory(dict)  # a unit that is not the training file's, by column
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

    @property
    def uses(self) -> Uses:
        """The columns that have to be read."""
        wanted = (c for c in self.columns if c.role in ("feature", "target", "weight"))
        present = (column for column in wanted if column.name in self.places)
        uses: Uses = {place: "any" for places in self.set_aside.values() for place in places}
        return uses | {self.places[c.name]: "words" if c.levels else "any" for c in present}

    def encode(self, batch: Batch) -> Encoded:
        """A row without a label keeps its place, with a stand-in for it and no weight."""
        y, labelled = self._labels(batch)
        self.rows += len(batch)
        self.labelled += int(np.count_nonzero(labelled))
        weights = labelled
        if weight := self._column("weight"):
            weights = np.nan_to_num(labelled * self._numbers(batch, weight, required=labelled))
        start, slots = 0, []
        for column in self.features:
            encode = self._indicators if column.levels else self._measurements
            slots += encode(batch, column, start)
            start += len(column.levels or "1") + column.missing
        others = {key: aside.values(batch, places) for key, places in self.set_aside.items()}
        if (targets := others.pop(aside.TARGETS, None)) is not None and y is not None:
            y = np.column_stack([y, targets])
        return Encoded(len(batch), slots, y, weights, others)

    def dataset(self, parts: list[Encoded]) -> mm.Dataset:
        """The rows of some batches."""
        X = (matrix.sparse if self.sparse else matrix.dense)(parts, self.width)
        y = None if parts[0].y is None else np.concatenate([part.y for part in parts])
        weights = np.concatenate([part.weights for part in parts], dtype=np.float64)
        others = {k: np.concatenate([part.aside[k] for part in parts]) for k in parts[0].aside}
        return mm.Dataset(X, y, weights, aside=others)

    def trimmed(self, data: mm.Dataset) -> mm.Dataset:
        """Without the labels or the weights, if the whole file has turned out to have none."""
        weighted = self.labelled and (self._column("weight") or self.labelled < self.rows)
        y, weights = data.y if self.labelled else None, data.sample_weight if weighted else None
        return attrs.evolve(data, y=y, sample_weight=weights)

    def notes(self) -> list[str]:
        """How a later file differs from the training file, in ways that the model foresaw."""
        notes = self._filled([c.name for c in self.features if c.missing])
        if 0 < self.labelled < self.rows:
            count = counted(self.rows - self.labelled, "row")
            notes.append(f"kept {count} without a label, with a weight of 0")
        return notes

    def warnings(self) -> list[str]:
        """And in ways that it did not."""
        unseen = [
            f"column {quoted(name)} has categories that the model has not seen, in "
            f"{counted(count, 'row')}, and they count as none: {listed(self.examples[name], 3)}"
            for name, count in self.unseen.items()
        ]
        units = [_unit_warning(c, self.units[c.name]) for c in self.columns if c.name in self.units]
        return unseen + units + self._filled([c.name for c in self.features if not c.missing])

    def _filled(self, names: list[str]) -> list[str]:
        if not (gappy := [name for name in names if name in self.gaps]):
            return []
        count = counted(sum(self.gaps[name] for name in gappy), "missing value")
        return [f"filled {count} of {listed(gappy)} with the training mean"]

    def _column(self, role: str) -> Column | None:
        return next((c for c in self.columns if c.role == role and c.name in self.places), None)

    def _cells(self, batch: Batch, column: Column) -> Cells:
        cells = batch.columns[self.places[column.name]]
        if cells.binary:
            raise mm.BadValue(f"{batch.locate(0)}: column {quoted(column.name)} holds binary data")
        return cells

    def _labels(self, batch: Batch) -> tuple[Any, Any]:
        if not (column := self._column("target")):
            return None, np.full(len(batch), not any(c.role == "target" for c in self.columns))
        cells = self._cells(batch, column)
        if column.levels:
            labels = [
                column.levels[level] if level != UNSEEN else word or column.levels[0]
                for word, level in zip(cells.words, self._levels(column, cells), strict=True)
            ]
            return files.label_array(labels).take(cells.codes), ~cells.missing
        if (bad := np.isinf(cells.numbers)).any():
            where = batch.complaint(self.places[column.name], column.name, bad)
            raise mm.BadValue(f"{where}, which is not a finite number")
        self._compare_units(column, cells)
        labelled = ~np.isnan(cells.numbers)
        stand_in = f"{column.fill:.0f}" if column.fill.is_integer() else ""
        words = (cells.word(row) if labelled[row] else stand_in for row in range(len(batch)))
        return files.as_written(np.where(labelled, cells.numbers, column.fill), words), labelled

    def _numbers(self, batch: Batch, column: Column, required: Any = False) -> mm.Array:
        cells = self._cells(batch, column)
        if not np.isfinite(cells.numbers).all():
            bad = cells.strays | np.isinf(cells.numbers) | (required & np.isnan(cells.numbers))
            if bad.any():
                where = batch.complaint(self.places[column.name], column.name, bad)
                raise mm.BadValue(f"{where}, where a finite number is needed")
        return cells.numbers

    def _compare_units(self, column: Column, cells: Cells) -> None:
        for unit in sorted(cells.units - {column.unit}):
            # A price may lack its currency, and a column of fractions may be written with %.
            harmless = "%" not in (unit, column.unit) and "" in (unit, column.unit)
            fractions = (unit, column.unit) == ("%", "") and abs(column.fill) <= 1
            if not (harmless or fractions):
                self.units.setdefault(column.name, unit)

    def _levels(self, column: Column, cells: Cells) -> list[int]:
        """Each word's place among the levels, however it is spelled unless that tells two apart."""

        def loose(word: str) -> str:
            return (word.lstrip("0") or "0") if column.code and word.isdigit() else word.casefold()

        if column.name not in self._lookups:
            exact = {tidy(level): place for place, level in enumerate(column.levels or ())}
            self._lookups[column.name] = {loose(word): k for word, k in exact.items()} | exact
        known = self._lookups[column.name]
        return [known.get(word, known.get(loose(word), UNSEEN)) for word in cells.words]

    def _measurements(self, batch: Batch, column: Column, start: int) -> list[Slot]:
        no_mean = not (column.count or column.missing)  # as after training on a cluster's frame
        cells, values = self._cells(batch, column), self._numbers(batch, column, required=no_mean)
        self._compare_units(column, cells)
        gaps: Any = False
        if self.fills and len(cells.values) < len(values):
            gaps = np.isnan(values)
            self.gaps[column.name] += len(values) - len(cells.values)
            values = np.where(gaps, column.fill, values)
        return [Slot(start, values), Slot(start + 1, gaps)][: 1 + column.missing]

    def _indicators(self, batch: Batch, column: Column, start: int) -> list[Slot]:
        cells = self._cells(batch, column)
        levels = np.array(self._levels(column, cells), np.intp)  # of each word, not of each cell
        blank = np.array([not word for word in cells.words])
        if (new := (levels == UNSEEN) & ~blank).any():
            self.unseen[column.name] += int(np.count_nonzero(new[cells.codes]))
            examples = {cells.words[k] for k in np.flatnonzero(new)[:100]}
            self.examples.setdefault(column.name, sorted(examples))
        if column.missing:
            levels[blank] = len(column.levels or ())
        seen = levels != UNSEEN
        return [Slot(start + np.maximum(levels, 0), 1.0 if seen.all() else seen, cells.codes)]


def _unit_warning(column: Column, unit: str) -> str:
    name = quoted(column.name)
    if not unit:
        return f"column {name} had % in training, and has numbers without it: 5 is read as 500%"
    trained = column.unit or "no unit"
    reading = ": 5% is read as 0.05" if unit == "%" else ", and nothing is converted"
    return f"column {name} had {trained} in training, and has {unit} here{reading}"
