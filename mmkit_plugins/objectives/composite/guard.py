"""Call a user's function so that whatever goes wrong in it is told plainly."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

import mmkit_core as mm


def call(who: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result. It gets copies of arrays, so it may write to them."""
    try:
        return function(*(a.copy() if isinstance(a, np.ndarray) else a for a in arguments))
    except mm.MMKitError:
        raise
    except Exception as error:
        raise mm.BadValue(f"{who} raised {type(error).__name__}: {error}") from error


def numbers(who: str, result: Any, shape: tuple[int, ...] | None = None) -> mm.Array:
    """A result as a new array of this shape. Flat will do, but a transpose will not."""
    try:
        array = np.asarray(result.toarray() if hasattr(result, "toarray") else result)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise mm.BadValue(f"{who} gave {reprlib.repr(result)}, and must give real numbers")
    shape = array.shape if shape is None else shape
    if array.squeeze().shape not in (tuple(n for n in shape if n != 1), (math.prod(shape),)):
        wanted = f"shape {shape}" if shape else "one number"
        raise mm.BadValue(f"{who} gave an array of shape {array.shape}, and must give {wanted}")
    return array.astype(np.float64).reshape(shape)


def guarded(
    who: str, shape: tuple[int, ...], function: Callable[..., Any], *arguments: Any
) -> mm.Array:
    """The function's result, of this shape. An overflow is infinite, as it would be in NumPy."""
    try:
        return numbers(who, call(who, function, *arguments), shape)
    except mm.BadValue as error:
        if isinstance(error.__cause__, OverflowError):
            return np.full(shape, np.inf)
        raise
