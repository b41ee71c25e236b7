"""The multinomial loss and its slopes."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import SoftmaxSlopes

from ._classes import softmax_slopes
from ._compile import sweep
from ._rows import fixed


def accepts(call: SoftmaxSlopes) -> bool:
    return True


def run(call: SoftmaxSlopes) -> tuple[mm.Array, mm.Array]:
    losses, slopes = np.empty(len(call.z)), np.empty(call.z.shape)
    _slopes(fixed(np.ascontiguousarray(call.z)), fixed(call.y), losses, slopes)
    return losses, slopes


@sweep
def _slopes(z: mm.Array, y: mm.Indices, losses: mm.Array, slopes: mm.Array) -> None:
    for i in range(len(z)):
        losses[i] = softmax_slopes(z[i], y[i], slopes[i])
