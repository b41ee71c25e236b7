"""One of a loss's functions on each element of two arrays."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss

from ._compile import sweep
from ._loss import Function, accepts, call_each, function
from ._rows import fixed

__all__ = ["accepts", "apply"]


def apply(loss: Loss, name: str, z: mm.Array, y: mm.Array, out: mm.Array) -> None:
    if (f := function(loss, name, in_bulk=True))[0]:
        _apply(f, *(fixed(np.ascontiguousarray(part)) for part in (z, y)), out)
    else:
        out[:] = loss.apply(name, z, y)


@sweep
def _apply(f: Function, z: mm.Array, y: mm.Array, out: mm.Array) -> None:
    call_each(f, z, y, out, len(z))
