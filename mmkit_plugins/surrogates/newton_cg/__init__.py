"""Truncated Newton surrogates: a quadratic whose matrix is never formed."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Linear
from mmkit_plugins.surrogates.quadratic import Inexact, safeguarded

MMKIT_API = 1
ENOUGH = 0.1  # the inner steps end when the last one adds this share of their mean gain


@attrs.frozen
class NewtonCG(mm.Surrogate):
    """Newton's model of a smooth linear model, lowered by preconditioned conjugate gradients.

    It suits wide data that is badly conditioned. Each of its inner steps is one pass.
    """

    name = "newton-cg"
    needs = (Linear,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.DESCENT
    exact = False

    steps: int = mm.option(250, "the most inner steps for one model", validator=ge(1))

    def unfit(self, f: Any) -> str | None:
        return None if f.regularizer.elastic and f.regularizer.differentiable else "takes l2 only"

    def near(self, f: Any, kappa: mm.Array, previous: Any = None) -> Inexact:
        sums, l2 = f.sums(kappa), f.regularizer.l2
        times, diagonal = f.sample.hessian_operator(sums), f.sample.hessian_diagonal(sums)
        # Only the largest columns are scaled down: scaling all would scatter l2's eigenvalues.
        scale = l2 + np.maximum(diagonal, 3 * np.quantile(diagonal, 0.9))
        inverse = np.divide(1.0, scale, out=np.zeros(len(kappa)), where=scale > 1e-280)
        steps = itertools.takewhile(lambda n: n == 1 or not f.run.spent(), range(1, self.steps + 1))
        step, bend = _conjugate_gradients(times, l2, -sums.gradient - l2 * kappa, inverse, steps)
        g = Inexact(kappa, sums.value, sums.gradient, times, f.regularizer, step, bend)
        return safeguarded(f, g)


def _conjugate_gradients(
    times: Callable[[mm.Array], mm.Array],
    l2: mm.Array,
    b: mm.Array,
    inverse: mm.Array,
    steps: Iterable[int],
) -> tuple[mm.Array, float]:
    """Roughly solve (H + l2) d = b, and return d and d' H d.

    It ends when a step adds little to the model's decrease (Nash's rule), which SciPy's cannot.
    """
    d, residual, direction = np.zeros_like(b), b.copy(), inverse * b
    size, gained = float(residual @ direction), 0.0
    for n in steps:
        image = times(direction) + l2 * direction
        if not (bend := float(direction @ image)) > 0:
            d = d if n > 1 else direction
            break
        d += size / bend * direction
        residual -= size / bend * image
        gained += (gain := size**2 / bend)
        if n * gain <= ENOUGH * gained:
            break
        scaled = inverse * residual
        size, before = float(residual @ scaled), size
        direction = scaled + size / before * direction
    return d, max(gained - float(l2 * d @ d), 0.0)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [NewtonCG]
