"""The part of `f` that is not smooth, together with the feasible set."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .parts import Concave, Joint, OneByOne


def soft_threshold(v: mm.Array, threshold: mm.Array | float) -> mm.Array:
    """The prox of threshold * |.|_1."""
    return v - np.clip(v, -threshold, threshold)


@attrs.frozen(eq=False)
class Regularizer:
    """r(theta) = sum_j l1_j |theta_j| + (l2_j / 2) theta_j^2 + other terms, on flat vectors.

    A sum of terms whose prox is not known exactly cannot be made.
    """

    l1: mm.Array
    l2: mm.Array
    free: int = 0  # trailing coordinates, the intercepts, that nothing penalises or constrains
    box: mm.Array | None = None  # a row of lower bounds and a row of upper ones
    joints: tuple[Joint, ...] = ()  # no two share a coordinate
    rests: tuple[Concave, ...] = ()

    def __attrs_post_init__(self) -> None:
        for joint in self.joints:
            joint.check(self.l1, self.l2, self.box)

    @classmethod
    def of(
        cls,
        terms: Sequence[Any],
        shape: tuple[int, ...],
        l1: float = 0.0,
        l2: float = 0.0,
        free: int = 0,
    ) -> Self:
        """The sum of `terms`, `l1` and `l2` on an array of this shape, then `free` coordinates."""
        size = math.prod(shape)
        penalised = np.repeat([1.0, 0.0], [size, free])
        elastic = cls(l1 * penalised, l2 * penalised, free)
        if not terms:
            return elastic
        everything = np.arange(size)[None]
        return elastic.plus((cls._of_term(term, shape), everything) for term in terms)

    @classmethod
    def _of_term(cls, term: Any, shape: tuple[int, ...]) -> "Regularizer":
        """A term may take itself apart, by `regularizer(shape)`. Any other is used whole."""
        if own := getattr(term, "regularizer", None):
            regularizer: Regularizer = own(shape)
            return regularizer
        whole = Joint(OneByOne(term, shape), np.arange(math.prod(shape))[None])
        return attrs.evolve(cls.of((), shape), joints=(whole,))

    def plus(self, placed: Iterable[tuple["Regularizer", mm.Indices]]) -> Self:
        """This one plus others, each with an index that has a row for each copy of it."""
        l1, l2, box = self.l1.copy(), self.l2.copy(), np.array(self._bounds)
        joints, rests = list(self.joints), list(self.rests)
        for other, index in placed:
            l1[index] += other.l1
            l2[index] += other.l2
            if other.box is not None:
                box[0, index] = np.maximum(box[0, index], other.box[0])
                box[1, index] = np.minimum(box[1, index], other.box[1])
            joints += [joint.placed(index) for joint in other.joints]
            rests += [rest.placed(index, len(l1)) for rest in other.rests]
        if (box[0] > box[1]).any():
            raise mm.BadValue(f"the bounds leave coordinate {np.argmax(box[0] > box[1])} no value")
        Joint.owners(joints, len(l1))
        kept = box if np.isfinite(box).any() else None
        return type(self)(l1, l2, self.free, kept, tuple(joints), tuple(rests))

    @property
    def elastic(self) -> bool:
        """Whether `l1` and `l2` are all there is, which is what compiled sweeps can take."""
        return self.box is None and not self.joints and not self.rests

    @property
    def separable(self) -> bool:
        """Whether it acts coordinate by coordinate, so that `prox` takes a vector of steps."""
        return not self.joints

    @property
    def convex(self) -> bool:
        return not self.rests

    @property
    def rho(self) -> float:
        """Its strong convexity."""
        return float(self.l2.min()) if self.convex else 0.0

    @property
    def differentiable(self) -> bool:
        """Whether it is smooth on the feasible set."""
        return not self._has_l1 and all(joint.constrains for joint in self.joints)

    @property
    def bounded(self) -> bool:
        """Whether the set holds in every coordinate that is not free, and has a linear oracle."""
        return not self.elastic and self._covers(np.zeros(len(self.l1)), "oracle_rows")

    @property
    def supercoercive(self) -> bool:
        """Whether it outgrows every linear function, so that `oracle` exists and r* is finite."""
        return self.convex and self._covers(self.l2, "oracle_rows")

    @functools.cached_property
    def coercive(self) -> bool:
        """Whether it grows with every coordinate that is not free, which yields a dual bound."""
        growth = self.l1 + self.l2
        for joint in self.joints:
            growth[joint.index] = self.l2[joint.index]
        return self.convex and self._covers(growth, "oracle_rows", "dual_norm_rows")

    @property
    def exempt(self) -> mm.Indices:
        """The coordinates, free ones aside, with no penalty, no set, and at most one bound."""
        alone = (self.l1 + self.l2 == 0) & (self._owners[0] < 0)
        return np.flatnonzero(
            (alone & np.isinf(self._bounds).any(axis=0))[: len(alone) - self.free]
        )

    def _covers(self, strengths: mm.Array, *methods: str) -> bool:
        """Whether each coordinate has a strength, two bounds, or a term with one of `methods`."""
        held = strengths > 0
        if self.box is not None:
            held |= np.isfinite(self.box).all(axis=0)
        for joint in self.joints:
            held[joint.index] |= any(map(joint.has, methods))
        return bool(held[: len(held) - self.free].all())

    def value(self, theta: mm.Array) -> float:
        """r(theta). The set adds nothing: keeping `theta` in it is the caller's task."""
        total = float(self.l2 * theta @ theta) / 2
        total += float(self.l1 @ np.abs(theta)) if self._has_l1 else 0.0
        for joint in self.joints:
            total += joint.value(theta)
        return total + self.concave(theta)[0] if self.rests else total

    def prox(self, v: mm.Array, step: mm.Array | float) -> mm.Array:
        """argmin r(theta) + |theta - v|^2 / (2 step) over the feasible set."""
        if self.rests:
            raise mm.Incompatible(self._not_convex)
        theta = self._clip(soft_threshold(v, step * self.l1) / (1 + step * self.l2))
        if self.joints:
            shrink = 1 + step * self.l2
            shifted, steps = (v - step * self.l1) / shrink, step / shrink
            for joint in self.joints:
                rows = (theta if joint.has("absolute") else shifted)[joint.index]
                theta[joint.index] = joint.prox(rows, joint.common(steps, "steps"))
        return theta

    def project(self, theta: mm.Array) -> mm.Array:
        """The closest feasible point."""
        closest = self._clip(theta.copy() if self.joints else theta)
        for joint in self.joints:
            if joint.constrains:
                rows = (closest if joint.has("absolute") else theta)[joint.index]
                closest[joint.index] = joint.term.project_rows(rows)
        return closest

    def oracle(self, gradient: mm.Array) -> mm.Array:
        """argmin gradient . theta + r(theta) over the set, with the free coordinates at zero."""
        if not self.supercoercive:
            unbounded = "a linear oracle needs a bounded set that has one, or l2"
            raise mm.Incompatible(self._not_convex if self.rests else unbounded)
        return self._argmax(-gradient)

    def conjugate(self, v: mm.Array) -> tuple[float, float]:
        """An s <= 1 for which r*(s v) is finite, 1 if r*(v) is, and an upper bound on r*(s v).

        The free coordinates of `v` are taken to be zero: making them so is the caller's task.
        """
        if not self.elastic:
            if self.rests or (s := self._feasible_scale(v)) is None:
                return 0.0, math.inf
            theta = self._argmax(s * v)
            return s, float(s * v @ theta) - self.value(theta)
        n = len(v) - self.free
        if not self._has_l1 and self._halved_inverse is not None:
            return 1.0, float(v[:n] * self._halved_inverse @ v[:n])
        beyond = np.flatnonzero(~(np.abs(v[:n]) <= self.l1[:n]))  # only these add anything
        size, l1, l2 = np.abs(v[beyond]), self.l1[beyond], self.l2[beyond]
        s = float(np.min(l1 / size, where=l2 == 0, initial=1.0))
        excess = np.maximum(s * size - l1, 0.0)
        return s, float(np.divide(excess**2, 2 * l2, out=np.zeros(len(l2)), where=l2 > 0).sum())

    @functools.cached_property
    def _has_l1(self) -> bool:
        return bool(self.l1.any())

    @functools.cached_property
    def _halved_inverse(self) -> mm.Array | None:
        l2 = self.l2[: len(self.l2) - self.free]
        return 0.5 / l2 if l2.all() else None

    def _feasible_scale(self, v: mm.Array) -> float | None:
        """An s that brings s v into the domain of r*, or None if that domain is not known."""
        pull, (low, high) = soft_threshold(v, self.l1), self._bounds
        outside = (self.l2 == 0) & np.where(pull > 0, high == np.inf, (pull < 0) & (low == -np.inf))
        outside[len(v) - self.free :] = False
        scales = np.divide(self.l1, np.abs(v), out=np.ones(len(v)), where=outside)
        for joint in self.joints:
            rows = outside[joint.index]
            if joint.has("oracle_rows") or self.l2[joint.index].all():
                scales[joint.index] = 1.0
            elif joint.has("dual_norm_rows"):
                # The dual norm of what l1 leaves of s v is convex in s, so it is below its chord.
                norms = joint.term.dual_norm_rows(pull[joint.index] * rows) / joint.strengths
                least = scales[joint.index].min(axis=1)
                scales[joint.index] = (1 - (1 - least) * (1 - 1 / np.maximum(norms, 1.0)))[:, None]
            else:
                return None
        return float(scales.min())

    def _argmax(self, v: mm.Array) -> mm.Array:
        """The maximiser of v . theta - r(theta), for a `v` in the domain of r*."""
        pull, (low, high) = soft_threshold(v, self.l1), self._bounds
        end = np.where(pull > 0, high, np.where(pull < 0, low, 0.0))
        theta = self._clip(np.divide(pull, self.l2, out=_finite(end), where=self.l2 > 0))
        for joint in self.joints:
            rows = np.where(end != 0, pull, 0.0) if joint.has("absolute") else v - self.l1
            theta[joint.index] = joint.argmax(rows[joint.index], self.l2[joint.index[:, 0]])
        theta[len(theta) - self.free :] = 0.0
        return theta

    @property
    def _bounds(self) -> mm.Array:
        unbounded = np.broadcast_to([[-np.inf], [np.inf]], (2, len(self.l1)))
        return unbounded if self.box is None else self.box

    def _clip(self, theta: mm.Array) -> mm.Array:
        return theta if self.box is None else np.clip(theta, self.box[0], self.box[1])

    @property
    def _not_convex(self) -> str:
        return f"penalty {self.rests[0].term.name!r} is not convex: use the surrogate 'dc'"

    @property
    def convex_part(self) -> Self:
        """All but the concave rest."""
        return attrs.evolve(self, rests=()) if self.rests else self

    def concave(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of the smooth concave rest, r - convex_part."""
        each = [rest(theta) for rest in self.rests]
        return sum(value for value, _ in each), sum((g for _, g in each), np.zeros(len(theta)))

    @property
    def concave_lipschitz(self) -> float:
        """A Lipschitz constant of the concave rest's gradient."""
        return sum(rest.lipschitz for rest in self.rests)

    def blocks(self) -> list[mm.Indices]:
        """The finest partition over which r and the set separate, by first coordinate."""
        alone = list(np.flatnonzero(self._owners[0] < 0)[:, None])
        if not self.joints:
            return alone
        tied = [row for joint in self.joints for row in np.sort(joint.index)]
        return sorted(alone + tied, key=lambda block: block[0])

    def restrict(self, block: mm.Indices) -> Self:
        """The regularizer of `theta[block]`, a union of `blocks()`, at a cost of that size."""
        block, joints = np.asarray(block), []
        if self.joints:
            owners, rows = self._owners[:, block]
            for k in np.unique(owners[owners >= 0]):
                joints.append(self.joints[k].restrict(np.unique(rows[owners == k]), block))
        is_free = block[::-1] >= len(self.l1) - self.free
        return type(self)(
            self.l1[block],
            self.l2[block],
            int(np.logical_and.accumulate(is_free).sum()),
            None if self.box is None else self.box[:, block],
            tuple(joints),
            tuple(Concave(rest.term, rest.strengths[block]) for rest in self.rests),
        )

    @functools.cached_property
    def _owners(self) -> mm.Indices:
        return Joint.owners(self.joints, len(self.l1))


def _finite(values: mm.Array) -> mm.Array:
    """Within the domain of r*, only rounding points to an infinite bound."""
    return np.where(np.isfinite(values), values, 0.0)
