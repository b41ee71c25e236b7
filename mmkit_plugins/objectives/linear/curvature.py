"""The Hessian of a shard's mean loss: at the point of `sums` or, without those, its bound."""

import functools
import math
import operator
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .loss import HALF_SQUARE
from .margin_loss import MarginHessian, MarginLoss
from .selection import CALL
from .shard import Shard, Sums
from .sweeps import AddProducts

CANCELLATION = 100  # roundings of a sum over a block of rows, with room to spare
HEIGHT = 1500  # rows in a block, at least: BLAS needs about that many to reach its speed
HEAVY = 1 << 25  # rows times columns squared, from which a Gram matrix pays for a second thread
STRIP = 32  # columns of all the rows that are gathered at a time, at least
BLOCK = 1 << 16  # entries in a block otherwise, which stay in the cache


def row_curvatures(shard: Shard, sums: Sums | None, positions: mm.Indices) -> mm.Array:
    """For each of these rows, its weight times a bound on the Hessian of its loss."""
    if shard.loss.outputs and math.isfinite(shard.loss.curvature):
        sums = None
    diagonal = shard.margin_hessian(sums, positions).diagonal
    return diagonal.max(axis=1) if shard.loss.outputs else diagonal


def profile(shard: Shard, sums: Sums | None) -> mm.Array:
    """From a few rows, the diagonal and then what it would be if the non-zeros of X were ones.

    A row's curvature is shared out among its margins.
    """
    positions, outputs = shard.few(), math.prod(shard.loss.outputs)
    _, *by_feature = shard.squares(positions, row_curvatures(shard, sums, positions))
    return np.repeat(by_feature, outputs, axis=1) / outputs


def trace(shard: Shard, sums: Sums | None) -> float:
    """A bound on the top eigenvalue: the trace, for a loss of one margin."""
    everything = np.arange(shard.count)
    return float(shard.squares(everything, row_curvatures(shard, sums, everything))[1].sum())


def diagonal(shard: Shard, sums: Sums) -> mm.Array:
    """It leaves out what ties rows together."""
    hessian = shard.margin_hessian(sums)
    if not shard.loss.outputs:
        return shard.squares(np.arange(shard.count), hessian.diagonal)[1]
    each = hessian.diagonal - (0.0 if hessian.outer is None else hessian.outer**2)
    features = sum(
        (x.power(2) if shard.rows.sparse else x**2).T @ each[part]
        for part, x in shard.rows.blocks(shard.index)
    )
    shard.run.passes += shard.count / shard.rows.shape[0]
    return np.vstack([features, each.sum(axis=0)])[: shard.shape[0]].ravel() / shard.count


def times(shard: Shard, sums: Sums | None, v: mm.Array) -> mm.Array:
    """H v."""
    hessian = shard.margin_hessian(sums)
    if shard.loss.scalar:  # it is the gradient of weighted least squares
        weights = np.zeros(len(shard.y))
        weights[slice(None) if shard.whole else shard.index] = hessian.diagonal
        squares = attrs.evolve(shard, weights=weights, offset=None)
        _, moments = squares.fused(HALF_SQUARE, v, False, *np.empty((2, shard.count)))
        return moments.sum(axis=0)[: len(v)]

    def between(part: slice, u: mm.Array) -> tuple[float, mm.Array]:
        return 0.0, (hessian[part] if shard.loss.separable else hessian).times(u)

    return shard.through(v, between)[1][0, : len(v)]


