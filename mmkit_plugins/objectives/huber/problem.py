"""huber(r) = min over 0 < w <= 1 of w r^2 / 2 + (delta^2 / 2) (1/w - 1), at w = delta / |r|."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearProblem, Sums
from mmkit_plugins.surrogates.rules import Function

WIDEST = 1000  # coordinates up to which the normal equations are formed


def huber_weight(z: Any, y: Any, delta: float) -> Any:
    return delta / np.maximum(np.abs(z - y), delta)


class Reweighted(LinearProblem):
    """The latent variables are the rows' weights. The loss is jointly convex in r and 1/w."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        if self.remote:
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
        loss = attrs.evolve(self.sample.loss, second=huber_weight)
        H = attrs.evolve(self.sample, loss=loss).gram(sums)
        bend = H @ theta
        c = sums.value - (sums.gradient - bend / 2) @ theta
        return np.concatenate([[c], bend - sums.gradient, H.ravel()])

    def joint(self, latent: Any) -> Function:
        return self._matrix_free(latent) if isinstance(latent, Sums) else LeastSquares(self, latent)

    def _matrix_free(self, at: Sums) -> Function:
        sample = self.sample
        w = huber_weight(at.margins, sample.own(sample.y), *sample.loss.parameters)

        def smooth(theta: mm.Array) -> tuple[float, mm.Array]:
            d = theta - at.theta
            bend = sample.evaluate(d, w * sample.evaluate(d).margins).gradient if d.any() else d
            return at.value + float((at.gradient + bend / 2) @ d), at.gradient + bend

        return Function(self, smooth, convex=True, lipschitz=self.lipschitz)


class LeastSquares(Function):
    """c - b . theta + theta' H theta / 2, plus the regularizer."""

    def __init__(self, f: Reweighted, statistics: mm.Array) -> None:
        p, r = f.shape[0], f.regularizer
        self.c, self.b = statistics[0], statistics[1 : p + 1]
        self.H = statistics[p + 1 :].reshape(p, p)
        minimize = self._solve if r.elastic and not r.l1.any() else None
        super().__init__(f, self._quadratic, convex=True, minimize=minimize, metric=np.diag(self.H))

    def _quadratic(self, theta: mm.Array) -> tuple[float, mm.Array]:
        bend = self.H @ theta
        return float(self.c + (bend / 2 - self.b) @ theta), bend - self.b

    @cached_property
    def _eigenvalues(self) -> mm.Array:
        return np.maximum(np.linalg.eigvalsh(self.H), 0.0)

    @property
    def mu(self) -> float:  # type: ignore[override]
        return float(self._eigenvalues[0])

    def lipschitz(self) -> float:
        return float(self._eigenvalues[-1])

    def _solve(self) -> mm.Array:
        """The normal equations. A ridge copes with dependent columns, and refinement undoes it."""
        from scipy.linalg import lu_factor, lu_solve

        A = self.H + np.diag(self.regularizer.l2)
        size = np.sqrt(np.where(np.diag(A) > 0, np.diag(A), 1.0))
        factors = lu_factor(A / size / size[:, None] + 1e-11 * np.eye(len(A)), check_finite=False)
        theta = np.zeros(len(A))
        for _ in range(3):
            theta += lu_solve(factors, (self.b - A @ theta) / size, check_finite=False) / size
        return theta
