"""The inner loops. Each row of `codes` is fitted alone, to its row of the data, by `basis`."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm

_GRAM = "basis' basis, rank x rank"
_LINEAR = "the data times the basis, rows x rank"


def _example(rng: np.random.Generator) -> tuple[Any, mm.Array, mm.Array]:
    """Counts in seven rows and nine columns, and a basis and codes of rank three."""
    from scipy.sparse import csr_array

    counts = rng.poisson(1.0, (7, 9))
    counts[3], counts[5] = 0, counts[5] + 1  # an empty row, and a full one
    return csr_array(counts.astype(float)), rng.random((9, 3)), rng.random((7, 3))


@attrs.frozen(eq=False, kw_only=True)
class SquaredCodes(mm.Sweep[None]):
    """Cyclic coordinate descent on a' gram a / 2 - (linear - l1) . a over a >= 0, for each row."""

    name = "squared-codes"
    gram: mm.Array = mm.option(help=_GRAM)
    linear: mm.Array = mm.option(help=_LINEAR)
    l1: float = mm.option(help="the strength of l1")
    codes: mm.Array = mm.option(help="rows x rank, updated in place")
    sweeps: int = mm.option(help="over the coordinates")

    def reference(self) -> None:
        for _ in range(self.sweeps):
            for k, row in enumerate(self.gram):
                if row[k] > 0:
                    step = (self.linear[:, k] - self.l1 - self.codes @ row) / row[k]
                    self.codes[:, k] = np.maximum(self.codes[:, k] + step, 0.0)
                elif self.l1:
                    self.codes[:, k] = 0.0

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        X, basis, codes = _example(rng)
        quadratic = {"gram": basis.T @ basis, "linear": X @ basis, "l1": 0.3}
        return quadratic | {"codes": codes, "sweeps": 2}


@attrs.frozen(eq=False, kw_only=True)
class ExactCodes(mm.Sweep[mm.Array]):
    """The minimiser of a' gram a / 2 - linear . a + l1 |a|_1 for each row, by an active set.

    The code that most violates optimality enters with the sign that helps. The active ones then
    move towards their joint minimiser, and one that reaches zero on the way leaves (Lawson and
    Hanson).
    """

    name = "exact-codes"
    RIDGE = 1e-11  # relative, on the diagonal: it makes the codes unique where atoms are dependent
    ENTERS = 1e-10  # the violation, beside the largest linear term, at which a code leaves zero
    grams: mm.Array = mm.option(help="a Gram matrix for each row, or a stack of one for all")
    linear: mm.Array = mm.option(help=_LINEAR)
    l1: float = mm.option(help="the strength of l1")
    nonnegative: bool = mm.option(help="whether the codes must be")

    def reference(self) -> mm.Array:
        grams = np.broadcast_to(self.grams, (len(self.linear), *self.grams.shape[1:]))
        return np.array(list(map(self._solved, grams, self.linear)))

    def _solved(self, gram: mm.Array, linear: mm.Array) -> mm.Array:
        gram = gram + self.RIDGE * np.diag(np.diag(gram))
        codes, signs = np.zeros(len(linear)), np.zeros(len(linear))
        for _ in range(self.rounds):
            slopes = linear - gram @ codes
            sizes = (slopes if self.nonnegative else np.abs(slopes)) * (signs == 0)
            k = np.argmax(sizes * (np.diag(gram) > 0))
            if not (sizes[k] > self.l1 + self.ENTERS * np.abs(linear).max() and gram[k, k] > 0):
                break
            signs[k] = np.sign(slopes[k])
            while (active := np.flatnonzero(signs)).size:
                old = codes[active]
                new = np.linalg.solve(
                    gram[np.ix_(active, active)], (linear - self.l1 * signs)[active]
                )
                crosses = new * signs[active] < 0
                shares = np.divide(old, old - new, out=np.ones_like(old), where=crosses)
                codes[active] = old + shares.min() * (new - old)
                if not crosses.any():
                    break
                leaving = active[np.argmin(np.where(crosses, shares, np.inf))]
                codes[leaving] = signs[leaving] = 0.0
        return codes

    @property
    def rounds(self) -> int:
        """A bound on the entries into the active set, which only rounding could reach."""
        return 10 * self.linear.shape[1] + 10

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        bases = rng.standard_normal((rng.choice([1, 7]), 9, 6)) + 1
        return {
            "grams": bases.swapaxes(1, 2) @ bases,
            "linear": (rng.standard_normal((7, 1, 9)) @ bases)[:, 0],
            "l1": 0.3,
            "nonnegative": bool(rng.random() < 0.5),
        }


@attrs.frozen(eq=False, kw_only=True)
class _OnEntries:
    matrix: Any = mm.option(help="a CSR matrix of float64")
    part: slice = mm.option(help="the rows to visit")
    basis: mm.Array = mm.option(help="a row for each column of the matrix")

    def by_columns(self) -> mm.Array:
        """The basis transposed and flat, if a visited row is full; and else empty."""
        lengths = np.diff(self.matrix.indptr[self.part.start : self.part.stop + 1])
        return self.basis.T.flatten() if lengths.max() == len(self.basis) else np.zeros(0)

    def rows(self) -> Any:
        """For each row: its stored entries, and the rows of the basis at their columns."""
        for i in range(self.part.start, self.part.stop):
            span = slice(*self.matrix.indptr[i : i + 2])
            yield self.matrix.data[span], self.basis[self.matrix.indices[span]]

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        X, basis, _ = _example(rng)
        return {"matrix": X, "part": slice(1, 7), "basis": basis}


