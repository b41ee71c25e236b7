"""Lower bounds on a linear model's optimum. By Fenchel duality, for any feasible slopes a_i,

f >= -mean loss*(a_i) - r*(-mean a_i x_i).
"""

import math
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from .data_term import DataTerm
from .shard import Sums

LIMIT = 200  # exempt features, beyond which their Gram matrix costs too much at each check


def bound(data: DataTerm, r: Regularizer, sums: Sums) -> float:
    """The bound at the slopes of `sums`, balanced for the intercept and shrunk for r*."""
    return _fenchel(data, r, sums, *data.balance(sums))


def _fenchel(data: DataTerm, r: Regularizer, sums: Sums, flows: Any, moment: mm.Array) -> float:
    shrink, penalty = r.conjugate(-moment)
    lower = -data.conjugate(sums, flows, shrink) - penalty
    return -math.inf if math.isnan(lower) else lower


def few_exempt(data: DataTerm, r: Regularizer) -> bool:
    """Whether a few exempt features are all that keeps `r` from being coercive."""
    exempt = r.exempt
    if not (0 < len(exempt) <= LIMIT and data.loss.scalar and data.place.shard):
        return False
    others = np.delete(np.arange(len(r.l1)), exempt)
    return len(others) > r.free and r.restrict(others).coercive


def bound_with_exempt(data: DataTerm, r: Regularizer, sums: Sums) -> float:
    """Features with no penalty need X_j' a = 0: take the slopes after a Newton step on them."""
    theta, gradient, exempt = sums.theta, sums.gradient, r.exempt
    blocked = (r.project(theta - gradient) == theta) & (theta - gradient != theta)
    columns = np.append(exempt[~blocked[exempt]], np.arange(len(theta) - r.free, len(theta)))
    sizes = np.zeros(0)
    if len(columns):
        H = data.gram(sums, coordinates=columns)
        if not np.isfinite(H).all():
            return -math.inf
        sizes, step = np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1.0)), np.zeros(len(theta))
        step[columns] = np.linalg.lstsq(H / sizes / sizes[:, None], gradient[columns] / sizes)[0]
        step[columns] /= sizes
        shard = data.local("a gap with exempt features")
        unweighted = attrs.evolve(shard.observed(), weights=1.0)
        second = data.loss.hessian(sums.margins, sums.slopes, unweighted)
        sums = data.evaluate(theta, sums.slopes - second.times(shard.margins(step)))
    flows, moment = data.balance(sums)
    left = np.abs(moment[columns])
    if not (left <= 1e-12 * sizes * math.sqrt(abs(sums.value))).all():  # more than rounding
        return -math.inf
    moment = moment.copy()
    moment[columns] = 0.0
    return _fenchel(data, r, sums, flows, moment) - float(left @ np.abs(theta[columns]))
