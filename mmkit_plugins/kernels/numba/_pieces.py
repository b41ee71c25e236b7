"""The prox of anyone's regularizer, from a cached sweep. Its functions go by address."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Piece, Pieces
from numba import types
from numba.extending import intrinsic

from ._cfunc import Form, address
from ._compile import helper
from ._rows import fixed, soft

Function = tuple[int, float, float]  # an address, and the piece's parameters


class Terms(NamedTuple):
    """The arrays of `Pieces`, and then an entry for each of its functions."""

    l1: mm.Array
    l2: mm.Array
    low: mm.Array
    high: mm.Array
    members: mm.Indices
    edges: mm.Indices
    owners: mm.Indices
    kinds: mm.Indices
    strengths: mm.Array
    addresses: Any
    parameters: mm.Array
    groups: Any  # whether each takes a vector
    scratch: mm.Array  # four rows, as long as the widest piece


def function(piece: Piece, name: str) -> Function:
    """One of the piece's functions, as `call_on` takes it."""
    prox = name == "prox"
    forms = (
        (Form.GROUP_PROX, Form.GROUP) if piece.group else (Form.COORDINATE_PROX, Form.COORDINATE)
    )
    found = address(piece, name, 1 + prox + len(piece.parameters), forms[not prox])
    if isinstance(found, str):
        raise mm.Incompatible(f"a penalty or constraint runs in NumPy, slowly: {found}")
    first, second, *_ = *piece.parameters, 0.0, 0.0
    return found, float(first), float(second)


def accepts(call: Any) -> bool:
    """Whether the prox of every piece compiles."""
    return all(function(piece, "prox") for piece in call.pieces.functions)


def pack(pieces: Pieces) -> Terms:
    functions = [function(piece, "prox") for piece in pieces.functions]
    arrays = (fixed(np.ascontiguousarray(getattr(pieces, name))) for name in Terms._fields[:9])
    return Terms._make(
        [
            *arrays,
            np.array([each[0] for each in functions], np.int64),
            np.array([each[1:] for each in functions], np.float64).reshape(-1, 2),
            np.array([piece.group for piece in pieces.functions], np.bool_),
            np.empty((4, np.diff(pieces.edges).max() if functions else 1)),
        ]
    )


@intrinsic
def call_on(typing: Any, f: Any, values: Any, count: Any, step: Any) -> Any:
    """A function of values[:count], which are contiguous. A prox overwrites them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, *parameters = (builder.extract_value(arguments[0], k) for k in range(3))
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        given = [data, arguments[2], arguments[3], *parameters]
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in given])
        return builder.call(builder.inttoptr(target, kind.as_pointer()), given)

    return types.float64(f, values, types.int64, types.float64), generate


@helper
def _clip(terms: Terms, j: int, w: float) -> float:
    return min(max(w, terms.low[j]), terms.high[j])


@helper
def plain_argmin(terms: Terms, j: int, linear: float, curvature: float) -> float:
    """`Pieces.argmin` for a coordinate that has l1, l2 and bounds alone."""
    return _clip(terms, j, soft(linear, terms.l1[j]) / (curvature + terms.l2[j]))


@helper
def argmin(terms: Terms, b: int, values: mm.Array, curvature: float) -> None:
    """`Pieces.argmin`, which overwrites the linear terms in `values`."""
    first, size, kind = terms.edges[b], terms.edges[b + 1] - terms.edges[b], terms.kinds[b]
    if kind < 0:
        values[0] = plain_argmin(terms, terms.members[first], values[0], curvature)
        return
    total = curvature + terms.l2[terms.members[first]]
    for k in range(size):
        j = terms.members[first + k]
        w = soft(values[k], terms.l1[j]) / total
        values[k] = _clip(terms, j, w) if terms.groups[kind] else w
    prox = terms.addresses[kind], terms.parameters[kind, 0], terms.parameters[kind, 1]
    call_on(prox, values, size, terms.strengths[b] / total)
    values[0] = _clip(terms, terms.members[first], values[0])


@helper
def argmin_at(terms: Terms, j: int, linear: mm.Array, curvature: float, out: mm.Array) -> None:
    """Write `Pieces.argmin` of the piece that starts with coordinate j, if one does, to `out`."""
    b, values = terms.owners[j], terms.scratch[0]
    first, size = terms.edges[b], terms.edges[b + 1] - terms.edges[b]
    if terms.members[first] == j:
        for k in range(size):
            values[k] = linear[terms.members[first + k]]
        argmin(terms, b, values, curvature)
        for k in range(size):
            out[terms.members[first + k]] = values[k]


@helper
def update(terms: Terms, blocks: Any, b: int, theta: mm.Array) -> float:
    """`Blocks.update` on piece b, whose slopes are in scratch[0]. Returns its progress.

    It moves `theta`, and leaves the change in scratch[1].
    """
    entries, starts, curvatures, steps = blocks
    slopes, change, new = terms.scratch[0], terms.scratch[1], terms.scratch[2]
    first, size, curvature = terms.edges[b], terms.edges[b + 1] - terms.edges[b], curvatures[b]
    total, square = curvature + terms.l2[terms.members[first]], 0.0
    for k in range(size):
        change[k] = 0.0
    if not total > 0:
        return 0.0
    for _ in range(1 if size == 1 else steps):
        for k in range(size):
            new[k] = curvature * (theta[terms.members[first + k]] + change[k]) - slopes[k]
            for other in range(size):
                new[k] -= entries[starts[b] + k * size + other] * change[other]
        argmin(terms, b, new, curvature)
        square = 0.0
        for k in range(size):
            change[k] = new[k] - theta[terms.members[first + k]]
            square += change[k] ** 2
        if square == 0:
            break
    for k in range(size):
        theta[terms.members[first + k]] = new[k]
    return total * square


def pack_blocks(blocks: Any) -> Any:
    return *map(fixed, (blocks.entries, blocks.starts, blocks.curvatures)), blocks.steps
