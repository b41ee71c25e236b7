"""A weighted sum of objectives, whose parts a combination treats one by one."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import CompositeProblem, Regularizer
from mmkit_plugins.objectives.linear import LinearProblem

from .derived import bare, negative


class Summed(Protocol):
    """A smooth part that is a weighted sum."""

    @property
    def summands(self) -> list[tuple[float, mm.SmoothProblem]]:
        """Each positive weight, with a problem that has no regularizer."""


@attrs.frozen(eq=False)
class _Total(mm.Objective):
    """The smooth parts, each with a positive weight."""

    name = "sum"
    summands: list[tuple[float, Any]]

    def start(self) -> mm.Array:
        first = self.summands[0][1]
        return first.start().reshape(first.shape)

    def value(self, theta: mm.Array) -> float:
        return sum(weight * f.smooth(theta.ravel())[0] for weight, f in self.summands)

    def gradient(self, theta: mm.Array) -> mm.Array:
        return np.sum([weight * f.smooth(theta.ravel())[1] for weight, f in self.summands], axis=0)

    @property
    def convex(self) -> bool:
        return all(f.convex for _, f in self.summands)

    @property
    def mu(self) -> float:
        return sum(weight * f.mu for weight, f in self.summands) if self.convex else 0.0

    @property
    def lipschitz(self) -> Callable[[], float] | None:
        if not all(mm.offers(f, mm.Lipschitz) for _, f in self.summands):
            return None
        return lambda: sum(weight * f.lipschitz() for weight, f in self.summands)

    @property
    def hessian(self) -> Callable[[mm.Array], mm.Array] | None:
        if not all(mm.offers(f, mm.Curvature) for _, f in self.summands):
            return None
        return lambda theta: np.sum([w * f.hessian(theta.ravel()) for w, f in self.summands], 0)


class _SumProblem(CompositeProblem):
    """The parts charge the run for their own passes."""

    def __init__(self, pairs: list[tuple[float, Any]], regularizer: Regularizer) -> None:
        total = _Total([(abs(w), bare(f) if w > 0 else negative(f)) for w, f in pairs])
        super().__init__(total, regularizer, pairs[0][1].run, pairs[0][1].shape, 0.0)
        self._pairs = pairs

    def conditioned(self) -> mm.Conditioned | None:
        weights, parts = zip(*self._pairs, strict=True)
        linear = all(isinstance(f, LinearProblem) for f in parts)
        if not (changes := linear and LinearProblem.centred_together(parts)):
            return None
        pairs = [(w, change.problem) for w, change in zip(weights, changes, strict=True)]
        return attrs.evolve(changes[0], problem=_SumProblem(pairs, self.regularizer))


def _objectives(specs: Any) -> tuple[Any, ...]:
    if not (isinstance(specs, list | tuple) and specs):
        raise mm.BadValue(f"`parts` must be a list of objectives, not {specs!r}")
    return tuple(mm.create("objective", spec) for spec in specs)


@attrs.frozen(eq=False, kw_only=True)
class Sum(mm.Objective):
    """A weighted sum of smooth objectives of the same theta, each with its own l1 and l2."""

    name = "sum"
    parts: Any = mm.option(help="a list of objectives", converter=_objectives, repr=False)
    weights: Any = mm.option(None, "one for each; 1 by default, and a negative one subtracts")

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        problems = [part.prepare(run, ()) for part in self.parts]
        weights = self._checked(problems)
        pairs = list(zip(weights, problems, strict=True))
        shape, free = problems[0].shape, max(f.regularizer.free for f in problems)
        r = Regularizer.of(terms, (shape[0] - 1, *shape[1:]) if free else shape, free=free, run=run)
        l1 = r.l1 + sum(weight * f.regularizer.l1 for weight, f in pairs)
        l2 = r.l2 + sum(weight * f.regularizer.l2 for weight, f in pairs)
        if (l1 < 0).any() or (l2 < 0).any() or (l1 + l2)[len(l1) - free :].any():
            raise mm.BadValue("the penalties of a sum must be positive, and spare any intercept")
        for strength in ("l1", "l2"):  # each part reported its own
            run.facts.pop(strength, None)
        return _SumProblem(pairs, attrs.evolve(r, l1=l1, l2=l2))

    def _checked(self, problems: list[Any]) -> list[float]:
        """The weights, if the parts can be added up with them."""
        regularizers = [f.regularizer if mm.offers(f, mm.Smooth) else None for f in problems]
        if not all(isinstance(r, Regularizer) and r.elastic for r in regularizers):
            raise mm.BadValue("each part of a sum must be smooth, but for its l1")
        if len(shapes := {f.shape for f in problems}) > 1:
            raise mm.BadValue(f"the parts of a sum must share the shape of theta: {sorted(shapes)}")
        try:
            weights = np.ones(len(problems)) if self.weights is None else np.float64(self.weights)
        except (TypeError, ValueError):
            weights = np.zeros(0)
        if weights.shape != (len(problems),) or not (np.isfinite(weights) & (weights != 0)).all():
            raise mm.BadValue("a sum needs one finite weight, not zero, for each part")
        return np.ravel(weights).tolist()

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        smooth = mm.installed().find("objective", "smooth")
        return {"parts": [smooth(**smooth.example(rng)) for _ in range(2)], "weights": [1, 2]}
