"""Starts for a non-negative factorisation, as the codes and the components' transpose."""

import numpy as np

import mmkit_core as mm

from .entries import Entries

# Set by trial on the sets of tests/benchmarks/factorise.py.
SPARE, POWERS = 10, 3  # further vectors in the subspace, and its products with X X'
FILL = 0.05  # of a factor's mean entry, in place of a zero: multiplicative updates never leave one


def from_singular_vectors(entries: Entries, rank: int) -> list[mm.Array]:
    """Of each singular pair, the larger of its positive and its negative part.

    This is NNDSVD: C. Boutsidis and E. Gallopoulos, Pattern Recognition 41 (2008).
    """
    pair = _singular_pairs(entries, rank)
    ups, downs = ([np.maximum(sign * each, 0.0) for each in pair] for sign in (1, -1))
    up, down = (_lengths(left) * _lengths(right) for left, right in (ups, downs))
    factors = [np.where(up >= down, *parts) for parts in zip(ups, downs, strict=True)]
    share = entries.observed / np.prod(entries.shape)  # the missing entries counted as zeros
    for factor in factors:
        factor *= np.sqrt(np.maximum(up, down) / share) / _lengths(factor).clip(1e-150)
        factor += (factor == 0) * (FILL * factor.mean())
    return factors


def at_random(entries: Entries, rank: int) -> list[mm.Array]:
    """Exponential draws, whose product has the mean of the entries."""
    scale = np.sqrt(entries.total / entries.observed / rank)
    return [entries.run.rng.exponential(scale, (count, rank)) for count in entries.shape]


def _lengths(factor: mm.Array) -> mm.Array:
    return np.sqrt(np.einsum("ik,ik->k", factor, factor))


def _singular_pairs(entries: Entries, rank: int) -> list[mm.Array]:
    """Two matrices with orthogonal columns, whose product is nearly the best of this rank.

    Subspace iteration runs on the shorter side, where it is cheap to keep a basis orthonormal.
    """
    wide = entries.shape[0] <= entries.shape[1]
    short, long = (entries, entries.transposed) if wide else (entries.transposed, entries)
    basis = entries.run.rng.standard_normal((short.shape[0], min(rank + SPARE, short.shape[0])))
    for _ in range(POWERS):
        basis = np.ascontiguousarray(np.linalg.qr(short.times(long.times(basis)))[0])
    image = long.times(basis)
    entries.run.passes += 2 * POWERS + 1
    rotation = np.linalg.eigh(image.T @ image)[1][:, ::-1][:, :rank].copy()
    pair = [basis @ rotation, image @ rotation]
    return pair if wide else pair[::-1]
