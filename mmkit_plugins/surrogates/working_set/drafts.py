"""Prove the ends of several Newton steps together, with two matrix products.

A step from margins z to z + u foresees the slopes a + W u, where W holds the curvatures behind its
matrix. Their moment is the model's gradient at its minimiser, so they are feasible in the dual as
they stand. Their gap falls as the error does; that of the loss's own slopes falls as its root.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LossMap, Shard, Sums

from .restricted import Minorant, Restricted

ROUNDING = 4 * float(np.finfo(np.float64).eps)
CACHED = 1 << 16  # margins that are worked on at a time, so that they stay in the cache


@attrs.frozen(eq=False)
class Draft:
    """Where a step ends. A quadratic loss needs no more, since its slopes are as foreseen."""

    theta: mm.Array
    origin: Sums | None = None  # the pass from which the step was taken
    curvatures: Any = None  # W, for each row and unit of its weight


def minorants(rows: Restricted, drafts: Sequence[Draft]) -> list[Minorant]:
    """One for each draft, from the slopes that it foresees."""
    shard, size = rows.shard, max(1, CACHED // rows.shard.count)
    margins = shard.margins_of_each(rows.spread(np.array([draft.theta for draft in drafts])))
    parts = [slice(start, start + size) for start in range(0, len(drafts), size)]
    found = shard.run.map(lambda part: _balanced(shard, drafts[part], margins[part]), parts)
    values, slacks, flattenings = np.hstack(found).tolist()
    moments = shard.moments(margins)
    each = zip(drafts, values, slacks, flattenings, moments, margins, strict=True)
    return [
        Minorant(
            draft.theta, value, flattening, moment[rows.places], slack, rows.outside(moment, a)
        )
        for draft, value, slack, flattening, moment, a in each
    ]


def _balanced(shard: Shard, drafts: Sequence[Draft], z: mm.Array) -> mm.Array:
    """Overwrite each row of margins with weighted slopes that cancel in the intercept.

    Returns a row of values, one of slacks, and one of the least factors on a slope.
    """
    observed = shard.observed()
    if shard.offset is not None:
        z += shard.own(shard.offset)
    if isinstance(observed.weights, np.ndarray):
        z *= observed.weights > 0  # as in the fused pass
    y = np.tile(observed.y, (len(z), 1)) if len(z) > 1 else observed.y[None]
    values, slacks = _applied(shard, "value", z, y), np.zeros(len(z))
    if drafts[0].origin is None:
        slopes = _applied(shard, "derivative", z, y)
    else:
        slopes = np.array([_foreseen(draft, each) for draft, each in zip(drafts, z, strict=True)])
        slacks = _slacks(shard, z, y, values, slopes)
    weighted = np.multiply(slopes, observed.weights, out=z)
    flattenings = _cancel(weighted) if shard.intercept else np.ones(len(z))
    return np.array([_mean(values, observed.weights), slacks, flattenings])


def _foreseen(draft: Draft, z: mm.Array) -> mm.Array:
    assert draft.origin
    return draft.origin.slopes + draft.curvatures * (z - draft.origin.margins)


def _slacks(shard: Shard, z: mm.Array, y: mm.Array, values: mm.Array, a: mm.Array) -> mm.Array:
    """The mean of loss(z) + loss*(a) - a z. A slope outside the domain becomes the loss's own."""
    products, weights = a * z, shard.own(shard.weights)
    slacks = _applied(shard, "conjugate", a, y) + values - products
    if (outside := ~(slacks < math.inf)).any():
        a[outside] = _applied(shard, "derivative", z[outside], y[outside])
        slacks[outside] = 0.0
    return _mean(slacks, weights) + ROUNDING * _mean(np.abs(products), weights)


def _cancel(weighted: mm.Array) -> mm.Array:
    """In each row, shrink the sign that adds up to more. Returns those factors."""
    positive = np.maximum(weighted, 0.0)
    weighted -= positive
    up, down = positive.sum(axis=1, keepdims=True), -weighted.sum(axis=1, keepdims=True)
    ups = np.divide(down, up, out=np.ones_like(up), where=up > down)
    downs = np.divide(up, down, out=np.ones_like(up), where=down > up)
    weighted *= downs
    weighted += np.multiply(positive, ups, out=positive)
    return (ups * downs).ravel()


def _applied(shard: Shard, function: Any, z: mm.Array, y: mm.Array) -> mm.Array:
    assert shard.loss.scalar
    sweep = LossMap(loss=shard.loss.scalar, function=function, z=z.ravel(), y=y.ravel())
    return shard.run.sweep(sweep).reshape(z.shape)


def _mean(values: mm.Array, weights: mm.Array | float) -> mm.Array:
    totals = values @ weights if isinstance(weights, np.ndarray) else values.sum(axis=1) * weights
    return totals / values.shape[1]
