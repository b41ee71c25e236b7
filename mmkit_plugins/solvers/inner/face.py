"""The active set method on a quadratic under l1, l2 and bounds (Nocedal and Wright 2006, 16.5).

A coordinate rests at zero or at a bound, or else is on the face, where the regularizer is smooth.
Cholesky's factor of the face is updated as coordinates come and go, so a step costs size^2.
"""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import soft_threshold

NOISE = 1e-14  # a violation that rounding explains, beside the sizes of l1 and of theta


def moving(theta: mm.Array, l1: mm.Array, box: mm.Array) -> Any:
    """Neither at the kink of l1 nor at a bound."""
    return ((theta != 0) | (l1 == 0)) & (box[0] < theta) & (theta < box[1])


@attrs.frozen(eq=False, kw_only=True)
class FaceSteps(mm.Sweep[tuple[bool, int]]):
    """Rounds that free the resting coordinates which want to move, then minimise on the face.

    A face that is factored already is minimised on first: most violations then go by themselves.
    Returns whether the conditions of optimality hold, and the number of Newton's steps.
    """

    name = "face-steps"
    H: mm.Array = mm.option(help="a symmetric matrix")
    diagonal: mm.Array = mm.option(help="that of H + diag(l2), lifted to be safely positive")
    l1: mm.Array = mm.option(help="a strength for each coordinate")
    l2: mm.Array = mm.option(help="likewise")
    box: mm.Array = mm.option(help="a row of lower bounds and a row of upper ones")
    accuracy: float = mm.option(help="the share of the first violation that may remain")
    sweeps: int = mm.option(help="of coordinate descent, before the first round")
    steps: int = mm.option(help="after so many, no further round begins")
    theta: mm.Array = mm.option(help="the point, which is updated")
    slope: mm.Array = mm.option(help="the quadratic's gradient there, which is updated")
    order: mm.Indices = mm.option(help="the factor's coordinates, and then -1s; updated")
    factor: mm.Array = mm.option(help="upper triangular in its leading block, else zero; updated")

    def reference(self) -> tuple[bool, int]:
        theta, everything = self.theta, range(len(self.theta))
        sizes = np.maximum(self.l1 / np.sqrt(self.diagonal), abs(theta) * np.sqrt(self.diagonal))
        enough = self.accuracy * self._violations().max() + NOISE * sizes.max()
        for j in list(everything) * self.sweeps:
            self._relax(j)
        steps = self._descend() if self.steps and self.order[0] >= 0 else 0
        while steps < self.steps and (not steps or self._violations().max() > enough):
            freed = False
            for j in np.flatnonzero(~moving(theta, self.l1, self.box)).tolist():
                if self._violations(j) > enough:
                    self._relax(j)
                    freed = True
            only_polished = steps > 0 and not freed
            steps += self._descend()
            if only_polished:
                return True, steps
        return not self._violations().max() > enough, steps

    def _violations(self, j: Any = slice(None)) -> Any:
        """The distance from zero to the subdifferential, in units of the curvature's root."""
        w, l1 = self.theta[j], self.l1[j]
        smooth = self.slope[j] + self.l2[j] * w
        least = np.where(w == 0, soft_threshold(smooth, l1), smooth + l1 * np.sign(w))
        open_way = np.where(least > 0, w > self.box[0, j], w < self.box[1, j])
        return np.abs(least) * open_way / np.sqrt(self.diagonal[j])

    def _relax(self, j: Any) -> None:
        """Minimise over one coordinate."""
        old, curvature = self.theta[j], self.diagonal[j]
        linear = (curvature - self.l2[j]) * old - self.slope[j]
        self.theta[j] = np.clip(soft_threshold(linear, self.l1[j]) / curvature, *self.box[:, j])
        self.slope[:] += (self.theta[j] - old) * self.H[j]

    def _descend(self) -> int:
        """Newton's steps, each as far as the first wall, until one reaches the face's minimum."""
        from scipy.linalg import cho_solve

        theta, before, steps = self.theta, self.theta.copy(), 1
        residual = self.slope + self.l2 * theta + self.l1 * np.sign(theta)
        while len(face := self._refactor()):
            step = -cho_solve(
                (self.factor[: len(face), : len(face)], False), residual[face], check_finite=False
            )
            (low, high), here, kinked = self.box[:, face], theta[face], self.l1[face] > 0
            low = np.where(kinked & (here > 0), np.maximum(low, 0.0), low)
            high = np.where(kinked & (here < 0), np.minimum(high, 0.0), high)
            walls = np.where(step > 0, high, low)
            room = np.divide(walls - here, step, out=np.full(len(face), np.inf), where=step != 0)
            length = min(1.0, room.min())
            theta[face] = np.where(room <= length, walls, np.clip(here + length * step, low, high))
            if not length < 1:
                break
            residual *= 1 - length
            steps += 1
        self.slope[:] += self.H @ (theta - before)
        return steps

    def _refactor(self) -> mm.Indices:
        """Take the resting coordinates out of the factor, and add the others at its end."""
        from scipy.linalg import solve_triangular

        R, old = self.factor, self.order[self.order >= 0]
        on_face = moving(self.theta, self.l1, self.box)
        kept = old[on_face[old]]
        if len(kept) < len(old):
            smaller: Any = np.linalg.qr(R[: len(old), : len(old)][:, on_face[old]], mode="r")
            R[: len(old), : len(old)] = 0.0
            R[: len(kept), : len(kept)] = smaller * np.sign(smaller.diagonal())[:, None]
        on_face[kept] = False
        face = np.append(kept, np.flatnonzero(on_face))
        for n in range(len(kept), len(face)):
            column = solve_triangular(
                R[:n, :n], self.H[face[n], face[:n]], trans="T", check_finite=False
            )
            diagonal = self.diagonal[face[n]]
            R[:n, n], R[n, n] = column, np.sqrt(max(diagonal - column @ column, NOISE * diagonal))
        self.order[:] = -1
        self.order[: len(face)] = face
        return face

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        A, l2 = rng.standard_normal((8, 10)), np.full(8, 0.01)
        box = np.array([[0.0, -0.2, *[-np.inf] * 6], [np.inf, 0.2, *[np.inf] * 6]])
        terms = {"l1": rng.uniform(0, 1, 8), "l2": l2, "box": box}
        model = {"H": A @ A.T, "diagonal": np.sum(A**2, axis=1) + l2, "slope": A @ rng.random(10)}
        state = {"theta": rng.random(8) / 5, "order": np.full(8, -1), "factor": np.zeros((8, 8))}
        return (
            {"accuracy": 1e-6, "sweeps": int(rng.integers(2)), "steps": 50} | terms | model | state
        )
