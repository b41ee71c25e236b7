"""One of a loss's functions on each element of two arrays."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LossMap

from . import _loss
from ._compile import sweep
from ._loss import Function, call_each, function
from ._rows import fixed


def accepts(call: LossMap) -> bool:
    return _loss.accepts(call) and bool(function(call.loss, call.function, in_bulk=True)[0])


def run(call: LossMap) -> mm.Array:
    z, y = (fixed(np.ascontiguousarray(part, np.float64)) for part in (call.z, call.y))
    _map(function(call.loss, call.function, in_bulk=True), z, y, out := np.empty(len(z)))
    return out


@sweep
def _map(f: Function, z: mm.Array, y: mm.Array, out: mm.Array) -> None:
    call_each(f, z, y, out, len(z))
