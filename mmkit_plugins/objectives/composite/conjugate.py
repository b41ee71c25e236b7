"""The convex conjugate r*(v) = sup v . theta - r(theta) of a regularizer, and its maximiser.

The free coordinates of `v` are taken to be zero: making them so is the caller's task.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from . import differences
from .items import Items, soft_threshold
from .joint import Joint, fixes_signs
from .term import Term


@attrs.frozen(eq=False, slots=False)
class Conjugable(Items):
    """Those items, with what duality needs of them."""

    @property
    def bounded(self) -> bool:
        """Whether the set holds in every coordinate that is not free, and has a linear oracle."""
        return not self.elastic and self._covers(np.zeros(len(self.l1)), _has_oracle)

    @property
    def supercoercive(self) -> bool:
        """Whether it outgrows every linear function, so that `oracle` exists and r* is finite."""
        return self.convex and self._covers(self.l2, _has_oracle)

    @functools.cached_property
    def coercive(self) -> bool:
        """Whether it grows with every coordinate that is not free, which yields a dual bound."""
        growth = self.l1 + self.l2
        for joint in self.joints:
            if not joint.term.differences:
                growth[joint.index] = self.l2[joint.index]
        return self.convex and self._covers(growth, _has_conjugate)

    @property
    def levels(self) -> list[mm.Indices]:
        """Each set of coordinates that may move together at no cost: only differences hold them."""
        chains = (row for joint in self.joints if joint.term.differences for row in joint.index)
        unheld = (self.l1 + self.l2 == 0) & fixes_signs(self.bounds)
        return [chain for chain in chains if unheld[chain].all()]

    @property
    def exempt(self) -> mm.Indices:
        """The coordinates, free ones aside, with no penalty, no set, and at most one bound."""
        alone = (self.l1 + self.l2 == 0) & (self.owners[0] < 0)
        unbounded = np.isinf(self.bounds).any(axis=0)
        return np.flatnonzero((alone & unbounded)[: len(alone) - self.free])

    def _covers(self, strengths: mm.Array, known: Callable[[Term], bool]) -> bool:
        """Whether each coordinate has a strength, two bounds, or a term that is `known`."""
        held = strengths > 0
        if self.box is not None:
            held |= np.isfinite(self.box).all(axis=0)
        for joint in self.joints:
            held[joint.index] |= known(joint.term)
            held[joint.index] &= ~self._cut_short(joint)
        return bool(held[: len(held) - self.free].all())

    def _cut_short(self, joint: Joint) -> Any:
        """Where bounds cut a joint's function. Only its prox can find a maximiser there."""
        mixes = joint.term.scalar or joint.term.differences  # with any bounds
        if self.box is None or not mixes:
            return np.False_
        return ~fixes_signs(self.box[:, joint.index]) & (self.l2[joint.index] == 0)

    def oracle(self, gradient: mm.Array) -> mm.Array:
        """argmin gradient . theta + r(theta) over the set, with the free coordinates at zero."""
        if not self.supercoercive:
            self.require_convex()
            raise mm.Incompatible("a linear oracle needs a bounded set that has one, or l2")
        return self._argmax(-gradient)

    def conjugate(self, v: mm.Array) -> tuple[float, float]:
        """An s <= 1 for which r*(s v) is finite, 1 if r*(v) is, and an upper bound on r*(s v)."""
        if self.elastic:
            return self._elastic_conjugate(v)
        if self._disjoint:
            return self._disjoint_conjugate(v)
        if self.rests or (s := self._feasible_scale(v)) is None:
            return 0.0, math.inf
        theta = self._argmax(s * v)
        stated = sum(joint.stated_conjugate(self._excess(s * v), self.l2) for joint in self.joints)
        return s, float(s * v @ theta) - self.value(theta) + stated

    def _elastic_conjugate(self, v: mm.Array) -> tuple[float, float]:
        """r*(v) = sum_j max(|v_j| - l1_j, 0)^2 / (2 l2_j)."""
        n = len(v) - self.free
        if not self._has_l1 and self._halved_inverse is not None:
            return 1.0, float(v[:n] * self._halved_inverse @ v[:n])
        if self._is_lasso:
            return 1 / max(float((np.abs(v[:n]) / self.l1[:n]).max()), 1.0), 0.0
        beyond = np.flatnonzero(~(np.abs(v[:n]) <= self.l1[:n]))  # only these add anything
        size, l1, l2 = np.abs(v[beyond]), self.l1[beyond], self.l2[beyond]
        s = float(np.min(l1 / size, where=l2 == 0, initial=1.0))
        excess = np.maximum(s * size - l1, 0.0)
        return s, float(np.divide(excess**2, 2 * l2, out=np.zeros(len(l2)), where=l2 > 0).sum())

    @functools.cached_property
    def _is_lasso(self) -> bool:
        """Whether every weight has l1, and none has l2."""
        count = len(self.l1) - self.free
        return bool(0 < count == np.count_nonzero(self.l1) and not np.count_nonzero(self.l2))

    @functools.cached_property
    def _halved_inverse(self) -> mm.Array | None:
        l2 = self.l2[: len(self.l2) - self.free]
        return 0.5 / l2 if l2.all() else None

    @functools.cached_property
    def _disjoint(self) -> bool:
        """Whether each joint states its conjugate, and shares no coordinate with another item."""
        if self.box is not None or self.rests:
            return False
        stated = all(_has_conjugate(j.term) and not _has_oracle(j.term) for j in self.joints)
        return stated and not any((self.l1 + self.l2)[j.index].any() for j in self.joints)

    def _disjoint_conjugate(self, v: mm.Array) -> tuple[float, float]:
        """Terms on different coordinates have the sum of their conjugates."""
        s = 1 / float(np.max([joint.dual_norm(v) for joint in self.joints], initial=1.0))
        elastic = 0.0
        if not self._only_joints:
            further, elastic = self._elastic_conjugate(np.where(self.owners[0] < 0, s * v, 0.0))
            s *= further
        stating = (joint for joint in self.joints if joint.term.conjugate)
        return s, elastic + sum(joint.stated_conjugate(s * v, self.l2) for joint in stating)

    @property
    def _only_joints(self) -> bool:
        """Whether every coordinate that is not free has a joint."""
        return sum(joint.index.size for joint in self.joints) == len(self.l1) - self.free

    def _excess(self, v: mm.Array) -> mm.Array:
        """What l1 leaves of `v`, and zero where that points at a bound of zero."""
        excess, (low, high) = soft_threshold(v, self.l1), self.bounds
        return np.where(np.where(excess > 0, high, low) != 0, excess, 0.0)

    def _feasible_scale(self, v: mm.Array) -> float | None:
        """An s that brings s v into the domain of r*, or None if that domain is not known."""
        excess, (low, high) = soft_threshold(v, self.l1), self.bounds
        outside = (self.l2 == 0) & np.where(
            excess > 0, high == np.inf, (excess < 0) & (low == -np.inf)
        )
        outside[len(v) - self.free :] = False
        scales = np.divide(self.l1, np.abs(v), out=np.ones(len(v)), where=outside)
        for joint in self.joints:
            term, index = joint.term, joint.index
            if self._cut_short(joint).any():
                return None
            if term.oracle or self.l2[index].all() or (term.conjugate and not term.dual_norm):
                scales[index] = 1.0
            elif term.differences:
                scales[index] = differences.feasible_scale(self, joint, v)
            elif term.dual_norm:
                # The dual norm of what l1 leaves of s v is convex in s, so it is below its chord.
                norms = term.dual_norm(excess[index] * outside[index]) / joint.strengths
                least = scales[index].min(axis=1)
                scales[index] = (1 - (1 - least) * (1 - 1 / np.maximum(norms, 1.0)))[:, None]
            else:
                return None
        return float(scales.min())

    def _argmax(self, v: mm.Array) -> mm.Array:
        """The maximiser of v . theta - r(theta), for a `v` in the domain of r*."""
        excess, (low, high) = self._excess(v), self.bounds
        end = np.where(excess > 0, high, np.where(excess < 0, low, 0.0))
        end[np.isinf(end)] = 0.0  # within the domain, only rounding points to an infinite bound
        theta = np.divide(excess, self.l2, out=end, where=self.l2 > 0)
        for joint in self.joints:
            if joint.term.differences:
                theta[joint.index] = differences.argmax(self, joint, v)
            else:
                rows = excess if joint.term.absolute else v - self.l1
                theta[joint.index] = joint.argmax(rows[joint.index], self.l2[joint.index[:, 0]])
        theta[len(theta) - self.free :] = 0.0
        return self.clip(theta)


def _has_oracle(term: Term) -> bool:
    return term.oracle is not None


def _has_conjugate(term: Term) -> bool:
    return bool(term.oracle or term.dual_norm or term.conjugate)
