"""Fitted factorisations, which are also model files."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import attrs
import numpy as np
from attrs.validators import ge, lt

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Rows, blas, inputs

from .coding import coded, shares, squares
from .entries import Entries
from .factors import LOSSES, Factor, Strengths

_STRENGTH: Any = [ge(0), lt(math.inf)]
SHOWN, LEADING = 10, 6  # components in a summary, and columns of each
SHARE = 1 << 13  # rows that a thread codes at a time


def _matrix(values: Any) -> mm.Array:
    matrix = np.array(values, dtype=np.float64, order="C")
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise ValueError("the components must be a matrix of finite numbers")
    return matrix


@contextmanager
def _running() -> Iterator[mm.Run]:
    kernels = [cls() for cls in mm.installed().of("kernel").values()]
    with mm.Run(threads=mm.cores(), kernels=kernels) as run, blas.single_threaded():
        yield run


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Components(mm.Printable, mm.Fitted, ABC):
    """A row is approximated by its codes times `components`, which is rank x columns."""

    components: mm.Array = attrs.field(converter=_matrix)
    l1: float = attrs.field(default=0.0, validator=_STRENGTH)  # on a row's codes

    @abstractmethod
    def transform(self, X: Any) -> mm.Array:
        """The best codes of each row."""

    def predict(self, X: Any) -> mm.Array:
        """The codes, as `transform` gives them."""
        return self.transform(X)

    def inverse_transform(self, codes: Any) -> mm.Array:
        """The rows that these codes stand for, missing entries included."""
        if np.shape(codes)[-1:] != self.components.shape[:1]:
            raise mm.BadValue(f"each row must have {len(self.components)} codes")
        return np.asarray(codes) @ self.components

    def _rows(self, X: Any, run: mm.Run) -> Any:
        matrix, width = inputs.as_matrix(self.read(X).X, run), self.components.shape[1]
        if matrix.shape[1] != width:
            raise mm.BadValue(f"X has {matrix.shape[1]} columns, and the model has {width}")
        return matrix

    def leading(self, count: int = LEADING) -> list[dict[str, float]]:
        """For each component, its largest entries by their columns' names."""
        names, base = self.schema.get("features"), self.schema.get("base", 0)
        orders = np.argsort(-np.abs(self.components), axis=1, kind="stable")[:, :count]
        return [
            {names[j] if names else f"column {j + base}": float(row[j]) for j in order if row[j]}
            for row, order in zip(self.components, orders, strict=True)
        ]

    def sections(self) -> list[Any]:
        rows = [(str(k), ", ".join(names)) for k, names in enumerate(self.leading()[:SHOWN])]
        more = [("...", f"{len(self.components):,} in all")] * (len(self.components) > SHOWN)
        return [(("component", "largest entries"), rows + more)]


def _unweighted(sample_weight: Any) -> None:
    if sample_weight is not None:
        raise mm.BadValue("a factorisation takes no sample weights")


@attrs.frozen(eq=False, kw_only=True, repr=False)
class NMFFit(Components):
    """A fitted non-negative factorisation."""

    name = "nmf"
    loss: Literal["squared", "kl"] = "squared"
    l2: float = attrs.field(default=0.0, validator=_STRENGTH)

    def __attrs_post_init__(self) -> None:
        if self.components.min() < 0:
            raise mm.BadValue("the components of nmf cannot be negative")

    def _problem(self, X: Any, run: mm.Run) -> Factor:
        """Under KL, no codes can explain a column that no component has, so it is left out."""
        entries = Entries.of(self._rows(X, run), run, sparse=self.loss == "kl")
        known = self.components.sum(axis=0) > 0
        if self.loss == "kl" and not known.all():
            values = entries.values.copy()
            values.data *= known[values.indices]
            entries = attrs.evolve(entries, values=values)
        basis, strengths = self.components.T.copy(), Strengths(self.l1, self.l2)
        return LOSSES[self.loss](entries, basis, strengths, entries.shape[0])

    def transform(self, X: Any) -> mm.Array:
        with _running() as run:
            return self._problem(X, run).solved()

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> dict[str, float]:
        """The mean `loss` of a row at its best codes, without penalties. Labels play no part."""
        _unweighted(sample_weight)
        with _running() as run:
            problem = self._problem(X, run)
            return {"loss": problem.loss(problem.solved()) / problem.count}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class DictionaryFit(Components):
    """A fitted dictionary, whose components are its atoms."""

    name = "dictionary"

    def _each_block(self, X: Any, work: Any) -> list[Any]:
        """`work(block, codes)` on the blocks of the rows, in order."""
        atoms, gram = self.components, self.components @ self.components.T
        with _running() as run:
            rows = Rows(self._rows(X, run))
            rows.require_finite()

            def share(index: range) -> list[Any]:
                return [work(*pair) for pair in coded(rows, index, atoms, gram, self.l1, run)]

            found = run.map(share, shares(range(rows.shape[0]), run, SHARE))
        return [each for some in found for each in some]

    def transform(self, X: Any) -> mm.Array:
        return np.concatenate(self._each_block(X, lambda _, codes: codes))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> dict[str, float]:
        """Means over the rows: the objective's `value`, its `loss`, and the `nonzero` codes."""
        _unweighted(sample_weight)

        def sums(block: Any, codes: mm.Array) -> list[float]:
            loss = squares(np.asarray(block - codes @ self.components)) / 2
            penalty = self.l1 * np.abs(codes).sum()
            return [len(codes), loss + penalty, loss, float(np.count_nonzero(codes))]

        count, *totals = np.sum(self._each_block(X, sums), axis=0).tolist()
        return dict(zip(("value", "loss", "nonzero"), (t / count for t in totals), strict=True))
