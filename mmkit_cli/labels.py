"""What the labels say about the problem, before it is solved."""

from typing import Any

import numpy as np

import mmkit_core as mm

from . import terminal

_MANY = 20  # classes, beyond which whole numbers are more often a quantity


def objective_for(dataset: mm.Dataset) -> str:
    """The default objective: `squared` for a quantity, and `logistic` for classes."""
    if dataset.y is None or (y := np.asarray(dataset.y)).dtype.kind not in "fiu":
        return "logistic"
    if y.ndim == 2:
        terminal.note("there are several targets, so the objective is squared")
        return "squared"
    values, counts = np.unique(y[np.isfinite(y)], return_counts=True)
    if len(values) <= 2:
        return "logistic"
    if (values != np.floor(values)).any():
        terminal.note("the target has fractions, so the objective is squared")
        return "squared"
    if "columns" in dataset.schema and 2 * np.count_nonzero(counts == 1) > len(values):
        terminal.note(
            "most values of the target occur once, so the objective is squared: "
            "--objective logistic takes them as classes"
        )
        return "squared"
    if len(values) > _MANY:
        terminal.warn(
            f"the target's {len(values):,} different numbers are taken as classes. "
            "If it is a quantity, add --objective squared"
        )
    return "logistic"


def require_known(path: str, test: mm.Dataset, training_labels: Any) -> None:
    """Refuse a file to score on that has none of the classes, and warn of any new one."""
    counted = test.y if test.sample_weight is None else test.y[test.sample_weight > 0]
    classes, found = _distinct(training_labels), _distinct(counted)
    if not (new := [label for label in found if label not in classes]):
        return
    message = f"{path} has the labels {new[:5]}, and the training data {list(classes)[:5]}"
    if len(new) == len(found):
        raise mm.BadValue(f"{message}: it cannot be scored")
    terminal.warn(f"{message}: those rows count as errors")


def _distinct(labels: Any) -> dict[Any, None]:
    return dict.fromkeys(np.unique(np.asarray(labels)).tolist())
