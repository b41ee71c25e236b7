"""What is added to the margins: an offset, and the logarithm of an exposure."""

from typing import Any

import numpy as np

import mmkit_core as mm

from . import inputs

NAMES = ("offset", "exposure")


def require_log_link(objective: str, link: str | None) -> None:
    """Only then does adding log(exposure) multiply the mean."""
    if link != "log":
        raise mm.BadValue(
            f"exposure needs a log link, as poisson, gamma and tweedie have, and {objective} "
            "has none: give an offset, or sample weights"
        )


def total(shape: tuple[int, ...], offset: Any = None, exposure: Any = None) -> mm.Array | None:
    """offset + log(exposure), in the shape of the margins; or None if there is neither."""
    parts = [] if offset is None else [_shaped("offset", offset, shape)]
    if exposure is not None:
        sizes = _shaped("exposure", exposure, shape)
        if not sizes.min() > 0:
            row = np.unravel_index(sizes.argmin(), shape)[0]
            raise mm.BadValue(
                f"exposure must be positive, and row {row} (counted from 0) has {sizes.min():g}"
            )
        parts.append(np.log(sizes))
    return sum(parts[1:], parts[0]) if parts else None


def _shaped(name: str, values: Any, shape: tuple[int, ...]) -> mm.Array:
    """One number may stand for all."""
    if isinstance(values, str):
        raise mm.BadValue(f"{name} is {values!r}, and only a table's columns have names")
    array = inputs.as_numbers(name, values)
    array = array if array.ndim else np.full(shape, array)
    if len(shape) == 1 and array.shape[1:] in ((), (1,)):
        return inputs.as_floats(name, array, shape[0])
    if array.shape != shape:
        raise mm.BadValue(
            f"{name} must have shape {shape}, with a column for each margin of a row, "
            f"and has shape {array.shape}"
        )
    return inputs.as_table(name, array, shape[0])
