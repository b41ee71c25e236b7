"""A kernel for the sweep `row-squares`, written against the docs as a third party's plugin."""

from collections.abc import Callable
from typing import Any

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import RowSquares

MMKIT_API = 1

ENTRIES = 2**16  # of a block: half a megabyte, so that it stays in the cache


def row_squares(call: RowSquares) -> mm.Array:
    norms = np.empty(len(call.index))
    height = max(1, ENTRIES // max(1, call.rows.shape[1]))
    for first in range(0, len(norms), height):
        part = slice(first, first + height)
        X, weights = call.rows.take(call.index[part]), call.weights[part]
        norms[part] = np.einsum("ij,ij->i", X, X)
        call.squares[:] += np.einsum("i,ij,ij->j", weights, X, X)
        call.presence[:] += np.einsum("i,ij->j", weights, X != 0)
    return norms


class Einsum(mm.Kernel):
    """Sums of squares of dense rows, with no array of the squares and nothing to compile."""

    def find(self, sweep: str, subject: object) -> Callable[..., Any] | None:
        if isinstance(subject, RowSquares) and not subject.rows.sparse:
            return row_squares
        return None


@mm.hookimpl
def mmkit_components() -> list[type[mm.Kernel]]:
    return [Einsum]
