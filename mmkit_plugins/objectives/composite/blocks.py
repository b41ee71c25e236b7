"""The problem of an objective whose `theta` is a dict or a tuple, and that of one block of it."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import mmkit_core as mm

from .form import Form, Parts
from .guard import call
from .mapped import MapProblem
from .problem import CompositeProblem, Regularized
from .regularizer import Regularizer


def regularizer_of(
    terms: Sequence[Any], form: Form, l1: float, l2: float, run: mm.Run
) -> Regularizer:
    """Each term is on its own block, in that block's shape, or else on all of `theta`."""
    common = [term for term in terms if not (form.parts and isinstance(term, mm.OnBlock))]
    total = Regularizer.of(common, form.shape or (1,), l1, l2, run=run)
    for placed in terms:
        if not (form.parts and isinstance(placed, mm.OnBlock)):
            continue
        if placed.block not in form.parts:
            raise mm.BadValue(
                f"{placed.kind} {placed.name!r} is for block {placed.block!r}, and the blocks are "
                f"{', '.join(map(repr, form.parts))}"
            )
        own = Regularizer.of([placed.term], form.parts[placed.block].shape or (1,), run=run)
        total = total.plus([(own, np.arange(len(total.l1))[None, form.places[placed.block]])])
    return total


class ShapedProblem(CompositeProblem):
    """Its objective is `Flattened`."""

    @property
    def named_blocks(self) -> Mapping[Any, slice] | None:
        form: Form = self.objective.theta_form
        return form.places if form.parts and self._separates(form) else None

    def _separates(self, form: Form) -> bool:
        """Whether no term ties two blocks together."""
        starts = [place.start for place in form.places.values()]
        owners = (np.searchsorted(starts, j.index, side="right") for j in self.regularizer.joints)
        return not any(np.ptp(blocks, axis=1).any() for blocks in owners)

    def shaped(self, theta: mm.Array) -> Any:
        return self.objective.theta_form.shaped(theta)

    def flattened(self, point: Any) -> mm.Array:
        return self.objective.theta_form.flattened(point, "the start")

    def start(self, point: Any = None) -> mm.Array:
        point = point.theta if isinstance(point, mm.Fitted) and hasattr(point, "theta") else point
        return super().start(None if point is None else self.flattened(point))

    def fitted(self, theta: mm.Array) -> mm.Fitted | None:
        own = super().fitted(theta)
        if own or not (self.objective.theta_form.parts and np.isfinite(theta).all()):
            return own
        return Parts(theta=self.shaped(theta))

    def given(self, name: Any, theta: mm.Array) -> mm.Problem:
        return Block(self, name, theta.copy())


class ShapedMapProblem(ShapedProblem, MapProblem):
    """Both."""


class Block(Regularized):
    """`whole` as a function of one block. It has a map if the objective's `updates` has one."""

    def __init__(self, whole: ShapedProblem, name: Any, theta: mm.Array) -> None:
        form: Form = whole.objective.theta_form
        self._whole, self._name, self._theta = whole, name, theta
        self._form, self._place = form.parts[name], form.places[name]
        self.run, self.shape = whole.run, self._form.shape or (1,)
        self.convex, self.mu = whole.convex, whole.mu
        self.smooth_is_convex = whole.smooth_is_convex
        self.regularizer = whole.regularizer.restrict(np.arange(len(theta))[self._place])
        if not mm.offers(whole, mm.Smooth):
            vars(self)["smooth"] = None
        if mm.offers(whole, mm.Lipschitz):
            self.lipschitz = whole.lipschitz
        if mm.offers(whole, mm.Curvature):
            self.hessian = self._hessian
        updates = getattr(whole.objective, "updates", None)
        if isinstance(updates, Mapping) and name in updates:
            self.updated = functools.partial(self._updated, updates[name])

    def _within(self, values: mm.Array) -> mm.Array:
        theta = self._theta.copy()
        theta[self._place] = values
        return theta

    def origin(self) -> mm.Array:
        return self._theta[self._place].copy()

    def value(self, theta: mm.Array) -> float:
        if mm.offers(self._whole, mm.Smooth):
            return super().value(theta)
        return self._whole.value(self._within(theta))

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        value, gradient = self._whole.smooth(self._within(theta))
        return value, gradient[self._place]

    def _hessian(self, theta: mm.Array) -> mm.Array:
        return self._whole.hessian(self._within(theta))[self._place, self._place]

    def _updated(self, update: Any, theta: mm.Array) -> mm.Array:
        who = f"the update of block {self._name!r}"
        self.run.passes += 1 / len(self._whole.objective.theta_form.parts)
        return self._form.flattened(call(who, update, self._whole.shaped(self._within(theta))), who)

    def shaped(self, theta: mm.Array) -> Any:
        return self._form.shaped(theta)

    def flattened(self, point: Any) -> mm.Array:
        return self._form.flattened(point, f"the update of block {self._name!r}")
