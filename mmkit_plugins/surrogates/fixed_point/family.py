"""The family whose step is the problem's own update map."""

from collections.abc import Iterator
from typing import Any, Protocol

import attrs

import mmkit_core as mm

STEPS = 100  # for the bid: as many as EM is taken to need


class _Problem(mm.Problem, mm.Updating, Protocol):
    """What the family needs."""


@attrs.frozen(eq=False)
class Implicit(mm.Model):
    """Only the map's author knows the surrogate. `f` itself stands in, which the step lowers."""

    f: _Problem
    kappa: mm.Array

    def value(self, theta: mm.Array) -> float:
        return self.f.value(theta)

    def minimize(self) -> mm.Array:
        return self.f.updated(self.kappa)


@attrs.frozen
class Update(mm.Surrogate):
    """Take a step of the objective's own update map."""

    name = "update"
    needs = (mm.Updating,)
    traits = mm.Trait.DESCENT
    exact = False

    @classmethod
    def bids(cls, f: _Problem) -> Iterator[mm.Bid]:
        cost = STEPS * mm.Workload.of(f).gradient
        yield mm.Bid("basic", cls(), cost, "the objective has an update map")

    def near(self, f: _Problem, kappa: mm.Array, previous: Any = None) -> Implicit:
        return Implicit(f, kappa)
