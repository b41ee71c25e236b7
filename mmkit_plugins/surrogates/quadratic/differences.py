"""The Hessian of a function that has only a gradient, by forward differences of that."""

import numpy as np

import mmkit_core as mm

STEP = 1e-6  # of a coordinate's natural size: about the root of a gradient's relative error
FAINT = 1e-9  # a relative change of the gradient that rounding would blur
TRIES = 4  # for one coordinate, while nothing is known of its size


def hessian(f: mm.SmoothProblem, kappa: mm.Array, last: mm.Array | None) -> mm.Array:
    """One gradient for each coordinate. `last` is the diagonal of an earlier estimate.

    A natural size is the coordinate's own, or the move along it that would matter to `f`.
    """
    level, gradient = f.smooth(kappa)
    sizes = np.abs(kappa)
    if last is not None and (curved := last > 0).any():
        promised = float(np.sum(gradient[curved] ** 2 / last[curved]))
        energy = min(abs(level), max(promised, float(last @ kappa**2)))
        sizes[curved] = np.maximum(sizes[curved], np.sqrt(energy / last[curved]))
    steps = STEP * np.where(sizes > 0, sizes, 1.0)
    H = np.zeros((len(kappa), len(kappa)))
    for j, step in enumerate(steps):
        H[j] = _column(f, kappa, gradient, j, step)
        if f.run.spent():
            break
    return (H + H.T) / 2


def _column(
    f: mm.SmoothProblem, kappa: mm.Array, gradient: mm.Array, j: int, step: float
) -> mm.Array:
    column, moved = np.zeros(len(kappa)), kappa.copy()
    moved[j] += step
    step *= -1 if f.regularizer.project(moved)[j] <= kappa[j] else 1  # away from a bound
    for _ in range(TRIES):
        moved[j] = kappa[j] + step
        change = f.smooth(moved.copy())[1] - gradient
        if not np.isfinite(change).all():
            step /= -100
            continue
        column = change / (moved[j] - kappa[j])
        if abs(change[j]) >= FAINT * abs(gradient[j]):
            break
        step *= 1000
    return column
