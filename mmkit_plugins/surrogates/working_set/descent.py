"""Newton's method on the working coordinates, with a Hessian that is kept while it serves."""

import math

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import Secants
from mmkit_plugins.solvers.inner import Solution

from . import drafts, step
from .drafts import Draft
from .restricted import Pass, Restricted
from .summed import Summed

STEPS = 60  # at most, for one strength
REWEIGHTINGS = 1000  # likewise under a non-convex penalty, where each is a step
HALVINGS = 30  # at most, of one step
USES = 8  # steps that a matrix is expected to serve, if it goes stale
NOISE = 1e-14  # a relative difference of values that rounding alone may explain
ROUGHEST, FINEST = 0.3, 0.03  # the accuracy of an inner solve by sweeps, on a model of the loss
SHORT = 8  # a step whose d' H d is within so many tolerances ends in a draft
SLOW = 0.25  # a step whose d' H d shrinks by less than this calls for a new Hessian


@attrs.define(eq=False)
class Outcome:
    """The minimiser under one regularizer. While it is a draft, it has only its `theta`."""

    r: Regularizer
    tol: float
    theta: mm.Array
    draft: Draft | None = None
    value: float = math.nan
    bound: float | None = None  # if `r` allows one
    evidence: mm.Array | None = None  # see `Restricted.outside`


