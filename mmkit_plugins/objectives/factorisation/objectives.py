"""The two objectives, with their options."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from attrs.validators import ge, gt, lt, optional

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer
from mmkit_plugins.objectives.linear import Rows, blas, inputs

from .dictionary import Coding, default_strength
from .entries import Entries
from .factors import Strengths
from .nmf import BLOCKS, Factorisation

_STRENGTH: Any = [ge(0), lt(math.inf)]
_DATA = "the data: an array, a sparse matrix or a data frame"
_SCHEMA = "how X was read from a table, for the model to keep"
MOST_ATOMS = 10_000  # whose Gram matrix takes 800 MB


@attrs.frozen(eq=False, kw_only=True)
class NMF(mm.Objective):
    """Non-negative matrix factorisation: X ~ codes @ components. NaN is a missing entry."""

    name = "nmf"
    takes_missing: ClassVar[bool] = True
    model_figure: ClassVar[str] = "components"
    X: Any = mm.option(help=_DATA, repr=False)
    rank: int = mm.option(help="the number of components", validator=ge(1))
    loss: Literal["squared", "kl"] = mm.option(
        "squared", "(x - z)^2 / 2, or the Kullback-Leibler divergence x log(x / z) - x + z"
    )
    l1: float = mm.option(
        0.0, "the strength of |.|_1, on each row's codes and on the components", validator=_STRENGTH
    )
    l2: float = mm.option(0.0, "the strength of |.|^2 / 2, likewise", validator=_STRENGTH)
    schema: Any = mm.option(None, _SCHEMA, repr=False)

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        run.enter_context(blas.single_threaded())  # the run's threads each call it
        entries = Entries.of(self.X, run, sparse=self.loss == "kl")
        rows, columns = entries.shape
        if self.rank > min(rows, columns):
            raise mm.BadValue(
                f"a rank of {self.rank:,} makes no sense for {rows:,} rows and {columns:,} columns:"
                f" {min(rows, columns):,} components reproduce X exactly"
            )
        if not entries.total:
            raise mm.BadValue("X has no entry above zero, so there is nothing to factorise")
        run.notes += entries.remarks()
        strengths = self._strengths(terms, rows)
        return Factorisation(entries, self.rank, self.loss, strengths, run, self.schema or {})

    def _strengths(self, terms: Sequence[Any], rows: int) -> dict[str, Strengths]:
        """Each block's, beside the total of the loss, which is `rows` times the objective."""
        found = {"codes": np.array([self.l1, self.l2])}
        found["components"] = rows * found["codes"]
        for placed in terms:
            term = placed.term if isinstance(placed, mm.OnBlock) else placed
            blocks = [placed.block] if isinstance(placed, mm.OnBlock) else BLOCKS
            if not set(blocks) <= set(BLOCKS):
                raise mm.BadValue(f"nmf has the blocks {BLOCKS}, and no {blocks[0]!r}")
            if term.name not in ("l1", "l2", "nonnegative") or np.ndim(getattr(term, "weights", 1)):
                raise mm.BadValue(f"nmf takes only l1 and l2 with one strength, not {term.name!r}")
            r = Regularizer.of([term], (1,))
            for block in blocks:
                found[block] = found[block] + rows * np.array([r.l1[0], r.l2[0]])
        return {block: Strengths(*map(float, pair)) for block, pair in found.items()}

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        codes, components = rng.gamma(0.7, size=(20, 2)), rng.gamma(0.7, 4, size=(2, 8))
        return {"X": rng.poisson(codes @ components).astype(float), "rank": 2}


@attrs.frozen(eq=False, kw_only=True)
class Dictionary(mm.Objective):
    """Dictionary learning: each row is a sparse combination of atoms of length at most 1."""

    name = "dictionary"
    model_figure: ClassVar[str] = "components"
    X: Any = mm.option(help=_DATA, repr=False)
    atoms: int = mm.option(help="their number, which may exceed the columns'", validator=ge(1))
    l1: float | None = mm.option(
        None,
        "the strength of |codes|_1; by default 1.2 times the root mean square of the entries",
        validator=optional([gt(0), lt(math.inf)]),
    )
    schema: Any = mm.option(None, _SCHEMA, repr=False)

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        if terms:
            raise mm.BadValue("dictionary takes no further penalty and no constraint")
        run.enter_context(blas.single_threaded())  # the run's threads each call it
        rows = Rows(inputs.as_matrix(self.X, run))
        if self.atoms > min(rows.shape[0], MOST_ATOMS):
            raise mm.BadValue(
                f"{self.atoms:,} atoms make no sense: there can be one for each of the "
                f"{rows.shape[0]:,} rows, and at most {MOST_ATOMS:,}"
            )
        rows.require_finite()
        run.facts["l1"] = l1 = self.l1 or default_strength(rows)
        return Coding(rows, self.atoms, l1, run, self.schema or {})

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        codes = rng.standard_normal((30, 3)) * (rng.random((30, 3)) < 0.4)
        X = codes @ rng.standard_normal((3, 4)) + 0.05 * rng.standard_normal((30, 4))
        return {"X": X, "atoms": 3, "l1": 0.3}
