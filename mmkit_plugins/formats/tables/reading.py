"""From an open table to a data set: survey it, or match it to a schema, and then encode it."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import columns as schemas
from . import roles
from .columns import Column
from .encoder import Encoder
from .survey import survey
from .table import Batch, Cells, Table

_KEPT = 512 << 20  # bytes of cells; a table with more is parsed twice, to spare memory


@attrs.frozen
class Plan:
    """How a table is to be encoded. Only a training file has been looked through already."""

    encoder: Encoder
    schema: dict[str, Any]
    batches: Callable[[], Iterable[Batch]]
    notes: list[str]
    rows: int | None = None


def read(table: Table, options: Any, schema: dict[str, Any] | None) -> mm.Dataset:
    """See `mm.Reader.read`."""
    plan = _plan(table, options, schema, room=_KEPT)
    encoder, parts = plan.encoder, []
    for batch in plan.batches():
        row = 12 * encoder.slots if encoder.sparse else 8 * encoder.width
        files.require_memory(table.path, 2 * row * (plan.rows or encoder.rows + len(batch)))
        parts.append(encoder.encode(batch))
    notes = _notes(table, plan)
    y = None if parts[0].y is None else files.whole(np.concatenate([part.y for part in parts]))
    weights = np.concatenate([part.sample_weight for part in parts])
    X = _stacked([part.X for part in parts])
    return encoder.trimmed(mm.Dataset(X, y, weights, plan.schema, notes))


def stream(
    table: Table, options: Any, schema: dict[str, Any] | None
) -> tuple[files.Outline, Iterator[mm.Dataset]]:
    """See `files.Streaming`."""
    plan = _plan(table, options, schema, room=0)
    counted = plan.encoder
    if plan.rows is None:
        for batch in plan.batches():
            counted.encode(batch)
    else:
        counted.rows = counted.labelled = plan.rows
    outline = files.Outline(
        plan.schema, counted.rows, counted.rows * counted.slots, _notes(table, plan)
    )
    encoder = Encoder(counted.columns, counted.places)
    return outline, (counted.trimmed(encoder.encode(batch)) for batch in plan.batches())


def _notes(table: Table, plan: Plan) -> tuple[str, ...]:
    if not plan.encoder.rows:
        raise mm.BadValue(f"{table.path} has no rows")
    return (*table.notes, *plan.notes, *(plan.encoder.notes() if plan.rows is None else ()))


def _stacked(blocks: list[Any]) -> Any:
    if len(blocks) == 1:
        return blocks[0]
    if isinstance(blocks[0], np.ndarray):
        return np.concatenate(blocks)
    from scipy.sparse import vstack

    return vstack(blocks, format="csr")


def _plan(table: Table, options: Any, schema: dict[str, Any] | None, room: int) -> Plan:
    if options.missing:
        table = attrs.evolve(table, batches=_blanking(table.batches, options.missing))
    if not schema:
        return _training(table, options, room)
    if "columns" not in schema:
        raise mm.BadValue(
            f"{table.path} is a table, and the model was trained on a "
            f"{files.quoted(schema.get('reader'))} file, which has no column names: use that format"
        )
    if words := schema.get("missing") and files.field(schema, "missing", list):
        table = attrs.evolve(table, batches=_blanking(table.batches, words))
    columns, notes = roles.reconcile(schemas.from_schema(schema), options), list[str]()
    places = roles.match(table, columns, bool(schema.get("header", True)), notes)
    return Plan(_encoder(table, columns, places), schema, table.batches, notes)


def _training(table: Table, options: Any, room: int) -> Plan:
    notes, unlabelled = list[str](), list[int]()
    assigned = roles.assign(table, options, notes)
    categorical = roles.Names(table.names, str(table.path)).find_all(options.categorical)

    def labelled() -> Iterator[Batch]:
        for batch in table.batches():
            if "target" in assigned:
                gaps = batch.columns[assigned.index("target")].missing
                unlabelled.append(int(gaps.sum()))
                batch = batch.only(~gaps) if unlabelled[-1] else batch
            if len(batch):
                yield batch

    kept: list[Batch] = []
    columns, rows, found = survey(
        table.names, assigned, categorical, _keeping(labelled(), kept, room)
    )
    if not rows:
        raise mm.BadValue(f"{table.path} has no rows{' with a label' * any(unlabelled)}")
    if any(unlabelled):
        notes.append(f"left out {files.counted(sum(unlabelled), 'row')} without a label")
    places = {name: place for place, name in enumerate(table.names)}
    schema = schemas.to_schema(options.name, columns, table.named)
    schema |= {"missing": list(map(str, options.missing))} if options.missing else {}
    batches = (lambda: kept) if kept else labelled
    return Plan(_encoder(table, columns, places), schema, batches, notes + found, rows)


def _keeping(batches: Iterable[Batch], kept: list[Batch], room: int) -> Iterator[Batch]:
    """Pass the batches on, and leave them in `kept` if all of them fit in `room` bytes."""
    for batch in batches:
        room -= sum(cells.array.nbytes for cells in batch.columns)
        kept[:] = [*kept, batch] if room > 0 else []
        yield batch


def _encoder(table: Table, columns: list[Column], places: dict[str, int]) -> Encoder:
    if not (encoder := Encoder(columns, places)).features:
        raise mm.BadValue(
            f"{table.path} has no column to learn from: each of {files.listed(table.names)} is the "
            "target, a weight, dropped, empty, or of IDs or dates"
        )
    return encoder


def _blanking(
    batches: Callable[[], Iterator[Batch]], words: list[Any]
) -> Callable[[], Iterator[Batch]]:
    """The batches with the user's own words for a missing value, such as -999, made empty."""
    texts = [str(word) for word in words]
    values = Cells(pa.array(texts)).numbers

    def blank(cells: Cells) -> Cells:
        gaps = np.isin(cells.numbers, values)
        if cells.plain is None:
            gaps |= cells.where(texts.__contains__)
        return Cells(pc.if_else(pa.array(gaps), None, cells.array), cells.decimal)

    return lambda: (Batch(list(map(blank, batch.columns)), batch.locate) for batch in batches())
