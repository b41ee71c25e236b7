"""A preconditioner for a linear model with fewer rows than columns, by Woodbury's identity.

With S^2 the rows' curvatures, D the l2 strengths and K = X D^-1 X', each margin's block has

    (D + X' S^2 X)^-1 = D^-1 - D^-1 X' S (I + S K S)^-1 S X D^-1.

K has a row for each row of the data, and never changes. With one margin the result is exact.
"""

import functools
import math
import operator
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRows, Shard, Sums
from mmkit_plugins.solvers.inner import Matrix

from .blocks import curvatures_of

TALLEST = 12_000_000  # entries of all the factors, which then take 100 MB
WIDTH = 1024  # dense columns that are gathered at a time
SKEW = 5  # sparse columns have uneven counts, and so this many times the pairs of even ones
EXEMPT = 1e-3  # of the least l2, that stands in for a weight's if it has none


def fits(f: LinearRows) -> bool:
    sizes = mm.Workload.of(f)
    wide = sizes.rows < f.shape[0] and sizes.outputs * sizes.rows**2 <= TALLEST
    return wide and bool(f.regularizer.l2.any())


def products_cost(sizes: mm.Workload) -> float:
    """That of K."""
    columns = sizes.size // sizes.outputs
    density = sizes.rows * sizes.density / columns
    transposed = mm.Workload(size=sizes.rows, density=density, sparse=sizes.sparse)
    return transposed.hessian(columns) * (SKEW if sizes.sparse else 1)


def cost(sizes: mm.Workload) -> float:
    """That of the factors, given K."""
    return sizes.outputs * (mm.Workload(size=sizes.rows).factorisation + sizes.STEP)


@attrs.frozen(eq=False)
class Woodbury:
    """v -> about (H + l2)^-1 v, for a pass."""

    shard: Shard
    steps: mm.Array  # D^-1
    products: mm.Array  # K
    roots: mm.Array  # S, with a row for each margin
    systems: list[Matrix]  # S K S, for each margin

    @classmethod
    def of(cls, f: LinearRows, sums: Sums, previous: Any) -> Self:
        shard, l2 = f.shard, f.regularizer.l2.reshape(f.shape[0], -1).mean(axis=1)
        steps = 1 / np.maximum(l2, EXEMPT * l2[l2 > 0].min())[: shard.rows.shape[1]]
        known = isinstance(previous, cls) and previous.shard is shard
        products = previous.products if known else _products(shard, steps)
        roots = np.sqrt(curvatures_of(shard, sums).T / shard.count)
        return cls(
            shard, steps, products, roots, [Matrix(products * s * s[:, None]) for s in roots]
        )

    def __call__(self, v: mm.Array) -> mm.Array:
        shard, p = self.shard, len(self.steps)
        v, image = v.reshape(shard.shape[0], -1), np.zeros((shard.shape[0], len(self.roots)))
        image[:p] = self.steps[:, None] * v[:p]
        margins = shard.margins(image.ravel()).reshape(shard.count, -1)
        for k, s in enumerate(self.roots):
            q = self._solve(k, s * margins[:, k])
            if shard.intercept and s.any():  # it takes the value at which s . q is v's last entry
                response = self._solve(k, s)
                image[p, k] = (v[p, k] - s @ q) / (s @ response)
                q += image[p, k] * response
            margins[:, k] = shard.count * s * q
        moment = shard.moment(margins.reshape(shard.count, *shard.loss.outputs))
        image[:p] -= self.steps[:, None] * moment.reshape(image.shape)[:p]
        return image.ravel()

    def _solve(self, k: int, b: mm.Array) -> mm.Array:
        return self.systems[k].solve(np.ones(len(b)), b, np.arange(len(b)), self.shard.run)


def _products(shard: Shard, steps: mm.Array) -> mm.Array:
    shard.run.work += products_cost(shard.workload)
    if shard.rows.sparse:
        X = shard.rows.take(shard.index)
        return (X.multiply(steps).tocsr() @ X.T).toarray()

    def product(columns: mm.Indices) -> mm.Array:
        block = shard.gatherer(columns)(slice(None), np.ones(shard.count))
        block *= np.sqrt(steps[columns])
        return block @ block.T

    def total(columns: mm.Indices) -> mm.Array:
        pieces = np.array_split(columns, math.ceil(len(columns) / WIDTH))
        return functools.reduce(operator.iadd, map(product, pieces))

    shares = np.array_split(np.arange(len(steps)), min(shard.run.threads, 1 + len(steps) // WIDTH))
    return functools.reduce(operator.iadd, shard.run.map(total, shares))
