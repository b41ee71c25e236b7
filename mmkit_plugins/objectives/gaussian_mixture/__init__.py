"""Gaussian mixtures. Their variational surrogate is EM's, on sufficient statistics."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, gt, lt, optional

import mmkit_core as mm
from mmkit_plugins.objectives.linear import blas

from .fitted import MixtureFit
from .inputs import as_points, as_shares
from .mixture import NEGLIGIBLE
from .problem import Likelihood
from .sweep import MixtureSums

__all__ = ["NEGLIGIBLE", "GaussianMixture", "MixtureFit", "MixtureSums"]
MMKIT_API = 1
LARGEST = 20_000_000  # numbers in the covariances


@attrs.frozen(eq=False, kw_only=True)
class GaussianMixture(mm.Objective):
    """A mixture of Gaussians with full covariances, by its mean negative log-likelihood."""

    name = "gaussian-mixture"
    X: Any = mm.option(help="the data: an array, a sparse matrix or a data frame", repr=False)
    sample_weight: Any = mm.option(None, "a weight for each row", repr=False)
    components: int = mm.option(2, "the number of Gaussians", validator=ge(1))
    floor: float | None = mm.option(
        None,
        "the least variance in any direction, with the columns scaled to variance 1; by default "
        "1e-6, on a scale that far rows and distant clusters do not inflate",
        validator=optional([gt(0), lt(math.inf)]),
    )
    schema: Any = mm.option(None, "how X was read from a table, for the model to keep", repr=False)

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        if terms:
            raise mm.BadValue("gaussian-mixture takes no penalty and no constraint")
        shape: Any = getattr(self.X, "shape", ())
        if len(shape) == 2 and self.components * shape[1] ** 2 > LARGEST:
            raise mm.BadValue(
                f"{self.components} covariances of {shape[1]:,} columns hold more than the "
                f"{LARGEST:,} numbers allowed: reduce the dimension first"
            )
        X = as_points(self.X)
        run.enter_context(blas.single_threaded())  # the run's threads each call it
        shares = as_shares(self.sample_weight, len(X))
        likelihood = Likelihood.of(X, shares, self.components, self.floor, run)
        likelihood.schema = self.schema
        return likelihood

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        centres = np.array([[0.0, 0.0], [3.0, 2.0]])[rng.integers(2, size=300)]
        return {"X": centres + rng.standard_normal((300, 2)) * [1.0, 0.6]}


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [GaussianMixture, MixtureFit, MixtureSums]