class Descent:
    """Minimises one data term under regularizer after regularizer."""

    def __init__(self, rows: Restricted, summed: bool, r: Regularizer) -> None:
        loss = rows.shard.loss.scalar
        self.rows, self.run = rows, rows.shard.run
        self.quadratic = loss is not None and loss.third == 0
        self.matrix = summed or step.matrix_pays(rows.workload, USES * (1 + self.quadratic))
        # A new Hessian is due once the old one has cost as many extra steps as it would.
        one_step = rows.shard.workload.gradient + len(rows.coordinates) ** 2
        self.price = step.matrix_cost(rows.workload) / one_step if self.matrix else 0.0
        self.wasted = 0.0
        self.drafting = self.matrix and rows.scalar
        self.exact = self.drafting and self.quadratic and not (r.joints or summed)
        self.drafted: list[Outcome] = []
        self.batch = max(1, int(max(rows.shard.rows.entries / 8, 1 << 19) / rows.shard.count))
        self.curvatures: mm.Array | None = None  # those behind the model, if they allow drafts
        self.model: step.ByMatrix | step.ByColumns | None = None
        self.wants_sums = summed
        self.summed: Summed | None = None
        self.provable: bool | None = None  # whether there is a gap, at any strength above zero
        self.last: Pass | None = None
        self.secants: Secants | None = None
        self.stiffness = 1.0  # by how much the last step was shortened

    def minimize(self, r: Regularizer, start: mm.Array, tol: float) -> Outcome:
        """The minimiser, to a relative gap of `tol`. A draft is proven at the next `settle`."""
        if self.provable is None:
            self.provable = self.rows.shard.loss.has_conjugate and r.coercive
        outcome, at = Outcome(r, tol, start), self._begin(start, tol)
        if self.provable and self.exact:
            self._solve_exactly(outcome, at)
        else:
            self._descend(outcome, at, self.provable and self.drafting and not self.summed)
        if outcome.draft:
            self.drafted.append(outcome)
        if len(self.drafted) >= self.batch:
            self.settle()
        return outcome

    def settle(self) -> None:
        """Prove the drafts. From any whose gap is too wide, the steps go on."""
        outcomes, self.drafted = self.drafted, []
        if not outcomes:
            return
        found = drafts.minorants(self.rows, [each.draft for each in outcomes if each.draft])
        for outcome, minorant in zip(outcomes, found, strict=True):
            outcome.draft, outcome.evidence = None, minorant.evidence
            outcome.value = minorant.value + outcome.r.value(outcome.theta)
            outcome.bound = minorant.bound(outcome.r, self.rows.least)
            if mm.proven_gap(outcome.value, outcome.bound, outcome.tol, self.rows.least) is None:
                self.wasted += 1
                self._descend(outcome, self._evaluate(outcome.theta), drafting=False)

    def _solve_exactly(self, outcome: Outcome, at: Pass) -> None:
        """The model of least squares is the data term itself, so no pass is needed to go on."""
        self.model = self.model or self.rows.newton(at, matrix=True)
        found = self.model.step(at.gradient, at.theta, outcome.r, outcome.tol)
        if found.slope is None or not math.isfinite(found.curvature):
            self._descend(outcome, self._evaluate(at.theta), drafting=False)
            return
        self.last = _modelled(at, found)
        outcome.theta, outcome.draft = found.theta, Draft(found.theta)

    def _descend(self, outcome: Outcome, at: Pass, drafting: bool) -> None:
        r = outcome.r
        value = at.value + r.value(at.theta)
        if self.provable:
            at, value = self._until_proven(outcome, at, value, drafting)
        else:
            at = self._until_still(at, value, r, outcome.tol)
            at = self._evaluate(at.theta) if self.exact else at
            value = at.value + r.value(at.theta)
        self.last = at
        if outcome.draft:
            outcome.theta = outcome.draft.theta
        else:
            outcome.theta, outcome.value, outcome.evidence = at.theta, value, self.rows.evidence(at)

    def _until_proven(
        self, outcome: Outcome, at: Pass, value: float, drafting: bool
    ) -> tuple[Pass, float]:
        """Or until a step is so short that its end is likely to be proven as a draft."""
        r, tol = outcome.r, outcome.tol
        # On a matrix, the first step costs less than finding out whether it is needed.
        bound, previous = -math.inf if self.matrix else self._bound(at, r), math.inf
        for n in range(STEPS):
            size = self._size(value)
            if not value - bound > tol * size or self.run.spent():
                break
            self.wasted += n > 0 or not self.matrix
            found = self._propose(at, r, self._accuracy(tol * size / (value - bound)))
            if drafting and self.curvatures is not None and found.curvature <= SHORT * tol * size:
                outcome.draft = Draft(found.theta, at.sums, self.curvatures)
                break
            at, value, decrease = self._step(at, value, r, found)
            bound = self._bound(at, r)
            if not decrease > NOISE**2 * size:
                break
            self.wasted += self.price * (decrease > SLOW * previous)
            previous = decrease
        outcome.bound = bound
        return at, value

    def _until_still(self, at: Pass, value: float, r: Regularizer, tol: float) -> Pass:
        """With no gap, the gradient is to fall to `tol`, and d' H d goes as its square.

        A non-convex penalty is reweighted at a point that Nesterov's momentum puts ahead. That
        model need not descend, and the momentum starts again when it does not.
        """
        before, streak = at.theta, 0
        for n in range(STEPS if r.convex else REWEIGHTINGS):
            if self.run.spent() or not math.isfinite(value):
                break
            self.wasted += n > 0 or not self.matrix
            ahead, before = at.theta + streak / (streak + 3) * (at.theta - before), at.theta
            tangent = r.reweighted(ahead * (ahead * at.theta > 0))
            hopeful = streak > 0 and not r.convex
            at, value, decrease = self._step(
                at, value, r, self._propose(at, tangent, FINEST), hopeful
            )
            moving = decrease > max(tol / 3, NOISE) ** 2 * self._size(value)
            if not (moving or hopeful):
                break
            streak = streak + 1 if moving else 0
        return at

    def _size(self, value: float) -> float:
        """What a tolerance is relative to."""
        return min(abs(value), value - self.rows.least)

    def _begin(self, start: mm.Array, tol: float) -> Pass:
        """An exact model gains nothing from a better start, so it spares that pass."""
        at = self.last if self.last and self.quadratic and self.matrix else self._evaluate(start)
        if self.wants_sums:
            self.summed, self.wants_sums = Summed(self.rows, at), False
            self.model = self.summed.newton
        if self.summed and not 10 * self.summed.error(at) < tol * (at.value - self.rows.least):
            self.summed = None
            return self._evaluate(at.theta)
        return at

    def _accuracy(self, wanted: float) -> float:
        """For an inner solve, given the factor by which the gap has yet to shrink."""
        finest = FINEST**3 if self.quadratic and wanted else FINEST
        return min(ROUGHEST, max(wanted / 2, finest))

    def _propose(self, at: Pass, r: Regularizer, accuracy: float) -> Solution:
        """Newton's step, on a new model if one is due."""
        self.secants = Secants.at(self.rows.data, at.sums, self.secants, self.stiffness)
        self.stiffness = 1.0
        if self.secants:
            matrix = step.matrix_pays(self.rows.workload, 1, True)
            self.model = self.rows.newton(attrs.evolve(at, sums=self.secants.sums), matrix)
            self.curvatures = None
        elif self.model is None or (self.wasted > self.price and not self.quadratic):
            self.model = None  # its arrays can go before the new ones come
            self.model, self.wasted = self.rows.newton(at, self.matrix), 0.0
            self.curvatures = self.rows.curvatures(at) if self.drafting else None
        return self.model.step(at.gradient, at.theta, r, accuracy)

    def _step(
        self, at: Pass, value: float, r: Regularizer, found: Solution, whole: bool = False
    ) -> tuple[Pass, float, float]:
        """Where a proposed step leads; the value there; and its d' H d.

        It is halved until it descends or, if it is to be taken `whole`, given up.
        """
        theta, allowed = found.theta, value + NOISE * (abs(value) + abs(at.value))
        allowed += self.summed.error(at) if self.summed else 0.0
        known = self.exact and not self.provable and found.slope is not None
        for n in range(HALVINGS):
            there = _modelled(at, found) if known and not n else self._evaluate(theta)
            if (reached := there.value + r.value(theta)) <= allowed:
                return there, reached, found.curvature + float(r.l2 @ (theta - at.theta) ** 2)
            if whole:
                break
            theta, self.wasted = (at.theta + theta) / 2, np.inf
            self.stiffness *= 2
        return at, value, 0.0

    def _evaluate(self, theta: mm.Array) -> Pass:
        return (self.summed or self.rows).evaluate(theta)

    def _bound(self, at: Pass, r: Regularizer) -> float:
        bound = (self.summed or self.rows).bound(at, r)
        return -math.inf if math.isnan(bound) else bound


def _modelled(at: Pass, found: Solution) -> Pass:
    """The end of a step by the model's account, which for least squares is exact."""
    assert found.slope is not None
    value = at.value + float(at.gradient @ (found.theta - at.theta)) + found.curvature / 2
    return Pass(found.theta, value, found.slope, at.sums)
