"""What a path's strength turns: l1 and l2 together, or the option `strength` of one penalty."""

import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Ray, Regularizer
from mmkit_plugins.objectives.linear import LinearModel, LinearProblem


@attrs.frozen
class Dial:
    """At strength s, l1 gains s * `l1_share` and l2 gains s * `l2_share`."""

    l1_share: float = 0.0
    l2_share: float = 0.0
    term: int | None = None  # the place, among the builder's terms, of the one with strength s

    @classmethod
    def of_penalty(cls, builder: mm.Builder, spec: Any) -> tuple[Self, mm.Builder]:
        """A bare name is the builder's own penalty, if it has that one. Any other is added."""
        terms = builder.plan.terms
        places = [k for k, term in enumerate(terms) if term is spec or term.name == spec]
        if len(places) > 1:
            raise mm.BadValue(
                f"there are {len(places)} penalties {spec!r}: vary one as an instance"
            )
        if not places:
            builder, places = builder.penalty(_with_any_strength(spec)), [len(terms)]
        term = builder.plan.terms[places[0]]
        if term.kind != "penalty" or "strength" not in mm.options_of(type(term)):
            raise mm.BadValue(
                f"{term.kind} {term.name!r} has no option strength for a path to vary"
            )
        return cls(term=places[0]), builder

    def elastic(self, objective: LinearModel, strength: float) -> tuple[float, float]:
        """l1 and l2."""
        l1, l2 = objective.l1, objective.l2 or 0.0
        return l1 + strength * self.l1_share, l2 + strength * self.l2_share

    def turned(self, plan: Any, strength: float) -> Any:
        """A builder's plan at this strength."""
        (l1, l2), terms = self.elastic(plan.objective, strength), list(plan.terms)
        if self.term is not None:
            terms[self.term] = attrs.evolve(terms[self.term], strength=strength)
        objective = attrs.evolve(plan.objective, l1=l1, l2=l2)
        return attrs.evolve(plan, objective=objective, terms=tuple(terms))

    def regularizer(self, plan: Any, f: LinearProblem, strength: float) -> Regularizer:
        plan = self.turned(plan, strength)
        own: LinearModel = plan.objective
        return own.regularizer_for(f.data_term, plan.terms, own.l1, own.l2 or 0.0)

    def ray(self, plan: Any, f: LinearProblem) -> Ray | None:
        """None if the penalty hides its strength inside a function, such as its prox."""
        one, two = (self.regularizer(plan, f, strength) for strength in (1.0, 2.0))
        if self.term is None:
            return Ray.through(one, two)
        if [j.index.shape for j in one.joints] != [j.index.shape for j in two.joints]:
            return None
        ray, rng = Ray.through(one, two), np.random.default_rng(0)
        for strength in (1e-3, 0.3, 70.0):
            probe = strength * rng.standard_cauchy(len(one.l1))
            stated = self.regularizer(plan, f, strength).value(probe)
            if not math.isclose(ray.at(strength).value(probe), stated, rel_tol=1e-11):
                return None
        return ray


def _with_any_strength(spec: Any) -> Any:
    """The path sets the strength, so the user need not."""
    try:
        return mm.create("penalty", spec)
    except mm.BadValue:
        return mm.create("penalty", spec, strength=1.0)
