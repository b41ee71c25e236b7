"""A `theta` that is a dict or a tuple of arrays, laid end to end in one flat vector."""

import itertools
import math
import reprlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .guard import numbers
from .layout import floats


def is_nested(point: Any) -> bool:
    """Whether it is a dict, or a tuple or list that does not stack into one array."""
    if not isinstance(point, tuple | list):
        return isinstance(point, Mapping)
    return any(map(is_nested, point)) or len(set(map(np.shape, point))) > 1


def is_tuple_of_arrays(point: Any) -> bool:
    """Whether it is a tuple of arrays, or a named tuple, even if it would stack."""
    return isinstance(point, tuple) and (type(point) is not tuple or any(map(np.ndim, point)))


@attrs.frozen(eq=False, slots=False)
class Form:
    """An array of this shape or, if there are `parts`, a container of those."""

    shape: tuple[int, ...]
    container: Any = None  # its type
    parts: dict[Any, Self] = attrs.Factory(dict)  # by key, or by position

    @classmethod
    def of(cls, point: Any) -> Self:
        if not (is_nested(point) or is_tuple_of_arrays(point)):
            return cls(floats(point, "the start").shape)
        keyed = isinstance(point, Mapping)
        parts = {key: cls.of(part) for key, part in (point.items() if keyed else enumerate(point))}
        size = sum(math.prod(part.shape) for part in parts.values())
        return cls((size,), dict if keyed else type(point), parts)

    @cached_property
    def places(self) -> dict[Any, slice]:
        """Where each part lies in the flat vector."""
        sizes = (math.prod(part.shape) for part in self.parts.values())
        edges = itertools.pairwise(itertools.accumulate(sizes, initial=0))
        return dict(zip(self.parts, itertools.starmap(slice, edges), strict=True))

    def shaped(self, theta: mm.Array) -> Any:
        """A copy of a flat vector in this form. An array with no axes is a number."""
        if not self.container:
            return theta.reshape(self.shape).copy()[()]
        parts = {key: part.shaped(theta[self.places[key]]) for key, part in self.parts.items()}
        if self.container is dict:
            return parts
        return getattr(self.container, "_make", self.container)(parts.values())

    def flattened(self, point: Any, who: str) -> mm.Array:
        """The flat vector of a point in this form, which `who` gave."""
        if not self.container or (isinstance(point, np.ndarray) and point.shape == self.shape):
            return numbers(who, point, self.shape).ravel()
        given = dict(enumerate(point)) if isinstance(point, tuple | list) else point
        if not isinstance(given, Mapping) or given.keys() != self.parts.keys():
            keys = ", ".join(map(repr, self.parts))
            wanted = f"a dict of {keys}" if self.container is dict else f"{len(self.parts)} parts"
            raise mm.BadValue(f"{who} gave {reprlib.repr(point)}, and must give {wanted}")
        parts = self.parts.items()
        flat = [part.flattened(given[key], f"{who}, for block {key!r},") for key, part in parts]
        return np.concatenate([np.zeros(0), *flat])


def _arrays(point: Any) -> Any:
    """JSON has lists for arrays and for tuples alike."""
    if isinstance(point, Mapping):
        return {key: _arrays(part) for key, part in point.items()}
    if is_nested(point) or is_tuple_of_arrays(point):
        return getattr(type(point), "_make", tuple)(map(_arrays, point))
    return floats(point, "theta")[()]


@attrs.frozen(eq=False, kw_only=True)
class Parts(mm.Fitted):
    """A solution that is a dict or a tuple of arrays, and predicts nothing."""

    name = "parts"
    theta: Any = attrs.field(converter=_arrays)
