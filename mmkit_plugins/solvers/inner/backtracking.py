"""The rule by which a curvature is raised until a model is above `f` at its step.

The functions take plain numbers, so that kernels compile this same rule.
"""

import math

SHRINK = 0.9  # each step first tries this much of the last curvature, as in TFOCS
MARGIN = 1.01  # over the curvature that was needed, lest rounding fail the same step again
NOISE = 1e-13  # a relative difference of values that rounding alone may explain
LARGEST = 1e300  # the curvature at which a search gives up


def first_curvature(gradient_norm: float, point_norm: float) -> float:
    """One that is low enough for the step to be ten times as long as (point, 1)."""
    return gradient_norm / math.hypot(point_norm, 1.0) / 10 if gradient_norm else 1.0


def is_rounding(curvature: float, square: float, level: float) -> bool:
    """Whether a step of this squared length is too short even to change the gradient."""
    return curvature * square <= NOISE**2 * abs(level)


def needed(
    excess: float, rise: float, square: float, curvature: float, level: float, convex: bool
) -> float:
    """The least curvature that would put the model above `f` at a step d.

    `excess` is f(kappa + d) less its tangent, `rise` the change of the slope along d, `square`
    is |d|^2 and `level` is f(kappa).
    """
    noise = NOISE * abs(level)
    if abs(excess) < noise and curvature / 2 * square < noise:
        excess = rise / 2  # gradients still tell, where values cannot
    elif convex and rise < excess < math.inf:
        excess = rise  # which bounds it, however noisy the values are
    return 2 * excess / square


def raised(curvature: float, wanted: float) -> float:
    """The next curvature to try: from 2 to 10 times the last, and 10 times if `wanted` is NaN."""
    growth = MARGIN * wanted / curvature
    return curvature * (max(growth, 2.0) if growth < 10 else 10.0)
