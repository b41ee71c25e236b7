"""Bounded sets that tie their coordinates together. Each takes many points at once, as rows."""

import math
from abc import abstractmethod
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, gt, lt

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Joint, Piece, Regularizer


class _Rowwise(mm.Constraint):
    @abstractmethod
    def project_rows(self, rows: mm.Array) -> mm.Array:
        """The projection of each row."""

    @abstractmethod
    def oracle_rows(self, gradients: mm.Array) -> mm.Array:
        """For each row, a point of the set that minimises the product with it."""

    def project(self, w: mm.Array) -> mm.Array:
        return self.project_rows(np.reshape(w, (1, -1))).reshape(np.shape(w))

    def oracle(self, gradient: mm.Array) -> mm.Array:
        """argmin gradient . w over the set."""
        return self.oracle_rows(np.reshape(gradient, (1, -1))).reshape(np.shape(gradient))


@attrs.frozen(kw_only=True)
class _Ball(_Rowwise):
    radius: float = mm.option(1.0, "the largest norm allowed", validator=[ge(0), lt(math.inf)])

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Options that fit a vector of length 10."""
        return {"radius": rng.uniform(0.5, 1.5)}


@attrs.frozen(kw_only=True)
class Simplex(_Rowwise):
    """Weights that are not negative and add up to a total."""

    name = "simplex"
    nonnegative = True
    total: float = mm.option(1.0, "their sum", validator=[gt(0), lt(math.inf)])

    def project_rows(self, rows: mm.Array) -> mm.Array:
        return _onto_simplex(rows, self.total)

    def oracle_rows(self, gradients: mm.Array) -> mm.Array:
        return self.total * _vertices(gradients)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Options that fit a vector of length 10."""
        return {"total": rng.uniform(0.5, 1.5)}


@attrs.frozen(kw_only=True)
class L1Ball(_Ball):
    """|w|_1 <= radius."""

    name = "l1-ball"
    absolute = True

    def project_rows(self, rows: mm.Array) -> mm.Array:
        return np.sign(rows) * _below_simplex(np.abs(rows), self.radius)

    def oracle_rows(self, gradients: mm.Array) -> mm.Array:
        return -self.radius * np.sign(gradients) * _vertices(-np.abs(gradients))


def _zero(w: Any, radius: float) -> float:
    return 0.0


def _into_ball(v: Any, step: float, radius: float) -> Any:
    length = np.sqrt(np.sum(v * v))
    return v * (radius / length if length > radius else 1.0)


@attrs.frozen(kw_only=True)
class L2Ball(_Ball):
    """|w|_2 <= radius."""

    name = "l2-ball"
    absolute = True

    @property
    def piece(self) -> Piece:
        return Piece(_zero, _into_ball, group=True, parameters=(float(self.radius),))

    def project_rows(self, rows: mm.Array) -> mm.Array:
        norms, directions = _polar(rows)
        return np.where(norms <= self.radius, rows, self.radius * directions)

    def oracle_rows(self, gradients: mm.Array) -> mm.Array:
        return -self.radius * _polar(gradients)[1]


def _sides(shape: Any) -> tuple[int, int] | None:
    if shape is not None and (np.shape(shape) != (2,) or np.array(shape).dtype.kind not in "iu"):
        raise ValueError(f"shape must be two whole numbers, not {shape!r}")
    return None if shape is None else (int(shape[0]), int(shape[1]))


@attrs.frozen(kw_only=True)
class NuclearBall(_Ball):
    """Matrices whose singular values add up to at most radius: a convex stand-in for low rank."""

    name = "nuclear-ball"
    shape: tuple[int, int] | None = mm.option(
        None, "rows and columns, if theta is not already a matrix", converter=_sides
    )

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        whole = Joint(self._shaped(shape), np.arange(math.prod(shape))[None])
        return attrs.evolve(Regularizer.of((), shape), joints=(whole,))

    def _shaped(self, shape: tuple[int, ...]) -> "NuclearBall":
        sides = self.shape or shape
        if len(sides) != 2 or min(sides) < 1 or math.prod(sides) != math.prod(shape):
            raise mm.BadValue(
                "constraint 'nuclear-ball' needs a matrix, or shape=[rows,columns] with "
                f"{math.prod(shape)} entries in all, and has shape {sides}"
            )
        return attrs.evolve(self, shape=sides)

    def project(self, w: mm.Array) -> mm.Array:
        return _Rowwise.project(self._shaped(np.shape(w)), w)

    def oracle(self, gradient: mm.Array) -> mm.Array:
        return _Rowwise.oracle(self._shaped(np.shape(gradient)), gradient)

    def project_rows(self, rows: mm.Array) -> mm.Array:
        if not np.isfinite(rows).all():  # the driver's to report, where LAPACK would raise
            return np.full_like(rows, np.nan)
        u, s, vt = np.linalg.svd(rows.reshape(-1, *self.shape or ()), full_matrices=False)
        closest = (u * _below_simplex(s, self.radius)[:, None] @ vt).reshape(rows.shape)
        return np.where(s.sum(axis=1, keepdims=True) <= self.radius, rows, closest)

    def oracle_rows(self, gradients: mm.Array) -> mm.Array:
        """-radius u v' for the top singular pair, which the smaller Gram matrix yields."""
        if not np.isfinite(gradients).all():
            return np.full_like(gradients, np.nan)
        G = _polar(gradients)[1].reshape(-1, *self.shape or ())
        wide = G.shape[1] < G.shape[2]
        G = G.swapaxes(1, 2) if wide else G
        v = np.linalg.eigh(G.swapaxes(1, 2) @ G)[1][:, :, -1:]
        top = G @ v * v.swapaxes(1, 2)
        return -self.radius * _polar((top.swapaxes(1, 2) if wide else top).reshape(len(G), -1))[1]

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return super().example(rng) | {"shape": [5, 2]}


def _onto_simplex(rows: mm.Array, total: float) -> mm.Array:
    """max(w - tau, 0), where tau is the largest of (the sum of the top k entries - total) / k."""
    rows = rows - rows.max(axis=1, keepdims=True)  # or a large entry would swallow the total
    sums = np.cumsum(np.sort(rows, axis=1)[:, ::-1], axis=1)
    tau = np.max((sums - total) / np.arange(1, rows.shape[1] + 1), axis=1, keepdims=True)
    return np.maximum(rows - tau, 0.0)


def _below_simplex(sizes: mm.Array, total: float) -> mm.Array:
    """The projection of rows that are not negative onto sum <= total."""
    closest, outside = sizes.astype(np.float64), sizes.sum(axis=1) > total
    closest[outside] = _onto_simplex(closest[outside], total)
    return closest


def _vertices(gradients: mm.Array) -> mm.Array:
    """A one at the least entry of each row."""
    vertices = np.zeros(gradients.shape)
    vertices[np.arange(len(gradients)), gradients.argmin(axis=1)] = 1.0
    return vertices


def _polar(rows: mm.Array) -> tuple[mm.Array, mm.Array]:
    """Each row's norm and direction, with no square that could overflow or vanish."""
    largest = np.abs(rows).max(axis=1, keepdims=True)
    scaled = rows / np.where(largest > 0, largest, 1.0)
    norms = np.linalg.norm(scaled, axis=1, keepdims=True)
    return largest * norms, scaled / np.maximum(norms, 1.0)
