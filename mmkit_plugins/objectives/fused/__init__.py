"""The fused lasso (Tibshirani, Saunders, Rosset, Zhu and Knight 2005)."""

import math
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, lt

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Joint, Piece, Regularizer

from .prox import prox, total_variation

MMKIT_API = 1


@attrs.frozen(eq=False, kw_only=True)
class Fused(mm.Penalty):
    """Makes neighbouring features' weights equal: strength * sum_j |w_(j+1) - w_j|."""

    name = "fused"
    differences = True
    piece = Piece(total_variation, prox, group=True)
    strength: float = mm.option(help="its strength, lambda", validator=[ge(0), lt(math.inf)])

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        """Each class or target has a chain of its own."""
        chains = np.arange(math.prod(shape)).reshape(shape[0], -1).T
        joint = Joint(
            self, np.ascontiguousarray(chains), np.full(len(chains), float(self.strength))
        )
        acts = self.strength and shape[0] > 1
        return attrs.evolve(Regularizer.of((), shape), joints=(joint,) if acts else ())

    def value(self, w: mm.Array) -> float:
        return self.regularizer(np.shape(w)).value(np.ravel(w))

    def prox(self, w: mm.Array, step: float) -> mm.Array:
        """argmin value(theta) + |theta - w|^2 / (2 step)."""
        return self.regularizer(np.shape(w)).prox(np.ravel(w), step).reshape(np.shape(w))

    def face_rows(self, rows: mm.Array) -> mm.Array:
        """Each run of equal neighbours moves together."""
        runs = np.cumsum(np.diff(rows, prepend=np.nan) != 0, axis=1)
        together = runs[:, :, None] == runs[:, None, :]
        return together / together.sum(axis=2, keepdims=True)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return {"strength": 0.05}


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Fused]
