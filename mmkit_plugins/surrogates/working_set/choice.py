"""Which coordinates are worth working on."""

from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

# A resting coordinate is tried from this share of its threshold: others' moves may free it.
NEARLY = 0.9


def unheld(r: Regularizer, theta: mm.Array) -> Any:
    """Where neither a kink nor a bound of `r` holds `theta`, nor any other of its group."""
    kinked = (r.l1 > 0) | (r.owners[0] >= 0) if r.joints else r.l1 > 0
    resting = (theta == 0) & kinked
    if r.box is not None:
        resting |= (theta == r.box[0]) | (theta == r.box[1])
    return r.pooled(~resting)


def widened(kept: Any, r: Regularizer, theta: mm.Array, gradient: mm.Array, room: int) -> Any:
    """The mask `kept`, and the `room` other coordinates that a gradient step moves most."""
    moves = np.abs(r.prox(theta - gradient / NEARLY, 1.0) - theta)
    if r.box is not None and theta.any():  # l1 draws a weight off its bound if the gradient is weak
        moves = np.maximum(moves, np.abs(r.prox(theta - gradient * NEARLY, 1.0) - theta))
    moves = r.pooled(moves)
    candidates = np.flatnonzero((moves > 0) & ~kept)
    if len(candidates) > room:
        candidates = candidates[np.argpartition(-moves[candidates], room)[:room]]
    wider = kept.copy()
    wider[candidates] = True
    return r.pooled(wider)
