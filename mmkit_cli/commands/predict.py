"""`mmkit predict`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np
import typer

import mmkit_core as mm

from .. import files, report, scoring, terminal
from ..flags import Exposure, Json, Offset, flag, given
from ..source import Format, Reading


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="From `mmkit solve --output`.")],
    data: Annotated[str, typer.Argument(metavar="DATA", help="A file, or - for standard input.")],
    reader: Format = None,
    offset: Offset = None,
    exposure: Exposure = None,
    probabilities: Annotated[
        bool, flag(None, "Add a header and a column for each class.", "--probabilities")
    ] = False,
    output: Annotated[Path | None, flag("FILE", "Write them here.", "--output", "-o")] = None,
    as_json: Json = False,
) -> None:
    """Predict with a saved model, one line for each row.

    The data is read as the training file was. If it has labels, the model is scored too. An
    offset or an exposure comes from the column that it did in training, unless a flag gives
    another column, or one number for all the rows.
    """
    files.check_writable(output, inputs=[model, data])
    fitted = mm.load(model)
    if not hasattr(fitted, "predict"):
        raise mm.BadValue(f"{model} holds a {fitted.name}, which predicts nothing")
    if probabilities and not hasattr(fitted, "predict_proba"):
        raise mm.BadValue(f"a {fitted.name} model gives no probabilities")
    flags = given(offset=offset, exposure=exposure)
    if unknown := flags.keys() - set(getattr(fitted, "per_row", ())):
        raise mm.BadValue(f"a {fitted.name} model takes no --{min(unknown)}")
    dataset = _read(Reading(reader=reader), data, fitted.schema, flags)
    shifts = scoring.per_row(fitted, dataset)
    shifts = {name: shifts[name] for name in ("offset", "exposure") if name in shifts}

    classes = [terminal.label(name) for name in report.classes_of(fitted)]
    predictions = np.asarray(fitted.predict(dataset.X, **shifts)).tolist()
    found = {"predictions": list(map(terminal.label, predictions)) if classes else predictions}
    if probabilities:
        found["probabilities"] = fitted.predict_proba(dataset.X, **shifts).tolist()
        found["classes"] = classes or list(range(len(found["probabilities"][0])))
    scores = _scores(fitted, dataset)

    if output or not as_json:
        files.write_csv(output, _rows(found))
    if as_json:
        terminal.show_json(found | ({"test": scores} if scores else {}))
    elif scores:
        terminal.note(f"scored on this file: {report.listed(scores)}")


def _read(reading: Reading, path: str, schema: dict[str, Any], flags: dict[str, str]) -> mm.Dataset:
    numbers = {}
    for name, word in flags.items():
        with suppress(ValueError):
            numbers[name] = float(word)
    columns = {name: word for name, word in flags.items() if name not in numbers}
    dataset = reading.read(path, schema, aside=columns)
    return attrs.evolve(dataset, aside=dataset.aside | numbers)


def _rows(found: dict[str, list[Any]]) -> list[list[Any]]:
    rows = [row if isinstance(row, list) else [row] for row in found["predictions"]]
    if "probabilities" not in found:
        return rows
    header = ["prediction", *(f"p({name})" for name in found["classes"])]
    return [header, *(row + p for row, p in zip(rows, found["probabilities"], strict=True))]


def _scores(fitted: Any, dataset: mm.Dataset) -> Any:
    """A file to predict often has placeholders for labels, which must not stop the predictions."""
    if dataset.y is None or not hasattr(fitted, "score"):
        return {}
    try:
        per_row = scoring.per_row(fitted, dataset)
        return fitted.score(dataset.X, dataset.y, dataset.sample_weight, **per_row)
    except mm.BadValue as error:
        terminal.note(f"not scored: {error}")
        return {}
