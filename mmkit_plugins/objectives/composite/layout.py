"""Lay a term's options over the coordinates of `theta`. A feature is one row of a matrix."""

import math
import reprlib
from typing import Any

import numpy as np

import mmkit_core as mm

from .guard import numbers


def floats(values: Any, what: str) -> mm.Array:
    """An option that is a number or an array of them."""
    try:
        array = numbers(what, values)
    except mm.BadValue:
        raise mm.BadValue(f"{what} must be numbers, not {reprlib.repr(values)}") from None
    if np.isnan(array).any():
        raise mm.BadValue(f"{what} must not hold NaN")
    return array


def per_coordinate(values: mm.Array, shape: tuple[int, ...], what: str) -> mm.Array:
    """A flat vector from one number, one for each feature, or one for each coordinate."""
    if values.shape == (math.prod(shape),):
        return values
    if values.shape not in ((), shape[:1], shape):
        raise mm.BadValue(
            f"{what} must be one number or one for each of the {shape[0]} features"
            f"{f' or have shape {shape}' if shape[1:] else ''}, and the shape is {values.shape}"
        )
    return np.broadcast_to(values.T, shape[::-1]).T.ravel()


class Groups:
    """Disjoint groups of features: each row, a size, a list of sizes, or lists of indices."""

    def __init__(self, spec: Any, shape: tuple[int, ...], what: str) -> None:
        self.width, count = math.prod(shape[1:]), shape[0]
        self.features, self.sizes = _members(1 if spec is None else spec, count, what)
        if (outside := self.features[(self.features < 0) | (self.features >= count)]).size:
            raise mm.BadValue(f"{what} name feature {outside[0]}, outside 0 to {count - 1}")
        if (uses := np.bincount(self.features)).max() > 1:
            raise mm.BadValue(f"{what} must not overlap, and feature {uses.argmax()} is repeated")
        self.starts = np.cumsum(self.sizes) - self.sizes

    def index(self, chosen: mm.Indices) -> mm.Indices:
        """A row of flat coordinates for each of these groups, which have one size."""
        features = self.features[self.starts[chosen, None] + np.arange(self.sizes[chosen[0]])]
        return (features[..., None] * self.width + np.arange(self.width)).reshape(len(chosen), -1)

    def by_size(self) -> list[mm.Indices]:
        """The numbers of the groups of each size."""
        return [np.flatnonzero(self.sizes == size) for size in np.unique(self.sizes)]


def _members(spec: Any, count: int, what: str) -> tuple[mm.Indices, mm.Indices]:
    """The features of all groups, end to end, and the size of each group."""
    try:
        if np.iterable(spec) and all(map(np.iterable, spec)):
            features, sizes = np.concatenate(list(spec)), np.array([len(each) for each in spec])
        else:
            features, sizes = np.arange(count), np.asarray(spec)
        valid = {features.dtype.kind, sizes.dtype.kind} <= set("iu") and features.ndim == 1
    except (TypeError, ValueError):
        valid = False
    if not valid or sizes.min() < 1:
        raise mm.BadValue(
            f"{what} must be a size, a list of sizes or lists of indices, in whole numbers and "
            f"none empty, not {reprlib.repr(spec)}"
        )
    if sizes.ndim == 0:
        if count % int(sizes):
            raise mm.BadValue(f"{what} of size {sizes} do not divide {count} features")
        sizes = np.full(count // int(sizes), sizes)
    if sizes.sum() != len(features):
        raise mm.BadValue(
            f"the sizes of {what} add up to {sizes.sum()}, and there are {count} features. "
            "For indices, write a list of lists"
        )
    return features.astype(np.intp), sizes.astype(np.intp)
