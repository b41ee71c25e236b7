"""The items of a regularizer, with the value and the prox of their sum."""

import functools

import attrs
import numpy as np

import mmkit_core as mm

from .concave import Concave
from .joint import Joint


def soft_threshold(v: mm.Array, threshold: mm.Array | float) -> mm.Array:
    """The prox of threshold * |.|_1."""
    return v - np.clip(v, -threshold, threshold)


@attrs.frozen(eq=False, slots=False)
class Items:
    """r(theta) = sum_j l1_j |theta_j| + (l2_j / 2) theta_j^2 + other terms, on flat vectors.

    A sum of terms whose prox is not known exactly cannot be made.
    """

    l1: mm.Array
    l2: mm.Array
    free: int = 0  # trailing coordinates, the intercepts, that nothing penalises or constrains
    box: mm.Array | None = None  # a row of lower bounds and a row of upper ones
    joints: tuple[Joint, ...] = ()  # no two share a coordinate
    rests: tuple[Concave, ...] = ()

    def __attrs_post_init__(self) -> None:
        for joint in self.joints:
            joint.check(self.l1, self.l2, self.box)

    @property
    def elastic(self) -> bool:
        """Whether `l1` and `l2` are all there is."""
        return self.box is None and self.polyhedral

    @property
    def polyhedral(self) -> bool:
        """Whether `l1`, `l2` and bounds are all there is."""
        return not self.joints and not self.rests

    @property
    def ridge(self) -> bool:
        """Whether `l2` is all there is."""
        return self.elastic and not self._has_l1

    @property
    def separable(self) -> bool:
        """Whether it acts coordinate by coordinate, so that `prox` takes any vector of steps."""
        return all(joint.width == 1 for joint in self.joints)

    @property
    def differentiable(self) -> bool:
        """Whether it is smooth on the feasible set."""
        return not self._has_l1 and all(joint.constrains for joint in self.joints)

    @property
    def convex(self) -> bool:
        return not self.rests

    @property
    def rho(self) -> float:
        """Its strong convexity."""
        return float(self.l2.min()) if self.convex else 0.0

    @property
    def bounds(self) -> mm.Array:
        """The box, or infinite bounds if there is none."""
        if self.box is None:
            return np.broadcast_to([[-np.inf], [np.inf]], (2, len(self.l1)))
        return self.box

    @functools.cached_property
    def owners(self) -> mm.Indices:
        """For each coordinate, the number of its joint and of its row there, or -1."""
        return Joint.owners(self.joints, len(self.l1))

    @functools.cached_property
    def _has_l1(self) -> bool:
        return bool(self.l1.any())

    @functools.cached_property
    def _has_l2(self) -> bool:
        return bool(self.l2.any())

    def value(self, theta: mm.Array) -> float:
        """r(theta). The set adds nothing: keeping `theta` in it is the caller's task."""
        total = float(self.l2 * theta @ theta) / 2 if self._has_l2 else 0.0
        total += float(self.l1 @ np.abs(theta)) if self._has_l1 else 0.0
        for joint in self.joints:
            total += joint.value(theta)
        return total + self.concave(theta)[0] if self.rests else total

    def concave(self, theta: mm.Array) -> tuple[float, mm.Array]:
        """The value and gradient of the smooth concave rest."""
        each = [rest(theta) for rest in self.rests]
        return sum(value for value, _ in each), sum((g for _, g in each), np.zeros(len(theta)))

    @property
    def concave_lipschitz(self) -> float:
        """A Lipschitz constant of the concave rest's gradient."""
        return sum(rest.lipschitz for rest in self.rests)

    def require_convex(self) -> None:
        if self.rests:
            name = self.rests[0].term.name
            raise mm.Incompatible(f"penalty {name!r} is not convex: use the surrogate 'dc'")

    def prox(self, v: mm.Array, step: mm.Array | float) -> mm.Array:
        """argmin r(theta) + |theta - v|^2 / (2 step) over the set. A group shares one step."""
        self.require_convex()
        if self.joints and not (self._has_l1 or self._has_l2 or self.box is not None):
            return self._joints_prox(v, step)
        shrink = 1 + step * self.l2
        theta = soft_threshold(v, step * self.l1) / shrink
        for joint in self.joints:
            steps = joint.common(step / shrink, "steps")
            if joint.term.differences:
                fused = joint.prox((v / shrink)[joint.index], steps)
                theta[joint.index] = soft_threshold(fused, steps[:, None] * self.l1[joint.index])
            else:
                rows = self._joint_input(joint, theta, (v - step * self.l1) / shrink)
                theta[joint.index] = joint.prox(rows, steps)
        return self.clip(theta)

    def _joints_prox(self, v: mm.Array, step: mm.Array | float) -> mm.Array:
        """`prox`, where the joints are all there is."""
        theta = np.array(v, dtype=np.float64)
        for joint in self.joints:
            joint.put(theta, joint.prox(joint.take(theta), joint.common(step, "steps")))
        return theta

    def _joint_input(self, joint: Joint, thresholded: mm.Array, shifted: mm.Array) -> mm.Array:
        """Where the prox of a joint's term is taken, for the result to be the prox of the sum."""
        if joint.term.scalar:
            return thresholded[joint.index]
        return (self.clip(thresholded) if joint.term.absolute else shifted)[joint.index]

    def prox_jacobian(self, v: mm.Array, step: mm.Array) -> mm.Array:
        """The derivative of `prox` at `v`, as a dense matrix."""
        shrink, (low, high) = 1 + step * self.l2, self.bounds
        thresholded = soft_threshold(v, step * self.l1) / shrink
        slopes = (np.abs(v) >= step * self.l1) / shrink
        inside = (low < thresholded) & (thresholded < high)
        jacobian = np.diag(slopes * inside)
        for joint in self.joints:
            rows = self._joint_input(joint, thresholded, (v - step * self.l1) / shrink)
            rows = (v / shrink)[joint.index] if joint.term.differences else rows
            blocks = joint.prox_jacobians(rows, joint.common(step / shrink, "steps"))
            before = slopes * inside if joint.term.absolute else 1 / shrink
            if joint.term.scalar or joint.term.differences:
                theta = self.prox(v, step)
                moving = slopes if joint.term.scalar else ((theta != 0) | (self.l1 == 0)) / shrink
                before = moving * (low < theta) * (theta < high)
            index = joint.index
            jacobian[index[:, :, None], index[:, None, :]] = blocks * before[index][:, None, :]
        return jacobian

    def project(self, theta: mm.Array) -> mm.Array:
        """The closest feasible point."""
        closest = theta.copy() if self.joints else theta
        for joint in self.joints:
            if joint.constrains:
                rows = self._joint_input(joint, theta, theta)
                closest[joint.index] = joint.prox(rows, np.ones(len(rows)))
        return self.clip(closest)

    def clip(self, theta: mm.Array) -> mm.Array:
        """The closest point within the bounds."""
        return theta if self.box is None else np.clip(theta, self.box[0], self.box[1])
