"""The dual along blocks of rows: W is kept, so an update costs the non-zeros of its rows."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import GradientRule
from mmkit_plugins.objectives.linear import Rows

from .updates import SimplexUpdates

CALL = 1 << 26  # products in one sweep, so that Ctrl-C is heard within a second


class DualCursor:
    """A block is the coordinates of one row's simplex, or of several."""

    def __init__(self, f: Any, theta: mm.Array, blocks: Any) -> None:
        self.f, self.theta, self.blocks = f, theta, blocks
        self.rows, self.W = Rows(f.Z), np.array(f.primal(theta)[0], order="C")
        self._take = functools.lru_cache(1)(self._rows)

    def _members(self, i: int) -> mm.Indices:
        classes = self.f.shape[1]
        return self.blocks[i][::classes] // classes

    def _rows(self, i: int) -> tuple[Any, Any]:
        """The columns that block i touches, and its rows of Z on those columns."""
        Z = self.f.Z[self._members(i)]
        if not self.rows.sparse:
            return slice(None), Z
        touched, places = np.unique(Z.indices, return_inverse=True)
        return touched, type(Z)((Z.data, places, Z.indptr), (Z.shape[0], len(touched)))

    def _change(self, i: int, values: mm.Array) -> mm.Array:
        """That of W, on the columns touched, if block i takes these values."""
        step = (values - self.theta[self.blocks[i]]).reshape(-1, self.f.shape[1])
        return -(self._take(i)[1].T @ step) / self.f.l2

    def smooth(self, i: int, values: mm.Array) -> tuple[float, mm.Array]:
        (touched, Z), losses = self._take(i), self.f.losses.ravel()[self.blocks[i]]
        W = self.W[touched] + self._change(i, values)
        self.f.run.passes += len(values) / len(self.theta)
        return float(self.f.l2 / 2 * np.vdot(W, W) - losses @ values), -(Z @ W).ravel() - losses

    def move(self, i: int, values: mm.Array) -> None:
        self.W[self._take(i)[0]] += self._change(i, values)

    def lipschitz(self, i: int) -> float:
        return float(self.constants[i])

    @functools.cached_property
    def constants(self) -> mm.Array:
        """For one row the Hessian is |z_i|^2 / l2 times the identity: the model is `f` itself."""
        f, classes = self.f, self.f.shape[1]
        lengths = np.asarray((f.Z * f.Z).sum(axis=1))
        # Along an empty row f is linear, and this much curvature still lets a step cross the set.
        each = np.maximum(lengths / f.l2, f.losses.max(axis=1) / classes**2)
        constants = self.blocks.sums(np.repeat(each, classes)) / classes
        for i in np.flatnonzero(np.diff(self.blocks.edges) > classes):
            constants[i] = f.curvature(f.Z[self._members(int(i))]) or constants[i]
        return np.where(constants > 0, constants, 1.0)

    def sweeper(self, rule: GradientRule, conditional: bool) -> Callable[[mm.Indices], None] | None:
        """One sweep serves blocks of one row each, with their own constants."""
        if len(self.blocks) != self.f.shape[0] or rule.L or rule.backtracking:
            return None
        return functools.partial(self._sweep, conditional)

    def _sweep(self, conditional: bool, order: mm.Indices) -> None:
        f, (count, classes) = self.f, self.f.shape
        state: dict[str, Any] = {"alphas": self.theta.reshape(f.shape), "W": self.W}
        state |= {"rows": self.rows, "losses": f.losses, "l2": f.l2, "conditional": conditional}
        calls = self.rows.entries * classes * len(order) // count // CALL + 1
        for some in np.array_split(order, calls):
            index = self.blocks.members[self.blocks.edges[some]] // classes
            f.run.sweep(SimplexUpdates(index=index, constants=self.constants[some], **state))
        f.run.passes += len(order) / count
