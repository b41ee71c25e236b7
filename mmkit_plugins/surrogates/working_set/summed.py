"""Least squares on tall data, from its Gram matrix, which the folds of a path share."""

import math
import threading
import weakref
from functools import cached_property

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import DataTerm, MarginHessian, Rows, Shard, Sums
from mmkit_plugins.solvers.inner import definite

from . import step
from .restricted import Pass, Restricted

LEFT = 1e-3  # of a column's squares: with less, a difference of sums has lost too many digits

_lock = threading.Lock()
_grams = weakref.WeakKeyDictionary[Rows, mm.Array]()  # of (x, 1) or x, for as long as the rows last


class Summed:
    """Least squares on all the features, which sums over the rows describe exactly.

    A sum of m terms is taken to be off by sqrt(m) roundings (Higham and Mary 2019). The bound
    allows for that, and where it would matter the rows are read after all.
    """

    def __init__(self, rows: Restricted, origin: Pass) -> None:
        self.rows, self.origin = rows, origin
        self.H, self.norms = _hessian(rows.shard, origin.sums)
        self.rounding = (4 + math.sqrt(rows.shard.count + len(self.H))) * np.finfo(float).eps

    @cached_property
    def newton(self) -> step.ByMatrix:
        return step.ByMatrix(definite(self.H), self.rows.shard.run)

    def evaluate(self, theta: mm.Array) -> Pass:
        origin, d = self.origin, theta - self.origin.theta
        image = self.H @ d
        value = origin.value + float((origin.gradient + image / 2) @ d)
        return Pass(theta, value, origin.gradient + image, origin.sums)

    def error(self, at: Pass) -> float:
        """A bound on the rounding of the value, and on the gradient's part in the gap."""
        return 4 * self.rounding * self._size(at) ** 2

    def _size(self, at: Pass) -> float:
        """By Cauchy and Schwarz, the terms of gradient_j add up to less than norms_j times this."""
        travel = self.norms @ (np.abs(at.theta - self.origin.theta) + np.abs(at.theta))
        return float(travel + math.sqrt(2 * abs(self.origin.value)))

    def bound(self, at: Pass, r: Regularizer) -> float:
        """That of `Restricted`, at the best intercept, where the slopes need no balancing."""
        if self.rows.free:
            theta = at.theta.copy()
            theta[-1] -= at.gradient[-1] / self.H[-1, -1]
            at = self.evaluate(theta)
        doubt = self.rounding * self._size(at) * self.norms
        shrink, penalty = r.conjugate(-at.gradient - np.copysign(doubt, at.gradient))
        tangents = at.value - self.rows.least - float(at.gradient @ at.theta)
        return self.rows.least + shrink * tangents - penalty - self.error(at)


def _hessian(shard: Shard, sums: Sums) -> tuple[mm.Array, mm.Array]:
    """It, and the roots of the largest diagonal that went into it.

    Where most rows have one weight, as in a fold, it is that of all the rows less the others' part.
    """
    curvatures = shard.margin_hessian(sums).diagonal
    lesser = np.flatnonzero(curvatures < (top := curvatures.max()))
    if shard.whole and 2 * len(lesser) < shard.count:
        with _lock:
            if shard.rows not in _grams:
                _grams[shard.rows] = _gram(shard, sums, np.ones(shard.count))
            H = whole = top * _grams[shard.rows]
        if len(lesser):
            others = _gram(shard.subset(lesser), sums, top - curvatures[lesser])
            H = whole - len(lesser) / shard.count * others
        if (H.diagonal() >= LEFT * whole.diagonal()).all():
            return H, np.sqrt(whole.diagonal())
    H = DataTerm(shard).gram(sums)
    return H, np.sqrt(H.diagonal())


def _gram(shard: Shard, sums: Sums, curvatures: mm.Array) -> mm.Array:
    return DataTerm(shard).gram(attrs.evolve(sums, memo={"hessian": MarginHessian(curvatures)}))
