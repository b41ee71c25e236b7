"""A fitted mixture, which is also a model file."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .inputs import as_points, as_shares
from .mixture import Mixture, blocks, deviations


def _floats(values: Any) -> mm.Array:
    return np.array(values, dtype=np.float64)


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
        return self._mixture.theta.copy()

    @property
    def classes(self) -> list[int]:
        return list(range(len(self.weights)))

    def _posterior(self, X: Any) -> tuple[mm.Array, mm.Array]:
        points, width = as_points(self.read(X).X), self.means.shape[1]
        if points.shape[1] != width:
            raise mm.BadValue(f"X has {points.shape[1]} columns, and the model has {width}")
        mixture, parts = self._mixture, blocks(len(points), self.means)
        found = (mixture.posterior(deviations(points[part], self.means)) for part in parts)
        logs, chances = zip(*found, strict=True)
        return np.concatenate(logs), np.concatenate(chances, axis=1).T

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
