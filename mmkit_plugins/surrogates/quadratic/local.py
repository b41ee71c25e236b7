"""Estimate the Hessian for less than it costs: from a sample of rows, mended by secants."""

import math
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .metric import Metric, definite

STALE = 0.1  # d' H d, as a share of f, beyond which H has changed too much to be mended
SLOW = 0.2  # steps whose d' H d shrinks by less than this call for a better sample
SHARE = 0.25  # of a pass, that a sampled Hessian may cost
LEAST = 30  # rows for each coordinate, that it needs in any case
RARE = 10  # a column with fewer entries in the sample may have many more outside it


@attrs.frozen(eq=False)
class Estimate:
    """How a matrix was found."""

    rows: int  # that were sampled
    travelled: float = 0.0  # since then, in the norm of H
    last: float = math.inf  # d' H d of the last step


def curvature(
    f: Any, kappa: mm.Array, gradient: mm.Array, previous: Any, rows: int | None
) -> tuple[Metric, Estimate | None]:
    """The Hessian at `kappa`, or an estimate of it with the record of how that was found."""
    if not hasattr(f, "sampled_hessian") or (rows is None and f.count * _cost(len(kappa)) < 2e6):
        return definite(_convexified(f.hessian(kappa), f.convex)), None  # it is quick to find
    first = rows or _affordable(f.sample, len(kappa))
    if not (old := previous and previous.estimate):
        return _sampled(f, kappa, first, rough=True)
    d, change = kappa - previous.kappa, gradient - previous.gradient
    step = abs(float(d @ change + d**2 @ f.regularizer.l2))
    travelled = old.travelled + math.sqrt(step)
    if previous.stiffness > 1 or step > SLOW * old.last:
        return _sampled(f, kappa, 3 * old.rows, rough=False)
    if travelled**2 > STALE * abs(previous.level):
        return _sampled(f, kappa, old.rows, rough=old.rows <= first)
    return _secant(previous.metric, d, change), Estimate(old.rows, travelled, step)


def _cost(size: int) -> float:
    """What a row adds to the Hessian's cost, in entries of a fused pass: BLAS is far quicker."""
    return size**2 / 60 + 2 * size + 100


def _affordable(sample: Any, size: int) -> int:
    """How many rows to sample."""
    a_pass = sample.count * (sample.density * size / sample.shape[0] + 50)
    return max(LEAST * size, int(SHARE * a_pass / _cost(size)))


def _sampled(f: Any, kappa: mm.Array, rows: int, rough: bool) -> tuple[Metric, Estimate]:
    rows = min(rows, f.count)
    if rows == f.sample.rows.shape[0]:
        return definite(f.hessian(kappa)), Estimate(rows)
    squares, present = f.sample.profile(f.sums(kappa))
    seen = present > 0
    sizes = np.divide(squares, present, out=np.zeros(len(kappa)), where=seen)
    # Single precision halves the cost, and its error is far below that of the sampling.
    single = rough and len(kappa) > 200 and np.all(np.abs(np.log10(sizes[seen] + 1e-300)) < 15)
    H = f.sampled_hessian(kappa, rows, np.float32 if single else np.float64)
    # A column that the sample all but missed would take far too long a step: lend it an entry.
    sizes[~seen] = np.median(sizes[seen]) if seen.any() else 0.0
    entry = sizes * present.max() / rows
    H.flat[:: len(H) + 1] += np.where(H.diagonal() < RARE * entry, entry, 0.0)
    return definite(H, 1e-4 if single else 1e-11), Estimate(rows)


def _secant(H: Metric, d: mm.Array, change: mm.Array) -> Metric:
    """The BFGS correction: afterwards, H d is the change of the gradient."""
    bend = H.matrix @ d
    if not (d @ change > 1e-6 * (d @ bend) > 0):
        return H
    pair = np.stack([change, bend])
    return Metric(H.matrix + (pair.T / [d @ change, -d @ bend]) @ pair)


def _convexified(H: mm.Array, convex: bool) -> mm.Array:
    """Negative curvature is turned positive, so that the model has a minimum."""
    if convex or not np.isfinite(H).all():
        return H
    values, vectors = np.linalg.eigh(H)
    return (vectors * np.abs(values)) @ vectors.T
