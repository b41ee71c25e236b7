"""Estimate the Hessian for less than it costs: from a sample of rows, mended by secants."""

import math

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Linear, Secants
from mmkit_plugins.solvers.inner import Matrix, definite

from . import differences
from .model import Estimate, Quadratic

# Set by trial on the benchmark's dense cells: see docs/tuning.md.
STALE = 0.1  # d' H d, as a share of f, beyond which H has changed too much to be mended
SLOW = 0.2  # steps whose d' H d shrinks by less than this call for a better sample
SHARE = 0.3  # of a pass, that a sampled Hessian may cost
LEAST = 30  # rows for each coordinate, that it needs in any case
WHOLE = 6  # passes that the exact Hessian of least squares saves
RARE = 10  # a column with fewer entries in the sample may have many more outside it
QUICK = 10 * mm.Workload.STEP  # a Hessian that costs less than this is not worth sampling


def curvature(
    f: mm.Problem, kappa: mm.Array, gradient: mm.Array, previous: Quadratic | None, rows: int | None
) -> tuple[Matrix, Estimate | None]:
    """The Hessian at `kappa`, or an estimate of it with the record of how that was found."""
    sizes = mm.Workload.of(f)
    if mm.offers(f, Linear) and (secants := _secants(f, kappa, previous)):
        return definite(f.data_term.gram(secants.sums)), Estimate(sizes.rows, secants=secants)
    if not rows and is_constant(f):
        assert mm.offers(f, Linear)
        if previous and previous.estimate and previous.stiffness == 1:
            return previous.H, previous.estimate
        return definite(f.data_term.gram(f.sums(kappa))), Estimate(sizes.rows)
    if mm.offers(f, Linear) and (rows or sizes.hessian(sizes.rows) >= QUICK):
        first = rows or max(LEAST * sizes.size, int(SHARE * sizes.read / sizes.hessian(1)))
        return _estimated(f, kappa, gradient, previous, first)
    assert mm.offers(f, mm.Curvature)
    return definite(_convexified(f.hessian(kappa), f.convex)), None


def is_constant(f: mm.Problem) -> bool:
    """Whether this is least squares, and its whole Hessian costs less than a sample's steps."""
    if not (mm.offers(f, Linear) and (loss := f.data_term.loss.scalar) and loss.third == 0):
        return False
    sizes = mm.Workload.of(f)
    beyond_sample = sizes.hessian(sizes.rows - LEAST * sizes.size)
    return not f.data_term.sampled and beyond_sample < WHOLE * sizes.gradient


def by_differences(f: mm.SmoothProblem, kappa: mm.Array, previous: Quadratic | None) -> Matrix:
    """Their errors can give even a convex function's a negative eigenvalue."""
    last = previous.H.diagonal / previous.stiffness if previous else None
    return definite(_convexified(differences.hessian(f, kappa, last), convex=False))


def _secants(f: Linear, kappa: mm.Array, previous: Quadratic | None) -> Secants | None:
    """A loss with straight parts has its curvature in a few rows, which a sample would miss."""
    last = previous.estimate.secants if previous and previous.estimate else None
    if previous is None or last is None or len(last.estimates) != f.data_term.count:
        return Secants.at(f.data_term, f.sums(kappa), None)
    return Secants.at(f.data_term, f.sums(kappa), last, previous.stiffness)


def _estimated(
    f: Linear, kappa: mm.Array, gradient: mm.Array, previous: Quadratic | None, first: int
) -> tuple[Matrix, Estimate]:
    if previous is None or (old := previous.estimate) is None:
        return _sampled(f, kappa, first, rough=True)
    d, change = kappa - previous.kappa, gradient - previous.gradient
    step = abs(float(d @ change + d**2 @ f.regularizer.l2))
    travelled = old.travelled + math.sqrt(step)
    if previous.stiffness > 1 or step > SLOW * old.last:
        return _sampled(f, kappa, 3 * old.rows, rough=False)
    if travelled**2 > STALE * abs(previous.level):
        return _sampled(f, kappa, old.rows, rough=old.rows <= first)
    return _secant(previous.H, d, change), Estimate(old.rows, travelled, step)


def _sampled(f: Linear, kappa: mm.Array, rows: int, rough: bool) -> tuple[Matrix, Estimate]:
    data, sums = f.data_term, f.sums(kappa)
    rows = min(rows, data.count)
    if rows == data.count and not (data.sampled and data.loss.separable):
        return definite(data.gram(sums)), Estimate(rows)
    squares, present = data.profile(sums)
    seen = present > 0
    sizes = np.divide(squares, present, out=np.zeros(len(kappa)), where=seen)
    # Single precision halves the cost, and its error is far below that of the sampling.
    single = rough and len(kappa) > 200 and np.all(np.abs(np.log10(sizes[seen] + 1e-300)) < 15)
    H = data.gram(sums, rows, dtype=np.float32 if single else np.float64)
    # A column that the sample all but missed would take far too long a step: lend it an entry.
    sizes[~seen] = np.median(sizes[seen]) if seen.any() else 0.0
    entry = sizes * present.max() / rows
    H.flat[:: len(H) + 1] += np.where(H.diagonal() < RARE * entry, entry, 0.0)
    return definite(H, 1e-4 if single else 1e-11), Estimate(rows)


def _secant(H: Matrix, d: mm.Array, change: mm.Array) -> Matrix:
    """The BFGS correction: afterwards, H d is the change of the gradient."""
    image = H.matrix @ d
    if not (d @ change > 1e-6 * (d @ image) > 0):
        return H
    pair = np.stack([change, image])
    return Matrix(H.matrix + (pair.T / [d @ change, -d @ image]) @ pair)


def _convexified(H: mm.Array, convex: bool) -> mm.Array:
    """Negative curvature is turned positive, so that the model has a minimum."""
    if convex or not np.isfinite(H).all():
        return H
    scales = np.sqrt(np.where(H.diagonal() != 0, np.abs(H.diagonal()), np.abs(H).max() or 1.0))
    values, vectors = np.linalg.eigh(H / scales / scales[:, None])  # so that units do not matter
    vectors *= scales[:, None]
    return (vectors * np.abs(values)) @ vectors.T
