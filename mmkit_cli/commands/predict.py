"""`mmkit predict`"""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import mmkit_core as mm

from .. import files, report, terminal
from ..flags import Json, flag
from ..source import Format, Reading


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="From `mmkit solve --output`.")],
    data: Annotated[str, typer.Argument(metavar="DATA", help="A file, or - for standard input.")],
    reader: Format = None,
    probabilities: Annotated[
        bool, flag(None, "Add a header and a column for each class.", "--probabilities")
    ] = False,
    output: Annotated[Path | None, flag("FILE", "Write them here.", "--output", "-o")] = None,
    as_json: Json = False,
) -> None:
    """Predict with a saved model, one line for each row.

    The data is read as the training file was. If it has labels, the model is scored too.
    """
    files.check_writable(output, inputs=[model, data])
    fitted = mm.load(model)
    if not hasattr(fitted, "predict"):
        raise mm.BadValue(f"{model} holds a {fitted.name}, which predicts nothing")
    if probabilities and not hasattr(fitted, "predict_proba"):
        raise mm.BadValue(f"a {fitted.name} model gives no probabilities")
    dataset = Reading(reader=reader).read(data, fitted.schema)

    classes = [terminal.label(name) for name in report.classes_of(fitted)]
    predictions = np.asarray(fitted.predict(dataset.X)).tolist()
    found = {"predictions": list(map(terminal.label, predictions)) if classes else predictions}
    if probabilities:
        found["probabilities"] = fitted.predict_proba(dataset.X).tolist()
        found["classes"] = classes or list(range(len(found["probabilities"][0])))
    scores = _scores(fitted, dataset)

    if output or not as_json:
        files.write_csv(output, _rows(found))
    if as_json:
        terminal.show_json(found | ({"test": scores} if scores else {}))
    elif scores:
        terminal.note(f"against the file's labels: {report.listed(scores)}")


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
        return fitted.score(dataset.X, dataset.y, dataset.sample_weight)
    except mm.BadValue as error:
        terminal.note(f"not scored: {error}")
        return {}
