"""A convex function of one coordinate or of one group, written so that kernels can compile it."""

from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

import mmkit_core as mm

Function = Callable[..., Any]


@attrs.frozen(eq=False)
class Piece:
    """A convex function phi that is least at zero, where it is 0; or the indicator of a set.

    Each function takes a number or, if `group`, a vector. `parameters` follow its own arguments.
    """

    value: Function  # (w)
    prox: Function  # (v, step): argmin phi(w) + |w - v|^2 / (2 step)
    conjugate: Function | None = None  # (u): sup u . w - phi(w), wherever that is finite
    dual_norm: Function | None = None  # (u): at most 1 exactly where the conjugate is finite
    group: bool = False
    parameters: tuple[float, ...] = attrs.field(default=(), validator=attrs.validators.max_len(2))

    def apply(self, function: str, row: mm.Array, *step: float) -> Any:
        """One of the functions, by name, on a group or on a vector of one coordinate."""
        argument = row.copy() if self.group else row[0]
        return getattr(self, function)(argument, *step, *self.parameters)


def _norm(w: Any) -> Any:
    return np.sqrt(np.sum(w * w))


def _shrink(v: Any, step: float) -> Any:
    length = np.sqrt(np.sum(v * v))
    return v * (1.0 - step / length if length > step else 0.0)


def _cube(w: float) -> float:
    return abs(w) ** 3 / 3


def _cube_prox(v: float, step: float) -> float:
    return 2 * v / (1 + np.sqrt(1 + 4 * step * abs(v)))


NORM = Piece(_norm, _shrink, dual_norm=_norm, group=True)  # |w|_2
CUBE = Piece(_cube, _cube_prox)  # |w|^3 / 3, for the sweeps' examples


@attrs.frozen(eq=False, kw_only=True)
class PieceMap(mm.Sweep[mm.Array]):
    """One of a piece's functions on each row: a row of the result for `prox`, else a number."""

    name = "piece-map"
    piece: Piece = mm.option(help="whose function is applied")
    function: Literal["value", "prox", "conjugate", "dual_norm"] = mm.option(help="which of them")
    rows: mm.Array = mm.option(help="a group, or one coordinate, in each row")
    steps: mm.Array = mm.option(help="for `prox`, the step of each row")

    def reference(self) -> mm.Array:
        if self.function != "prox":
            return np.array([self.piece.apply(self.function, row) for row in self.rows], float)
        each = zip(self.rows, self.steps, strict=True)
        results = [self.piece.apply("prox", row, step) for row, step in each]
        return np.array(results, float).reshape(self.rows.shape)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        piece = NORM if rng.random() < 0.5 else CUBE
        return {
            "piece": piece,
            "function": str(rng.choice(["value", "prox"])),
            "rows": rng.standard_normal((6, 3 if piece.group else 1)),
            "steps": rng.uniform(0.5, 2.0, 6),
        }
