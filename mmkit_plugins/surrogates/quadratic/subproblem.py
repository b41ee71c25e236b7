"""Minimise gradient . d + d' H d / 2 + r(kappa + d)."""

import math
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold

from .metric import Metric

ACCURACY = 1e-9  # of the optimality conditions, relative to their violation at kappa


def solve(H: Metric, gradient: mm.Array, kappa: mm.Array, r: Any, run: mm.Run | None) -> mm.Array:
    """The minimiser: by one linear system if that will do, and otherwise by iteration."""
    if not r.elastic:
        return _by_prox(H, gradient, kappa, r)
    if not r.l1.any():
        return kappa - H.solve(r.l2, gradient + r.l2 * kappa, np.arange(len(kappa)))
    return _by_active_set(H, gradient, kappa, r.l1, r.l2, run)


def _by_active_set(
    H: Metric, gradient: mm.Array, kappa: mm.Array, l1: mm.Array, l2: mm.Array, run: mm.Run | None
) -> mm.Array:
    """Coordinate descent finds the signs, and Newton steps finish, whatever the conditioning."""
    sweep = (run and run.compiled("matrix_coordinates", H)) or matrix_coordinates
    theta, slope = kappa.copy(), gradient.copy()
    scale = 1 / np.sqrt(H.matrix.diagonal() + l2 + 1e-280)

    def violation() -> float:
        pull = slope + l2 * theta
        excess = np.where(theta == 0, soft_threshold(pull, l1), pull + l1 * np.sign(theta))
        return float(np.max(scale * np.abs(excess)))

    enough = ACCURACY * violation() + 1e-14 * float(np.max(scale * l1))
    signs = np.full(len(theta), np.nan)
    for _ in range(20):
        sweep(H.matrix, l1, l2, 10, theta, slope)
        for _ in range(20):
            kept = np.flatnonzero((theta != 0) | (l1 == 0))
            if not len(kept):
                break
            step = -H.solve(l2, (slope + l2 * theta + l1 * np.sign(theta))[kept], kept)
            # Along the step the signs hold, and so `g` falls, until a coordinate reaches zero.
            crossing = (theta[kept] * step < 0) & (l1[kept] > 0)
            reach = np.divide(-theta[kept], step, out=np.full(len(kept), np.inf), where=crossing)
            length = min(1.0, reach.min())
            theta[kept] = np.where(reach <= length, 0.0, theta[kept] + length * step)
            slope[:] = gradient + H.matrix @ (theta - kappa)
            if length == 1:
                break
        # The signs are right once the conditions hold, or only rounding keeps them from it.
        if not violation() > enough or np.array_equal(signs, signs := np.sign(theta)):
            break
    return theta


def matrix_coordinates(
    H: mm.Array, l1: mm.Array, l2: mm.Array, sweeps: int, theta: mm.Array, slope: mm.Array
) -> None:
    """The NumPy reference of cyclic coordinate descent. `slope` follows the gradient."""
    for j in np.tile(np.arange(len(theta)), sweeps):
        pull = H[j, j] * theta[j] - slope[j]
        if H[j, j] + l2[j] > 0:
            new = (pull - min(max(pull, -l1[j]), l1[j])) / (H[j, j] + l2[j])
            slope += (new - theta[j]) * H[j]
            theta[j] = new


def _by_prox(H: Metric, gradient: mm.Array, kappa: mm.Array, r: Any) -> mm.Array:
    """FISTA with restarts, on the matrix alone: it never reads the data."""
    diagonal = np.maximum(H.matrix.diagonal(), 1e-12 * H.matrix.diagonal().max() + 1e-100)
    scale = diagonal if r.separable else np.ones(len(kappa))
    if r.free:  # an intercept may have a step of its own under any regularizer
        scale[-r.free :] = diagonal[-r.free :] * np.mean(scale[: -r.free] / diagonal[: -r.free])
    top = np.linalg.eigvalsh(H.matrix / np.sqrt(np.outer(scale, scale)))[-1]
    step = 1 / (scale * max(top, 1e-100))
    theta, ahead, t, first = kappa, kappa, 1.0, None
    for _ in range(2000):
        v = ahead - step * (gradient + H.matrix @ (ahead - kappa))
        previous, theta = theta, r.prox(v, step if r.separable else float(step[0]))
        moved = math.sqrt((theta - ahead) ** 2 @ scale)
        first = moved if first is None else first
        if not moved > ACCURACY * first + 1e-15 * math.sqrt(theta**2 @ scale):
            break
        t = 1.0 if ((ahead - theta) * scale) @ (theta - previous) > 0 else t
        t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        ahead = theta + (before - 1) / t * (theta - previous)
    return theta
