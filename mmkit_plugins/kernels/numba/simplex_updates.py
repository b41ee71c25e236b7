"""Updates of the multiclass SVM's dual with isotropic surrogates, one row's simplex at a time."""

import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.svm_dual import SimplexUpdates

from ._compile import helper, sweep
from ._rows import Packed, entry, look_ahead, pack, span


def accepts(call: SimplexUpdates) -> bool:
    return True


def run(call: SimplexUpdates) -> None:
    data = pack(call.rows), call.losses, call.l2, call.alphas, call.W
    _sweep(*data, call.index, call.constants, call.conditional, *np.zeros((2, call.W.shape[1])))


@helper
def _frank_wolfe(alpha: mm.Array, gradient: mm.Array, L: float, new: mm.Array) -> None:
    vertex, slope, square = 0, 0.0, 0.0
    for c in range(len(alpha)):
        vertex = c if gradient[c] < gradient[vertex] else vertex
    for c in range(len(alpha)):
        new[c] = (c == vertex) - alpha[c]
        slope += gradient[c] * new[c]
        square += new[c] * new[c]
    step = min(max(-slope / (L * square), 0.0), 1.0) if square else 0.0
    for c in range(len(alpha)):
        new[c] = max(alpha[c] + step * new[c], 0.0)


@helper
def _project(alpha: mm.Array, gradient: mm.Array, L: float, new: mm.Array) -> None:
    """Michelot's method: raise the level until no further coordinate falls below it."""
    for c in range(len(alpha)):
        new[c] = alpha[c] - gradient[c] / L
    level, before = -np.inf, len(alpha) + 1
    while True:
        total, above = 0.0, 0
        for c in range(len(alpha)):
            if new[c] > level:
                total, above = total + new[c], above + 1
        if not 0 < above < before:
            break
        level, before = (total - 1) / above, above
    for c in range(len(alpha)):
        new[c] = max(new[c] - level, 0.0)


@sweep
def _sweep(
    Z: Packed,
    losses: mm.Array,
    l2: float,
    alphas: mm.Array,
    W: mm.Array,
    order: mm.Indices,
    constants: mm.Array,
    conditional: bool,
    gradient: mm.Array,
    new: mm.Array,
) -> None:
    classes = W.shape[1]
    for n in range(len(order)):
        look_ahead(Z, order, n)
        i = order[n]
        for c in range(classes):
            gradient[c] = -losses[i, c]
        for k in range(*span(Z, i)):
            j, z = entry(Z, i, k)
            for c in range(classes):
                gradient[c] -= z * W[j, c]
        if conditional:
            _frank_wolfe(alphas[i], gradient, constants[n], new)
        else:
            _project(alphas[i], gradient, constants[n], new)
        for c in range(classes):
            change = (alphas[i, c] - new[c]) / l2
            if change != 0:
                alphas[i, c] = new[c]
                for k in range(*span(Z, i)):
                    j, z = entry(Z, i, k)
                    W[j, c] += z * change
