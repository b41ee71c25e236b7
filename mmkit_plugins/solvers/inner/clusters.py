"""Finish a quadratic under a penalty that ties weights into clusters, as SLOPE and fused do.

Such a penalty is linear for as long as the clusters keep their signs and their order. Newton's step
on their values is then exact, whatever the units, which no prox with one step size can be.
"""

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

from .matrix import Matrix
from .subproblem import Subproblem

MERGES = 50  # at most: each step that stops short joins two clusters, or ends one at zero


def finish(problem: Subproblem[Matrix], theta: mm.Array) -> mm.Array:
    """The minimiser over the face of `theta`, or over a face at its edge."""
    r, H = problem.r, problem.H
    for _ in range(MERGES):
        if not len(basis := _basis(r, theta)) or problem.run.spent():
            break
        slope = problem.gradient + H.times(theta - problem.kappa) + r.l2 * theta
        slope = basis @ slope + _penalty_slopes(r, theta, basis)
        reduced, every = Matrix(basis @ (H.matrix + np.diag(r.l2)) @ basis.T), np.arange(len(basis))
        step = -reduced.solve(np.zeros(len(basis)), slope, every, problem.run) @ basis
        theta, arrived = _advanced(r, theta, step)
        if arrived:
            break
    return theta


def _basis(r: Regularizer, theta: mm.Array) -> mm.Array:
    """A row of signs for each cluster that may move."""
    projector = np.eye(len(theta))
    for joint in r.joints:
        assert joint.term.face
        projector[joint.index[:, :, None], joint.index[:, None, :]] = joint.term.face(
            theta[joint.index]
        )
    projector[((theta == 0) & (r.l1 > 0)) | (r.bounds == theta).any(axis=0)] = 0.0
    leads = (projector != 0).argmax(axis=1) == np.arange(len(theta))
    return np.sign(projector[leads & projector.any(axis=1)])


def _penalty_slopes(r: Regularizer, theta: mm.Array, basis: mm.Array) -> mm.Array:
    """By differences, at a point of the same face whose sizes are whole numbers."""
    ranks = np.sign(theta) * (1.0 + np.unique(np.abs(theta), return_inverse=True)[1])
    linear = attrs.evolve(r, l2=np.zeros(len(theta)))
    level = linear.value(ranks)
    return np.array([4 * (linear.value(ranks + row / 4) - level) for row in basis])


def _advanced(r: Regularizer, theta: mm.Array, step: mm.Array) -> tuple[mm.Array, bool]:
    """As far along `step` as the face goes, and whether that is all the way."""
    # At each kink, theta[i] = sign * theta[j]. A sign of 0 is the kink at zero.
    zeros = [np.flatnonzero(r.l1), *(j.index.ravel() for j in r.joints if j.term.absolute)]
    held = np.concatenate(zeros)
    kinks = [(held, held, np.zeros(len(held)))]
    for joint in r.joints:
        for index in joint.index:
            if joint.term.absolute:
                index = index[np.argsort(np.abs(theta[index]))]
            i, j = index[1:], index[:-1]
            kinks.append(
                (i, j, np.sign(theta[i] * theta[j]) if joint.term.absolute else np.ones(len(i)))
            )
    i, j, sign = map(np.concatenate, zip(*kinks, strict=True))
    apart, closing = theta[i] - sign * theta[j], sign * step[j] - step[i]
    room = np.divide(apart, closing, out=np.full(len(i), np.inf), where=apart * closing > 0)
    walls = np.where(step > 0, r.bounds[1], r.bounds[0]) - theta
    free = np.divide(walls, step, out=np.full(len(step), np.inf), where=step != 0).min()
    length = min(1.0, free, room.min(initial=np.inf))
    moved = r.clip(theta + length * step)
    for k in np.flatnonzero(room == length):  # rounding must not keep the two apart
        new, old = sorted([moved[i[k]], sign[k] * moved[j[k]]], key=abs)
        moved = np.where(moved == old, new, np.where(moved == -old, -new, moved))
    return moved, length == 1
