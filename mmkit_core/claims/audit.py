"""The same claims, along a real run."""

import math
from collections.abc import Iterator

import numpy as np

from ..component import Array
from ..errors import Violation
from ..protocols import Problem, Scheme, Surrogate
from ..registry import create
from ..result import Step
from ..run import Run
from . import objective, regularizer
from .probe import Probe
from .report import Claim, Skipped
from .surrogate import Trial


class Audit:
    """A callback. It questions a second copy of the problem, so that the run goes as it would.

    Cheap claims are tried at every iterate, and all of them at iterates 0, 1, 2, 4, 8, ...
    """

    def __init__(self, copy: Problem, run: Run, scheme: Scheme, surrogate: Surrogate) -> None:
        self.run, self.scheme, self.family = run, scheme, surrogate
        self.last: Array | None = None
        self.model: object = None
        self.lowest: tuple[float, Array | None] = math.inf, None
        self.highest: tuple[float, Array | None] = -math.inf, None  # of the lower bounds
        self.held: dict[str, bool] = {}  # each claim, and whether it was ever tried
        self.p = Probe(copy, np.random.default_rng(0))
        self.line = len(run.notes)
        run.notes.append("")

    def __call__(self, step: Step) -> None:
        self._follow()
        with np.errstate(all="ignore"):
            for who, claims in self._claims(step.iteration, step.theta.ravel(), step):
                for name, test in claims:
                    before = self.p.held
                    try:
                        test()
                    except Skipped:
                        pass
                    except Violation as found:
                        message = f"at iterate {step.iteration}, {who} failed {name!r}:\n{found}"
                        raise Violation(message, found.inequality, found.point) from None
                    self.held[name] = self.held.get(name) or self.p.held > before
        self.last = step.theta.ravel()
        self._note(step.iteration + 1)

    def _follow(self) -> None:
        """A scheme that hands over to another pair names it in the run."""
        if self.run.scheme != self.scheme.name:
            self.scheme = create("scheme", self.run.scheme)
        if self.run.surrogate != self.family.name:
            family = create("surrogate", self.run.surrogate)
            self.family, self.model = family.serving(self.scheme.uses).settle(self.p.f), None

    def _claims(self, n: int, theta: Array, step: Step) -> Iterator[tuple[str, Iterator[Claim]]]:
        p, thorough = self.p, n & (n - 1) == 0
        yield f"scheme {self.scheme.name!r}", self._of_scheme(n, theta)
        if not math.isfinite(step.value):  # the driver's to report
            return
        if n == 0:
            yield "a penalty or constraint", regularizer.claims(p)
        if thorough:
            yield "the objective", objective.at_point(p, theta)
        if (bound := p.f.assess(theta)[1]) is not None:
            yield "the objective", iter([("weak-duality", lambda: self._duality(step, bound))])
        if not self.family.traits:  # it stands for a choice that the scheme has yet to make
            return
        trial = Trial(p, self.family, theta, self.model)
        yield f"surrogate {self.family.name!r}", trial.of_step()
        if thorough:
            yield f"surrogate {self.family.name!r}", trial.of_shape()
        self.model = trial.g

    def _of_scheme(self, n: int, theta: Array) -> Iterator[Claim]:
        yield "feasible", lambda: self.p.feasible("theta_n", theta, n=n)
        if self.scheme.descends and (last := self.last) is not None:
            yield "descends", lambda: self.p.descends(n, last, theta)

    def _duality(self, step: Step, bound: float) -> None:
        """No bound, the run's own included, is above the value at any iterate, early or late."""
        theta = step.theta.ravel()
        bound = bound if step.gap is None else max(bound, step.value - step.gap)
        self.highest = max(self.highest, (bound, theta), key=lambda pair: pair[0])
        self.lowest = min(self.lowest, (step.value, theta), key=lambda pair: pair[0])
        (bound, x), (value, y) = self.highest, self.lowest
        self.p.below("bound(x) <= f(y)", bound, value, x=x, y=y)

    def _note(self, iterates: int) -> None:
        held, skipped = ([c for c, tried in self.held.items() if tried is b] for b in (True, False))
        note = f"audit: {self.p.held} inequalities held at {iterates} iterates ({', '.join(held)})"
        self.run.notes[self.line] = note + (f"; skipped {', '.join(skipped)}" if skipped else "")