def gram(
    shard: Shard, sums: Sums | None, fraction: float, coordinates: mm.Indices | None, dtype: Any
) -> mm.Array:
    """H on some coordinates, which increase, from a fraction of the rows, in this precision."""
    size = math.prod(shard.shape) if coordinates is None else len(coordinates)
    chosen = np.arange(size) if coordinates is None else coordinates
    features, margins = np.divmod(chosen, math.prod(shard.loss.outputs))
    if shard.loss.outputs:
        features, repeats = np.unique(features, return_inverse=True)
    sampled = fraction < 1 and _can_be_sampled(shard.loss)
    positions = shard.thinned(max(1, round(fraction * shard.count)) if sampled else shard.count)
    hessian = shard.margin_hessian(sums, positions if sampled else None)
    gather, height = shard.gatherer(features, dtype), max(HEIGHT, BLOCK // size)

    def product(some: slice) -> mm.Array:
        if not shard.loss.outputs:
            block = gather(positions[some], np.sqrt(hessian.diagonal[some]))
            return block.T @ block
        block = gather(positions[some], np.ones(some.stop - some.start))
        return _of_several_margins(block[:, repeats], margins, hessian[some])

    def by_blocks(part: slice) -> mm.Array:
        starts = range(part.start, part.stop, height)
        products = (product(slice(start, min(start + height, part.stop))) for start in starts)
        return functools.reduce(
            operator.iadd, (each.astype(float, copy=False) for each in products)
        )

    def by_pairs(part: slice) -> mm.Array:
        some: dict[str, Any] = {"index": index[part], "weights": hessian.diagonal[part]}
        half = np.zeros((size, size))
        shard.run.sweep(AddProducts(rows=shard.rows, places=places, half=half, **some))
        return half + half.T

    places, index = np.full(shard.rows.shape[1] + 1, -1), shard.index[positions]
    places[features] = np.arange(len(features))
    sizes = attrs.evolve(shard.workload, size=size, density=_density(shard, places))
    # A row costs size^2 here, so a call takes fewer of them than one of a plain pass does.
    entries = max(1, math.ceil(CALL * min(1.0, 4 * shard.density / sizes.hessian(1))))
    heavy = not sizes.by_pairs and len(positions) * size**2 >= HEAVY
    work = by_pairs if sizes.by_pairs else by_blocks
    parts = shard.spread(work, len(positions), entries, heavy=heavy)
    total = functools.reduce(operator.iadd, parts)
    shard.run.work += sizes.hessian(len(positions))
    if hessian.coupling:
        total -= _coupled(
            shard, features[repeats] if shard.loss.outputs else features, margins, hessian
        )
    total /= len(positions)
    if sampled and not shard.loss.separable:
        total -= _of_the_mean(shard.subset(positions), hessian.diagonal, chosen)
    return total.astype(dtype, copy=False)


def _can_be_sampled(loss: MarginLoss) -> bool:
    """A sample cannot tell what ties rows together, so it errs upwards by leaving that out.

    Where a common shift changes nothing, the largest part of it is known: it centres the rows.
    """
    return loss.separable or (loss.shift_invariant and not loss.outputs)


def _of_the_mean(sample: Shard, weights: mm.Array, coordinates: mm.Indices) -> mm.Array:
    """What the weighted second moment of the rows loses when they are centred."""
    moment = sample.moment(weights)[coordinates]
    return np.outer(moment, moment / (weights.mean() or 1.0))


def _density(shard: Shard, places: mm.Indices) -> float:
    """The entries of an average row in the columns that have a place, judged by some of them."""
    if not shard.rows.sparse:
        return float(np.count_nonzero(places >= 0))
    some = shard.rows.matrix.indices[:: 1 + shard.rows.entries // 10_000]
    return shard.density * np.count_nonzero(places[some] >= 0) / max(len(some), 1)


def _of_several_margins(x: mm.Array, margins: mm.Indices, hessian: MarginHessian) -> mm.Array:
    """Column c of `x` is the feature of a coordinate that acts on margin margins[c]."""
    H = np.zeros((len(margins), len(margins)), x.dtype)
    for k in np.unique(margins):
        own = np.flatnonzero(margins == k)
        block = x[:, own] * np.sqrt(hessian.diagonal[:, k, None], dtype=x.dtype)
        H[np.ix_(own, own)] = block.T @ block
    if hessian.outer is not None:
        x *= hessian.outer[:, margins]
        # Where one class takes nearly all the probability, this cancels to rounding of either sign.
        H.flat[:: len(H) + 1] *= 1 + CANCELLATION * np.finfo(H.dtype).eps
        H -= x.T @ x
    return H


def _coupled(
    shard: Shard, features: mm.Indices, margins: mm.Indices, hessian: MarginHessian
) -> mm.Array:
    """The part that ties rows together: from its root, or else a coordinate at a time."""

    def columns(some: mm.Indices) -> mm.Array:
        distinct, repeats = np.unique(some, return_inverse=True)
        block = shard.gatherer(distinct)(slice(None), np.ones(shard.count))
        return block if len(distinct) == len(some) else block[:, repeats]

    if root_of := hessian.coupling_root:
        pieces = 1 if shard.loss.outputs else -(-len(features) // max(STRIP, BLOCK // shard.count))
        strips = np.array_split(features, pieces)
        root = np.hstack(shard.run.map(lambda strip: root_of(columns(strip)), strips))
        heavy = len(root) * len(features) ** 2 >= HEAVY
        squares = shard.spread(lambda k: root[k].T @ root[k], len(root), reads=0, heavy=heavy)
        return functools.reduce(operator.iadd, squares)
    assert hessian.coupling
    X = columns(features)
    products = np.empty((len(margins), len(margins)))
    for c, k in enumerate(margins):
        u = np.zeros(hessian.diagonal.shape)
        u.reshape(len(u), -1)[:, k] = X[:, c]
        image = hessian.coupling(u).reshape(len(u), -1)
        products[c] = (X.T @ image)[np.arange(len(margins)), margins]
    return (products + products.T) / 2
