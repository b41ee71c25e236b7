"""Score a model on held-out rows, beside the constant model that it has to beat."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

_WITHOUT_COLUMNS = {"scale": "none", "unit_rows": False, "intercept": True, "l1": 0.0, "l2": 1.0}
_PASSES = 50  # the solve starts at the best intercept, so this only bounds its search for a proof


def scores(model: Any, data: mm.Dataset, objective: Any) -> dict[str, dict[str, float]]:
    """`test` and, for a linear model, `constant`. `objective` holds the training labels."""
    found = {"test": _score(model, data)}
    if "scale" in mm.options_of(type(objective)) and hasattr(model, "coef"):
        blank = attrs.evolve(data, X=np.zeros((data.X.shape[0], 1)))
        constant = _score(_constant(objective), blank)
        found["constant"] = {name: constant[name] for name in found["test"] if name in constant}
    return found


def _score(model: Any, data: mm.Dataset) -> dict[str, float]:
    if not hasattr(model, "score"):
        raise mm.BadValue(f"a {model.name} model has no score for --test to report")
    return model.score(data.X, data.y, data.sample_weight, **per_row(model, data))


def per_row(model: Any, data: mm.Dataset) -> dict[str, Any]:
    """The columns, such as an offset, that this model takes beside `X`."""
    return {name: data.aside[name] for name in getattr(model, "per_row", ()) if name in data.aside}


def _constant(objective: Any) -> Any:
    """The best model of an intercept alone. For classes, that predicts their shares."""
    own = mm.options_of(type(objective))
    cls = mm.installed().find("objective", "logistic") if "class_weight" in own else type(objective)
    takes = mm.options_of(cls).keys() - {"X", "class_weight", "schema", "exempt"}
    options = {name: getattr(objective, own[name].name) for name in takes & own.keys()}
    options |= {name: value for name, value in _WITHOUT_COLUMNS.items() if name in takes}
    if "intercept" in takes and not mm.options_of(cls)["intercept"].default:  # it can have none
        del options["intercept"]
    # A column on a cluster is fetched.
    options |= {name: np.asarray(value) for name, value in options.items() if np.ndim(value)}
    builder = mm.Builder().objective(cls, X=np.zeros((len(options["y"]), 1)), **options)
    return builder.kernel("none").stop(max_passes=_PASSES).solve(warn=False).model
