"""A penalty or a constraint as the regularizer uses it: on many copies at once, one in each row."""

import functools
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm

from .guard import call, guarded
from .piece import Piece, PieceMap

OnRows = Callable[..., mm.Array]


@attrs.frozen(eq=False, kw_only=True)
class Term:
    """Each function takes a matrix. Those that a component lacks are None."""

    kind: str
    name: str
    value: OnRows  # (rows) -> a number for each
    prox: OnRows  # (rows, steps) -> rows; for a constraint, its projection
    oracle: OnRows | None = None  # (rows) -> rows
    dual_norm: OnRows | None = None  # (rows) -> a number for each
    conjugate: OnRows | None = None  # likewise
    face: OnRows | None = None  # (rows) -> for each, the prox's derivative where it lands there
    absolute: bool = False  # it depends on |w| alone
    shrinks: bool = False  # on fewer coordinates, it is what it would be with zeros in the others
    differences: bool = False  # it is a sum of multiples of |w_i - w_j|, over a connected graph
    nonnegative: bool = False  # it is a set on which |w| = w
    piece: Piece | None = None
    source: Any = None  # the component, if a kernel may take over the functions of its piece

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}"

    @property
    def scalar(self) -> bool:
        """Whether it is a function of one coordinate."""
        return self.piece is not None and not self.piece.group

    @classmethod
    def of(cls, component: Any, shape: tuple[int, ...] = (-1,), run: mm.Run | None = None) -> Self:
        """From a penalty or a constraint, which takes one copy as an array of this shape."""
        who, piece = f"{component.kind} {component.name!r}", _piece_of(component)
        if not getattr(component, "convex", True):
            raise mm.BadValue(f"{who} must be convex to be used by its prox")
        find = functools.partial(_on_rows, component, piece, shape, run)
        value, prox = find("value"), find("prox")
        if component.kind == "constraint":
            project = find("project")
            value, prox = _nothing, _ignoring_steps(project) if project else prox
        if value is None or prox is None:
            raise mm.BadValue(f"{who} needs a method prox(w, step)")
        return cls(
            kind=component.kind,
            name=component.name,
            value=value,
            prox=prox,
            oracle=find("oracle"),
            dual_norm=find("dual_norm"),
            conjugate=_mapped(piece, "conjugate", run),
            face=getattr(component, "face_rows", None),
            shrinks=bool(getattr(component, "shrinks", False)),
            differences=bool(getattr(component, "differences", False)),
            absolute=bool(getattr(component, "absolute", False) or (piece and not piece.group)),
            nonnegative=bool(getattr(component, "nonnegative", False)),
            piece=piece,
            source=component if piece else None,
        )

    @classmethod
    def of_piece(cls, piece: Piece) -> Self:
        """The penalty that is this piece, which must depend on |w| alone."""
        value, prox = (functools.partial(_map, piece, name, None) for name in ("value", "prox"))
        return cls(kind="penalty", name="", value=value, prox=prox, absolute=True, piece=piece)

    def on(self, run: mm.Run) -> Self:
        """This term with the run's kernels behind its piece."""
        return self if self.source is None else self.of(self.source, run=run)


def _piece_of(component: Any) -> Piece | None:
    """A copy, since kernels remember what they compiled by the piece's identity."""
    piece = getattr(component, "piece", None)
    return attrs.evolve(piece) if isinstance(piece, Piece) else None


def _on_rows(
    component: Any, piece: Piece | None, shape: tuple[int, ...], run: mm.Run | None, name: str
) -> Any:
    """The component's own `NAME_rows`, or else its piece's function, or else a loop over `NAME`."""
    if own := getattr(component, f"{name}_rows", None):
        return own
    if piece:
        return _mapped(piece, name, run)
    if not callable(function := getattr(component, name, None)):
        return None
    who = f"{name} of {component.kind} {component.name!r}"
    number = name in ("value", "dual_norm")

    def loop(rows: mm.Array, *steps: mm.Array) -> mm.Array:
        each = zip((row.reshape(-1, *shape[1:]) for row in rows), *steps, strict=True)
        results = [guarded(who, () if number else a[0].shape, function, *a) for a in each]
        return np.reshape(results, len(rows) if number else rows.shape)

    return loop


def _mapped(piece: Piece | None, name: str, run: mm.Run | None) -> OnRows | None:
    return functools.partial(_map, piece, name, run) if getattr(piece, name, None) else None


def _map(piece: Any, name: Any, run: mm.Run | None, rows: mm.Array, steps: Any = 1.0) -> mm.Array:
    sweep = PieceMap(piece=piece, function=name, rows=rows, steps=np.full(len(rows), steps))
    return call(f"{name} of a piece", run.sweep if run else PieceMap.reference, sweep)


def _nothing(rows: mm.Array) -> mm.Array:
    return np.zeros(len(rows))


def _ignoring_steps(project: OnRows) -> OnRows:
    return lambda rows, steps: project(rows)
