"""One of a piece's functions on each row of a matrix."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import PieceMap

from ._compile import sweep
from ._pieces import Function, call_on, function


def accepts(call: PieceMap) -> bool:
    return bool(function(call.piece, call.function))


def run(call: PieceMap) -> mm.Array:
    rows, results = np.array(call.rows, np.float64, order="C"), np.empty(len(call.rows))
    _map(function(call.piece, call.function), rows, call.steps, results)
    return rows if call.function == "prox" else results


@sweep
def _map(f: Function, rows: mm.Array, steps: mm.Array, results: mm.Array) -> None:
    for n in range(len(rows)):
        results[n] = call_on(f, rows[n], rows.shape[1], steps[n])
