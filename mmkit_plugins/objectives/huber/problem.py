"""huber(r) = min over 0 < w <= 1 of w r^2 / 2 + (delta^2 / 2) (1/w - 1), at w = delta / |r|."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Function
from mmkit_plugins.objectives.linear import DataTerm, Elementwise, LinearProblem, Sums

WIDEST = 1000  # coordinates up to which the normal equations are formed


def huber_weight(z: Any, y: Any, delta: float) -> Any:
    return delta / np.maximum(np.abs(z - y), delta)


class Reweighted(LinearProblem):
    """The latent variables are the rows' weights. The loss is jointly convex in r and 1/w."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        if self.shard is None:
            vars(self).update(latent=None)

    @property
    def sufficient(self) -> bool:
        return self.shape[0] <= WIDEST

    def joint_lipschitz(self) -> float:
        return self.lipschitz()  # no weight exceeds 1

    def latent(self, theta: mm.Array) -> Any:
        """The (c, b, H) of c - b . theta + theta' H theta / 2; if H is too large, the residuals."""
        sums = self.sums(theta)
        if not self.sufficient:
            return sums
        H = self._weighted.gram(attrs.evolve(sums, memo={}))
        image = H @ theta
        c = sums.value - (sums.gradient - image / 2) @ theta
        return np.concatenate([[c], image - sums.gradient, H.ravel()])

    @cached_property
    def _weighted(self) -> DataTerm:
        """The data term with the rows' weights in the place of the loss's second derivative."""
        assert self.shard
        assert self.scalar_loss
        loss = Elementwise(attrs.evolve(self.scalar_loss, second=huber_weight))
        return DataTerm(attrs.evolve(self.shard, loss=loss))

    def joint(self, latent: Any) -> Function:
        return self._matrix_free(latent) if isinstance(latent, Sums) else LeastSquares(self, latent)

    def _matrix_free(self, at: Sums) -> Function:
        times = self._weighted.hessian_operator(attrs.evolve(at, memo={}))

        def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
            d = theta - at.theta
            image = times(d) if d.any() else d
            return at.value + float((at.gradient + image / 2) @ d), at.gradient + image

        return Function(self, smooth, convex=True, lipschitz=self.lipschitz)


class LeastSquares(Function):
    """c - b . theta + theta' H theta / 2, plus the regularizer."""

    def __init__(self, f: Reweighted, statistics: mm.Array) -> None:
        p = f.shape[0]
        self.c, self.b = statistics[0], statistics[1 : p + 1]
        self.H = statistics[p + 1 :].reshape(p, p)
        super().__init__(f, self._quadratic, convex=True, constant_hessian=self.H)

    def _quadratic(self, theta: mm.Array) -> tuple[float, mm.Array]:
        image = self.H @ theta
        return float(self.c + (image / 2 - self.b) @ theta), image - self.b

    @cached_property
    def _eigenvalues(self) -> mm.Array:
        return np.maximum(np.linalg.eigvalsh(self.H), 0.0)

    @property
    def mu(self) -> float:  # type: ignore[override]
        return float(self._eigenvalues[0])

    def lipschitz(self) -> float:
        return float(self._eigenvalues[-1])
