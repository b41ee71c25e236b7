"""The parameters of a mixture: as a density, as a flat vector and as a model file."""

import math
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .inputs import as_points, as_shares


def _floats(values: Any) -> mm.Array:
    return np.array(values, dtype=np.float64)


@attrs.frozen(eq=False)
class Mixture:
    """`theta` is the weights, then the means, then the covariances, each row by row."""

    weights: mm.Array
    means: mm.Array
    covariances: mm.Array

    @classmethod
    def of(cls, theta: mm.Array, width: int) -> Self:
        k = len(theta) // (1 + width + width**2)
        means, squares = theta[k : k + k * width], theta[k + k * width :].reshape(k, width, width)
        return cls(theta[:k], means.reshape(k, width), (squares + squares.swapaxes(1, 2)) / 2)

    @property
    def theta(self) -> mm.Array:
        return np.concatenate([self.weights, self.means.ravel(), self.covariances.ravel()])

    def whitening(self) -> tuple[mm.Array, mm.Array]:
        """For each component, W with W covariance W' = I, and the log of its weighted peak."""
        roots = np.linalg.cholesky(self.covariances)
        volumes = np.log(np.diagonal(roots, axis1=1, axis2=2) * math.sqrt(2 * math.pi)).sum(axis=1)
        return np.linalg.inv(roots), np.log(self.weights) - volumes

    def posterior(self, X: mm.Array) -> tuple[mm.Array, mm.Array]:
        """The log density of each row, and the chance that each component drew it."""
        whiteners, peaks = self.whitening()
        logs = np.empty((len(peaks), len(X)))
        for k, (W, mean) in enumerate(zip(whiteners, self.means, strict=True)):
            white = (X - mean) @ W.T
            logs[k] = peaks[k] - np.einsum("ij,ij->i", white, white) / 2
        odds = np.exp(logs - (top := logs.max(axis=0)))
        return top + np.log(total := odds.sum(axis=0)), (odds / total).T

    @property
    def valid(self) -> bool:
        try:
            with np.errstate(all="ignore"):
                return bool(
                    np.isfinite(self.theta).all() and np.isfinite(self.whitening()[1]).all()
                )
        except np.linalg.LinAlgError:
            return False


@attrs.frozen(eq=False, kw_only=True)
class MixtureFit(mm.Fitted):
    """A fitted Gaussian mixture. Its components are numbered from 0."""

    name = "mixture"
    weights: mm.Array = attrs.field(converter=_floats)
    means: mm.Array = attrs.field(converter=_floats)
    covariances: mm.Array = attrs.field(converter=_floats)

    def __attrs_post_init__(self) -> None:
        shape = self.means.shape
        if len(shape) != 2 or (self.weights.shape, self.covariances.shape) != (
            shape[:1],
            (*shape, shape[1]),
        ):
            raise mm.BadValue("the weights, the means and the covariances do not match")
        if not (self._mixture.valid and abs(self.weights.sum() - 1) < 1e-6):
            raise mm.BadValue("the weights or the covariances are not those of a mixture")

    @property
    def _mixture(self) -> Mixture:
        return Mixture(self.weights, self.means, self.covariances)

    @property
    def theta(self) -> mm.Array:
        return self._mixture.theta

    @property
    def classes(self) -> list[int]:
        return list(range(len(self.weights)))

    def _posterior(self, X: Any) -> tuple[mm.Array, mm.Array]:
        points, width = as_points(X), self.means.shape[1]
        if points.shape[1] != width:
            raise mm.BadValue(f"X has {points.shape[1]} columns, and the model has {width}")
        return self._mixture.posterior(points)

    def predict(self, X: Any) -> mm.Indices:
        """The likeliest component of each row."""
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Any) -> mm.Array:
        """A probability for each row and each component."""
        return self._posterior(X)[1]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> dict[str, float]:
        """The mean `log_likelihood` of the rows. Labels play no part."""
        logs = self._posterior(X)[0]
        return {"log_likelihood": float(np.mean(as_shares(sample_weight, len(logs)) * logs))}
