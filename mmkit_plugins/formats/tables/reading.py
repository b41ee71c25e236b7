"""From an open table to a data set: survey it, or match it to a schema, and then encode it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import mmkit_core as mm
from mmkit_plugins.formats import files

from . import columns as schemas
from . import roles, spelling
from .cells import Cells, strings
from .encoder import Encoder
from .survey import Survey
from .table import Batch, Table, Uses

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
    compact = 12 * encoder.slots  # bytes of a row before X is laid out
    row = compact + (compact if encoder.sparse else 8 * encoder.width)
    for batch in plan.batches():
        files.require_memory(table.path, row * (plan.rows or encoder.rows + len(batch)))
        parts.append(encoder.encode(batch))
    notes, warnings = _remarks(table, plan)
    data = encoder.trimmed(encoder.dataset(parts))
    y = _flags(data.y) if plan.schema.get("reader") == "frame" else data.y
    return attrs.evolve(data, y=y, schema=plan.schema, notes=notes, warnings=warnings)


def _flags(labels: Any) -> Any:
    """In a frame, the labels true and false are Python's own, and predictions compare equal."""
    if labels is None or labels.dtype.kind != "U" or not np.isin(labels, ("False", "True")).all():
        return labels
    return labels == "True"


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
    notes, _ = _remarks(table, plan)
    outline = files.Outline(plan.schema, counted.rows, counted.rows * counted.slots, notes)
    encoder = Encoder(counted.columns, counted.places, counted.set_aside, counted.fills)
    parts = (encoder.dataset([encoder.encode(batch)]) for batch in plan.batches())
    return outline, map(counted.trimmed, parts)


def _remarks(table: Table, plan: Plan) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """All the notes, and those of them that are warnings."""
    if not plan.encoder.rows:
        raise mm.BadValue(f"{table.path} has no rows")
    later = plan.rows is None
    warnings = tuple(plan.encoder.warnings() if later else ())
    notes = [*table.notes, *plan.notes, *(plan.encoder.notes() if later else ()), *warnings]
    return tuple(dict.fromkeys(notes)), warnings


def _plan(table: Table, options: Any, schema: dict[str, Any] | None, room: int) -> Plan:
    if not schema:
        return _training(table, options, room)
    if "columns" not in schema:
        raise mm.BadValue(
            f"{table.path} is a table, and the model was trained on a "
            f"{files.quoted(schema.get('reader'))} file, which has no column names: use that format"
        )
    columns, notes = roles.reconcile(schemas.from_schema(schema), options), list[str]()
    places = roles.match(table, columns, bool(schema.get("header", True)), notes)
    others = roles.set_aside(table, options, schema, places)
    fills = options.fill and schema.get("fill") is not False
    encoder = _encoder(table, Encoder(columns, places, others, fills), notes)
    missing = [*options.missing, *files.field({"missing": []} | schema, "missing", list)]
    keep = [*options.keep, *schemas.kept_words(columns)]
    return Plan(encoder, schema, lambda: _batches(table, encoder.uses, missing, keep), notes)


def _training(table: Table, options: Any, room: int) -> Plan:
    notes = [
        f"column {files.quoted(name)} holds {kind}, and is left out"
        for name, kind in table.unreadable.items()
    ]
    assigned, others = roles.assign(table, options, notes)
    survey, unlabelled = Survey.of(table, assigned, options), Counter[str]()
    if not survey.uses:
        raise _nothing_to_learn(table, notes)
    uses: Uses = {place: "any" for places in others.values() for place in places}

    def labelled() -> Iterator[Batch]:
        unlabelled.clear()
        batches = _batches(table, uses | survey.uses, options.missing, options.keep)
        if "target" in assigned:
            batches = (_labelled(batch, assigned.index("target"), unlabelled) for batch in batches)
        return filter(len, batches)

    kept: list[Batch] = []
    columns = survey.columns(_keeping(labelled(), kept, room), lambda: kept or labelled())
    if not survey.rows:
        raise mm.BadValue(f"{table.path} has no rows{' with a label' * bool(unlabelled)}")
    if unlabelled:
        notes.append(_unlabelled_note(unlabelled, options))
    notes += survey.notes
    places = {name: place for place, name in enumerate(table.names)}
    schema = schemas.to_schema(options.name, columns, table.named)
    schema |= {"missing": list(map(str, options.missing))} if options.missing else {}
    schema |= {} if options.fill else {"fill": False}
    if others:
        schema["aside"] = {key: [table.names[k] for k in each] for key, each in others.items()}
    encoder = _encoder(table, Encoder(columns, places, others, options.fill), notes)
    return Plan(encoder, schema, lambda: kept or labelled(), notes, survey.rows)


def _labelled(batch: Batch, target: int, unlabelled: Counter[str]) -> Batch:
    """The rows that have a label. The others are counted by what they have in its place."""
    cells = batch.columns[target]
    if cells.binary or not cells.missing.any():
        return batch
    for code, count in zip(*np.unique(cells.codes[cells.missing], return_counts=True), strict=True):
        unlabelled[spelling.tidy(cells.written[code])] += int(count)
    return batch.only(~cells.missing)


def _unlabelled_note(unlabelled: Counter[str], options: Any) -> str:
    note = f"left out {files.counted(unlabelled.total(), 'row')} without a label"
    if words := [word for word, _ in unlabelled.most_common() if word and word != "nan"]:
        note += f", counting {files.listed(words)} as none"
        note += f": the reader {options.name}:keep={words[0]} makes that a class"
    return note


def _keeping(batches: Iterable[Batch], kept: list[Batch], room: int) -> Iterator[Batch]:
    """Pass the batches on, and leave them in `kept` if all of them fit in `room` bytes."""
    for batch in batches:
        room -= sum(cells.array.nbytes for cells in batch.columns.values())
        kept[:] = [*kept, batch] if room > 0 else []
        yield batch


def _encoder(table: Table, encoder: Encoder, notes: list[str]) -> Encoder:
    if not encoder.features:
        raise _nothing_to_learn(table, notes)
    return encoder


def _nothing_to_learn(table: Table, notes: list[str]) -> mm.BadValue:
    reasons = [note for note in notes if note.endswith("is left out")][:8]
    others = f"each of {files.listed(table.names)} is the target, a weight or dropped"
    return mm.BadValue(f"{table.path} has no column to learn from: {'; '.join(reasons) or others}")


def _batches(table: Table, uses: Uses, missing: list[Any], keep: list[Any]) -> Iterator[Batch]:
    """The batches, with the user's own idea of which words mean a missing value."""
    texts, kept = [str(word) for word in missing], frozenset(map(str, keep))
    values = Cells(strings(texts)).numbers

    def respelled(cells: Cells) -> Cells:
        array = cells.array
        if texts:
            gaps = np.isin(cells.numbers, values)
            if cells.plain is None:
                gaps |= cells.where(texts.__contains__)
            array = pc.if_else(pa.array(gaps), None, array)
        return attrs.evolve(cells, array=array, kept=kept)

    batches = table.batches(uses)
    return (batch.map(respelled) for batch in batches) if texts or kept else batches
