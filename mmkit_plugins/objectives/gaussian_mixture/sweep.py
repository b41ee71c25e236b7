"""The E step's loop over the rows."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

from .mixture import Mixture, blocks, deviations
from .moments import Moments


@attrs.frozen(eq=False, kw_only=True)
class MixtureSums(mm.Sweep[tuple[Any, ...]]):
    """The weighted sum of some rows' log densities, and their moments about each component's mean.

    Returns that sum, and then for each component the sums of s, s d and s d d', where d = x - mean
    and s is the row's weight times the chance that the component drew it.
    """

    name = "mixture-sums"
    X: mm.Array = mm.option(help="the rows, dense")
    weights: mm.Array = mm.option(help="one for each row")
    mixture: Mixture = mm.option(help="its `means`, and its `whitening`: matrices and log peaks")

    def reference(self) -> tuple[Any, ...]:
        means, value, total = self.mixture.means, 0.0, None
        with np.errstate(all="ignore"):  # each thread has its own setting
            for part in blocks(len(self.X), means):
                apart = deviations(self.X[part], means)
                logs, shares = self.mixture.posterior(apart)
                shares *= self.weights[part]
                moments = Moments.of_rows(means, apart, shares)
                value += float(self.weights[part] @ logs)
                total = total + moments if total else moments
        assert total
        return value, total.mass, total.first, total.second

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        roots = rng.standard_normal((3, 5, 8))
        means = rng.standard_normal((3, 5)) * [[1], [1], [100]]  # no row has a share in the last
        mixture = Mixture(np.array([0.2, 0.5, 0.3]), means, roots @ roots.swapaxes(1, 2))
        return {"X": rng.standard_normal((300, 5)), "weights": rng.random(300), "mixture": mixture}
