"""The Hessian of a linear model on some of its weights, as factors made of the data's columns.

Row i's margins have the Hessian diag(d_i) - o_i o_i'. So the weight of feature j in margin k has a
row in A with x_ij sqrt(d_ik) for each i, and a row in B with x_ij o_ik, and H = A A' - B B'.
Minimising over the intercepts subtracts a further M M', whose few columns join B.
"""

import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows, Shard, Sums
from mmkit_plugins.solvers.inner import Factored

FLOOR = 1e-10  # of a curvature, beside its natural size, which keeps a step finite
Weighted = tuple[
    Any, mm.Array, mm.Array
]  # a factor; its rows' products with a probe; their squares


@attrs.frozen(eq=False, kw_only=True)
class WeightColumns(mm.Sweep[tuple[Any, ...]]):
    """Copy some sparse columns out, weighted, so that the sweeps over them look up less.

    Copy c holds x_ij * scales[c] * factors[k, i] in place i + k * stride, for j = features[c] and
    k = margins[c]. Returns the copies' values, places and ends, as in a CSR matrix; each one's
    product with probes[k]; and each one's squared norm.
    """

    name = "weight-columns"
    columns: Rows = mm.option(help="a CSR matrix with a row for each column of the data")
    features: mm.Indices = mm.option(help="the column of each copy")
    margins: mm.Indices = mm.option(help="the margin of each copy")
    scales: mm.Array = mm.option(help="a factor on each copy")
    factors: mm.Array = mm.option(help="for each margin, a factor for each row of the data")
    probes: mm.Array = mm.option(help="for each margin, a number for each row of the data")
    stride: int = mm.option(help="between the places of two margins")

    def reference(self) -> tuple[Any, ...]:
        X = self.columns.matrix[self.features]
        copy = np.repeat(np.arange(len(self.features)), np.diff(X.indptr))
        k, i = self.margins[copy], X.indices
        values = X.data * self.scales[copy] * self.factors[k, i]
        totals = (np.bincount(copy, values * x, X.shape[0]) for x in (self.probes[k, i], values))
        return values, i + k * self.stride, X.indptr, *totals

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        from scipy import sparse

        columns = sparse.csr_array(rng.standard_normal((8, 12)) * (rng.random((8, 12)) < 0.5))
        copies = {"features": np.array([1, 1, 6]), "margins": np.array([0, 1, 1])}
        rows = {"factors": rng.random((2, 12)), "probes": rng.random((2, 12)), "stride": 12}
        return {"columns": Rows(columns), "scales": rng.random(3), **copies, **rows}


@attrs.frozen(eq=False)
class Reduced:
    """The Hessian in the weights, once the intercepts have been minimised out."""

    H: Factored
    whitening: mm.Array  # W, for which W W' inverts the intercepts' own Hessian
    means: mm.Array  # M: the Hessian between the weights and the intercepts, times W

    @classmethod
    def of(cls, shard: Shard, sums: Sums, coordinates: mm.Indices) -> Self:
        """What a loss has that ties rows together is left out, which only stiffens the model."""
        roots, outer = _row_factors(shard, sums)
        features, margins = np.divmod(coordinates, len(roots))
        A, totals, squares = _weighted(shard, features, margins, roots, shard.count)
        cross = np.zeros((len(coordinates), len(roots)))
        cross[np.arange(len(coordinates)), margins] = totals
        own, diagonal = np.diag(np.einsum("ki,ki->k", roots, roots)), squares
        if outer is not None:
            B, _, lost = _weighted(shard, features, margins, outer, 0)
            cross, own, diagonal = cross - B @ outer.T, own - outer @ outer.T, squares - lost
        whitening = _whitening(own) if shard.intercept else np.zeros((0, 0))
        means = cross[:, : len(whitening)] @ whitening
        diagonal = np.maximum(diagonal - np.einsum("ck,ck->c", means, means), FLOOR * squares)
        passes = A.size / max(shard.density * shard.rows.shape[0], 1) / len(roots)
        H = Factored(A, means if outer is None else _beside(B, means), diagonal, passes)
        return cls(H, whitening, means)


def _row_factors(shard: Shard, sums: Sums) -> tuple[mm.Array, mm.Array | None]:
    """sqrt(d) and o for the mean loss, with a row for each margin."""
    hessian = shard.margin_hessian(sums)
    floor = FLOOR * shard.observed().weigh(np.abs(sums.slopes) / (1 + np.abs(sums.margins)))

    def by_margin(values: mm.Array) -> mm.Array:
        return np.ascontiguousarray(values.reshape(shard.count, -1).T) / math.sqrt(shard.count)

    roots = by_margin(np.sqrt(np.maximum(hessian.diagonal, floor)))
    return roots, None if hessian.outer is None else by_margin(hessian.outer)


def _weighted(
    shard: Shard, features: mm.Indices, margins: mm.Indices, factors: mm.Array, stride: int
) -> Weighted:
    """A row for each coordinate: its feature's column, times its margin's row of `factors`."""
    from scipy import sparse

    rows, scales, weighting = shard.rows, np.ones(len(features)), factors
    if rows.sparse:
        columns = shard.columns()
        scales = scales if rows.scale is None else rows.scale[features]
        weighting = factors if rows.factor is None else factors * shard.own(rows.factor)
    elif len(factors) == 1:
        A = np.ascontiguousarray(shard.block(features, factors[0]).T)
        return A, A @ factors[0], np.einsum("ci,ci->c", A, A)
    else:
        distinct, features = np.unique(features, return_inverse=True)
        block = shard.block(distinct, np.ones(shard.count))
        columns = Rows(sparse.csr_array(block.T))
    copies: dict[str, Any] = {"features": features, "margins": margins, "scales": scales}
    sweep = WeightColumns(
        columns=columns, factors=weighting, probes=factors, stride=stride, **copies
    )
    *stored, totals, squares = shard.run.sweep(sweep)
    shape = len(features), shard.count + (len(factors) - 1) * stride
    return sparse.csr_array(tuple(stored), shape), totals, squares


def _whitening(H: mm.Array) -> mm.Array:
    """Directions with no curvature are left out, as is adding one number to every class."""
    values, vectors = np.linalg.eigh(np.nan_to_num(H))
    kept = values > max(10 * FLOOR * values[-1], 1e-300)
    return vectors * np.divide(1.0, np.sqrt(np.abs(values)), out=np.zeros(len(H)), where=kept)


def _beside(B: Any, means: mm.Array) -> Any:
    from scipy import sparse

    return sparse.hstack([B, sparse.csr_array(means)], format="csr")