@attrs.frozen(eq=False, kw_only=True)
class SparseProducts(_OnEntries, mm.Sweep[None]):
    """The visited rows times the basis."""

    name = "sparse-products"
    products: mm.Array = mm.option(help="a row for each visited row, which is overwritten")

    def reference(self) -> None:
        self.products[:] = self.matrix[self.part] @ self.basis

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return super().example(rng) | {"products": np.ones((6, 3))}


@attrs.frozen(eq=False, kw_only=True)
class PatternGrams(_OnEntries, mm.Sweep[mm.Array]):
    """For each row, the Gram matrix of the rows of the basis at which it stores an entry."""

    name = "pattern-grams"

    def reference(self) -> mm.Array:
        return np.array([basis.T @ basis for _, basis in self.rows()])


@attrs.frozen(eq=False, kw_only=True)
class RatioSums(_OnEntries, mm.Sweep[float]):
    """With z = codes basis', it returns sum x log z, and writes (x / z) basis to `sums`."""

    name = "ratio-sums"
    codes: mm.Array = mm.option(help="a row for each visited row")
    sums: mm.Array | None = mm.option(help="like `codes`, and zero; or None for the logs alone")
    logs: bool = mm.option(True, "whether they are wanted; if not, it returns 0")

    def reference(self) -> float:
        total = 0.0
        for n, (x, basis) in enumerate(self.rows()):
            z = basis @ self.codes[n]
            with np.errstate(divide="ignore", invalid="ignore"):
                total += x[x > 0] @ np.log(z[x > 0]) if self.logs else 0.0
            if self.sums is not None:
                self.sums[n] += np.divide(x, z, out=np.zeros_like(x), where=z > 0) @ basis
        return float(total)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        return super().example(rng) | {"codes": rng.random((6, 3)), "sums": np.zeros((6, 3))}


@attrs.frozen(eq=False, kw_only=True)
class DivergenceCodes(_OnEntries, mm.Sweep[None]):
    """Newton's steps by coordinate on exposure . a + (l2/2) |a|^2 - sum x log z, with z = basis a.

    Upwards the curvature h only falls, so Newton's step descends. Downwards by t it is at most
    h / (1 - m t)^2, where m = max basis_k / z. The minimiser of that bound, t = g / (h + m g) for
    the slope g, descends and keeps z positive.
    """

    name = "divergence-codes"
    MOST = 0.9  # the most of any z that one step takes away, lest the rest be rounding
    exposure: mm.Array = mm.option(help="a row for each visited row, l1 included")
    l2: float = mm.option(help="the strength of l2")
    codes: mm.Array = mm.option(help="a row for each visited row, updated in place")
    sweeps: int = mm.option(help="the most that a row gets")
    tol: float = mm.option(help="a row is done once a sweep gains this share of its sum, or less")

    def reference(self) -> None:
        for (x, basis), exposure, a in zip(self.rows(), self.exposure, self.codes, strict=True):
            for _ in range(self.sweeps):
                if self._sweep(x, basis, exposure, a) <= self.tol * x.sum():
                    break

    def _sweep(self, x: mm.Array, basis: mm.Array, exposure: mm.Array, a: mm.Array) -> float:
        gain, z = 0.0, basis @ a
        z[(z <= 0) | (x <= 0)] = np.inf  # an entry that is zero, or that nothing explains
        for k, column in enumerate(basis.T):
            ratios = column / z
            g, h = exposure[k] + self.l2 * a[k] - x @ ratios, x @ ratios**2 + self.l2
            m = ratios.max(initial=0.0)
            bound = max(h + m * g, m * g / self.MOST) if g > 0 else h
            step = max(-g / bound, -a[k]) if bound > 0 else -a[k] * (g > 0)
            a[k] += step
            z += step * column
            gain -= g * step / 2
        return gain

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        own = {"exposure": 3 + rng.random((6, 3)), "l2": 0.1, "codes": rng.random((6, 3))}
        return super().example(rng) | own | {"sweeps": 3, "tol": 0.01}


@attrs.frozen(eq=False, kw_only=True)
class AtomUpdates(mm.Sweep[None]):
    """Minimise <gram, D D'> / 2 - <linear, D> over each atom in turn, within the unit ball.

    This is algorithm 2 of J. Mairal, F. Bach, J. Ponce and G. Sapiro, JMLR 11 (2010).
    """

    name = "atom-updates"
    gram: mm.Array = mm.option(help="the mean of a a' over the rows' codes a")
    linear: mm.Array = mm.option(help="the mean of a x'")
    atoms: mm.Array = mm.option(help="D, atoms x columns, updated in place")
    sweeps: int = mm.option(help="over the atoms")

    def reference(self) -> None:
        for _ in range(self.sweeps):
            for k, row in enumerate(self.gram):
                if row[k] > 0:
                    atom = self.atoms[k] + (self.linear[k] - row @ self.atoms) / row[k]
                    self.atoms[k] = atom / max(np.linalg.norm(atom), 1.0)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        X, basis, codes = _example(rng)
        atoms = np.ascontiguousarray(basis.T) / 3
        return {"gram": codes.T @ codes, "linear": codes.T @ X, "atoms": atoms, "sweeps": 2}
