"""The one cost model, by which methods bid and choose their inner steps.

Its unit is one entry of a dense row going through a pass that finds a value and a gradient: about
half a nanosecond. The constants are ratios of timings on two x86 cores, rounded. They only have to
rank methods, so a factor of two in any of them does little harm.
"""

import math
from typing import Any, ClassVar, Self

import attrs

ROW = 30  # a row's loss and derivative
SPARSE = 3  # a stored entry of a sparse row, which is a scattered load and a scattered store
BLAS = 1 / 60  # one of the n^2 products that a row adds to a Gram matrix
COPY = 2  # an entry that is gathered for BLAS
PAIR = 1.5  # likewise for a sparse row, of which each pair of entries is a scattered update
VECTOR = 10  # a coordinate's share of the NumPy calls around one gradient


@attrs.frozen(kw_only=True)
class Workload:
    """The sizes of a problem, and what the common steps on it cost."""

    STEP: ClassVar[float] = 2e5  # the interpreter's time for one step, however small the problem

    size: int  # the coordinates of theta
    rows: int = 1
    density: float = 0.0  # the stored entries of an average row
    outputs: int = 1  # the margins of a row
    sparse: bool = False
    remote: bool = False  # the rows are on other machines

    @classmethod
    def of(cls, f: Any) -> Self:
        """The problem's `workload` or, if it states none, that of a dense function of `theta`."""
        stated = getattr(f, "workload", None)
        return stated if isinstance(stated, cls) else cls(size=math.prod(f.shape))

    def __str__(self) -> str:
        coefficients = f"{self.size:,} coefficients"
        return f"{self.rows:,} rows and {coefficients}" if self.rows > 1 else coefficients

    @property
    def read(self) -> float:
        """One pass over the rows."""
        entry = SPARSE if self.sparse else 1
        return self.rows * (entry * self.density + ROW) * self.outputs

    @property
    def gradient(self) -> float:
        """A step that takes one gradient."""
        return self.read + VECTOR * self.size + self.STEP

    @property
    def product(self) -> float:
        """The same, where BLAS takes several margins of dense rows at once."""
        if self.sparse or self.outputs == 1:
            return self.gradient
        return self.gradient - self.rows * self.density * max(0.7 * self.outputs - 1.5, 0.0)

    def hessian(self, rows: float) -> float:
        """The dense Hessian of this many rows."""
        return rows * (min(self._row_by_blas, self._row_by_pairs) + 3 * ROW)

    @property
    def by_pairs(self) -> bool:
        """Whether that is best added up from the pairs of entries in each sparse row."""
        return self._row_by_pairs < self._row_by_blas

    @property
    def _row_by_blas(self) -> float:
        return BLAS * self.size**2 + COPY * self.size

    @property
    def _row_by_pairs(self) -> float:
        possible = self.sparse and self.outputs == 1
        return (PAIR * self.density + SPARSE) * self.density if possible else math.inf

    @property
    def factorisation(self) -> float:
        """A Cholesky factorisation of that Hessian, with the copies around it."""
        return BLAS * self.size**3 + VECTOR * self.size**2
