"""The models of a gradient family as plain data, from which a sweep can make many at once."""

import attrs

import mmkit_core as mm


@attrs.frozen(eq=False)
class GradientRule:
    """g = the tangent of (the smooth part + the ridge) + (L/2) |theta - kappa|^2 + regularizer."""

    ridge: mm.Array | float  # the l2 strengths that are linearised
    regularizer: mm.Regularizer  # what is kept exact
    L: float | None  # if the user gave one; otherwise the problem's own, or the first to try
    backtracking: bool
