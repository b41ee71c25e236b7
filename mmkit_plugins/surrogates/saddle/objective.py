"""A user's own smoothed maximum."""

import math
from typing import Any

import attrs
import numpy as np
from attrs.validators import and_, ge, gt, lt

import mmkit_core as mm
from mmkit_plugins.surrogates.variational import Partial

_POSITIVE: Any = and_(gt(0.0), lt(math.inf))


@attrs.frozen(eq=False, kw_only=True)
class PartialMaximum(Partial):
    """Your own f(theta) = max over u of value(theta, u), convex in theta, for saddle surrogates."""

    name = "partial-maximum"
    convex = True
    coupling: float = mm.option(
        help="L, a Lipschitz constant of `gradient` in u", validator=_POSITIVE
    )
    concavity: float = mm.option(help="mu, the strong concavity in u", validator=_POSITIVE)
    smoothness: float = mm.option(
        help="L', a Lipschitz constant of `gradient` in theta: 0 if `value` is affine in theta",
        alias="lipschitz",
        validator=[ge(0.0), lt(math.inf)],
    )

    @property
    def affine(self) -> bool:
        return not self.smoothness

    @property
    def lipschitz(self) -> float:
        return self.smoothness + self.coupling**2 / self.concavity

    def adversary(self, theta: mm.Array) -> Any:
        return self.optimal(theta)

    def saddle_constants(self) -> tuple[float, float, float]:
        return self.coupling, self.smoothness, self.concavity

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Softplus terms, plus a smoothed |A theta - b|_1."""
        A, b = rng.standard_normal((12, 4)) / 3, rng.standard_normal(12)
        return {
            "value": lambda x, u: np.sum(np.logaddexp(0, x)) + u @ (A @ x - b) - u @ u / 2,
            "gradient": lambda x, u: (1 + np.tanh(x / 2)) / 2 + u @ A,
            "best": lambda x: np.clip(A @ x - b, -1, 1),
            "start": np.zeros(4),
            "coupling": float(np.linalg.norm(A, 2)),
            "concavity": 1.0,
            "lipschitz": 0.25,
        }
