"""What penalties and constraints promise, as solvers see them: `r` is their sum, on their set."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ..component import Array
from ..structure import offers
from .probe import Probe, norm
from .report import Claim


class Conjugate(Protocol):
    """A regularizer that knows its convex conjugate."""

    @property
    def coercive(self) -> bool:
        """Whether the conjugate is finite near zero."""

    @property
    def supercoercive(self) -> bool:
        """Whether it is finite everywhere, so that there is an oracle."""

    def conjugate(self, v: Array) -> tuple[float, float]:
        """An s <= 1, and an upper bound on the conjugate at s v."""


def claims(p: Probe) -> Iterator[Claim]:
    """Those that apply to the problem's regularizer, if it has one."""
    if (r := getattr(p.f, "regularizer", None)) is None:
        return
    yield "prox", lambda: _prox(p, r.convex_part)
    dual = offers(r, Conjugate)
    if r.bounded or (dual and r.supercoercive):
        yield "oracle", lambda: _oracle(p, r)
    if dual and r.coercive:
        yield "conjugate", lambda: _conjugate(p, r)
    if not r.convex:
        yield "concave-part", lambda: _concave(p, r)


def _draws(p: Probe) -> Iterator[tuple[Array, float]]:
    """Vectors and steps, in proportions that leave a threshold idle, active and saturated."""
    for size in (0.03, 0.3, 3.0):
        for step in (0.3, 2.0):
            yield size * p.rng.standard_normal(len(p.start)), step


def _rivals(p: Probe, r: Any, best: Array, *moves: Array) -> Iterator[Array]:
    """Feasible points at several distances. Moving one coordinate at a time keeps the zeros."""
    for d in (*moves, best, p.direction(), *(axis for _, axis in p.axes())):
        for t in (1.0, -1.0, 0.03, -0.03, 1e-3, -1e-3):
            yield r.project(best + t * d)


def _prox(p: Probe, r: Any) -> None:
    text = "h(prox) <= h(z), where h(z) = r(z) + |z - v|^2 / (2 step),"
    for v, step in _draws(p):
        best = r.prox(v.copy(), step)
        p.feasible("prox", best, v=v, step=step)
        lowest = r.value(best) + norm(best - v) ** 2 / (2 * step)
        for z in _rivals(p, r, best, v - best):
            rival = r.value(z) + norm(z - v) ** 2 / (2 * step)
            p.below(text, lowest, rival, v=v, step=step, prox=best, z=z)


def _held(r: Any, v: Array) -> Array:
    """`v` without the intercepts, of which neither the oracle nor the conjugate knows."""
    return v * (np.arange(len(v)) < len(v) - r.free)


def _oracle(p: Probe, r: Any) -> None:
    text = "c . oracle + r(oracle) <= c . z + r(z)"
    for v, _ in _draws(p):
        c = _held(r, v)
        p.feasible("oracle", best := r.oracle(c.copy()), c=c)
        for z in _rivals(p, r, best, 1e3 * c / norm(c)):
            p.below(text, c @ best + r.value(best), c @ z + r.value(z), c=c, oracle=best, z=z)


def _conjugate(p: Probe, r: Any) -> None:
    """The inequality is tight where u is a subgradient at z, and a prox gives such a pair."""
    draws = list(_draws(p))
    # A norm that ranks the coordinates shows its lesser weights only where they tie.
    ties = [(np.sign(v) * np.abs(v).max(), step) for v, step in draws]
    for v, step in draws + ties:
        z = r.prox(v.copy(), step)
        s = r.conjugate(u := _held(r, v - z) / step)[0]
        text = "dual_norm(u) <= 1, for a subgradient u at z,"  # or else the gap never closes
        p.below(text, 1 / s if s else math.inf, 1.0, 1e-6, u=u, z=z)
        for stretch in (1.0, 1.5):
            u = stretch * _held(r, v - z) / step
            s, bound = r.conjugate(u)
            text = "u . z - r(z) <= r*(u), as it follows from dual_norm or oracle,"
            p.below(text, s * u @ z - r.value(z), bound, u=s * u, z=z)


def _concave(p: Probe, r: Any) -> None:
    for x, _ in _draws(p):
        (level, gradient), d = r.concave(x), p.direction()
        slope, error = p.slope(lambda y: r.concave(y)[0], x, d)
        if math.isfinite(error):
            p.equal(
                "c'(x) . d = dc/dd, for the concave part c,", gradient @ d, slope, error, x=x, d=d
            )
        for y in (x + 0.01 * d, x + d, *(x + 0.01 * axis for _, axis in p.axes())):
            value, other = r.concave(y)
            p.below("c(y) <= c(x) + c'(x) . (y - x)", value, level + gradient @ (y - x), x=x, y=y)
            allowed = r.concave_lipschitz * norm(y - x)
            p.below("|c'(y) - c'(x)| <= L |y - x|", norm(other - gradient), allowed, x=x, y=y)
