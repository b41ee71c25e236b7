"""Block coordinate descent on a dictionary's atoms."""

import math

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.factorisation import AtomUpdates

from ._compile import sweep


def accepts(call: AtomUpdates) -> bool:
    return True


def run(call: AtomUpdates) -> None:
    gram, linear = np.ascontiguousarray(call.gram), np.ascontiguousarray(call.linear)
    _sweeps(gram, linear, call.atoms, call.sweeps, np.empty(linear.shape[1]))


@sweep
def _sweeps(gram: mm.Array, linear: mm.Array, atoms: mm.Array, sweeps: int, new: mm.Array) -> None:
    for turn in range(sweeps * len(gram)):
        k = turn % len(gram)
        if not gram[k, k] > 0:
            continue
        for j in range(len(new)):
            new[j] = linear[k, j]
        for other in range(len(gram)):
            weight, atom = gram[k, other], atoms[other]
            for j in range(len(new) if weight and other != k else 0):
                new[j] -= weight * atom[j]
        square = 0.0
        for j in range(len(new)):
            square += new[j] * new[j]
        scale = 1 / max(math.sqrt(square), gram[k, k])
        for j in range(len(new)):
            atoms[k, j] = scale * new[j]
