"""Duality for a sum of differences, such as the fused lasso's, beside l1 and fixed signs."""

import numpy as np

import mmkit_core as mm

from .items import Items, soft_threshold
from .joint import Joint

BALANCED = 1e-12  # the sum of a row of v, beside that of its sizes, that counts as zero


def alone(r: Items, joint: Joint) -> Items:
    """`r` on this joint's coordinates, row after row."""
    own, index = joint.index.ravel(), np.arange(joint.index.size).reshape(joint.index.shape)
    box = None if r.box is None else r.box[:, own]
    return Items(r.l1[own], r.l2[own], 0, box, (Joint(joint.term, index, joint.strengths),))


def feasible_scale(r: Items, joint: Joint, v: mm.Array) -> float:
    """The largest s <= 1 for which s v . w <= r(w) for all w on the joint, which has no l2.

    That holds exactly if the prox of r / s takes v to zero. Otherwise it takes v to a w that
    refutes s, and r(w) / (v . w) is the next to try (Dinkelbach 1967).
    """
    own, v, step = alone(r, joint), v[joint.index].ravel(), 1.0
    rounding = BALANCED * np.abs(v).sum()
    for k in range(40):
        w = own.prox(v, step)
        if not (size := own.value(w)):  # w is zero, or constant where nothing holds the level
            return 1 / step if v @ w <= rounding * np.abs(w).max() else 0.0
        step = max(step, float(v @ w) / size) * (1 + 1e-15 * 2**k)
    return 0.0


def argmax(r: Items, joint: Joint, v: mm.Array) -> mm.Array:
    """The maximiser of v . w - r(w) on the joint, for a `v` in the domain of r*."""
    l1, l2, rows = r.l1[joint.index], r.l2[joint.index], v[joint.index]
    fused = joint.argmax(rows, l2[:, 0])
    return soft_threshold(fused, np.divide(l1, l2, out=np.zeros(l1.shape), where=l2 > 0))
