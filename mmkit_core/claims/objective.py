"""What an objective promises. `s` is the smooth part of `f`."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..component import Array
from ..structure import Curvature, CurvatureBound, HessianProducts, Lipschitz, Smooth, offers
from .probe import Probe, norm
from .report import Claim, Skipped

DENSE = 500  # coordinates up to which a Hessian is asked for


def local(p: Probe) -> Iterator[Claim]:
    """Those that need no solve."""
    yield "start", lambda: _start(p)
    for theta in p.centres():
        yield from at_point(p, theta)


def at_point(p: Probe, theta: Array) -> Iterator[Claim]:
    """The derivatives and the constants, near one point."""
    f, others = p.f, p.around(theta)
    if f.convex:
        yield "convex", lambda: _convex(p, theta, others)
    if not offers(f, Smooth):
        return
    yield "gradient", lambda: _gradient(p, theta)
    if offers(f, Lipschitz):
        yield "lipschitz", lambda: _lipschitz(p, f, theta, others)
    if f.mu:
        yield "mu", lambda: _mu(p, theta, others)
    if offers(f, Curvature):
        yield "hessian", lambda: _hessian(p, theta)
    if offers(f, HessianProducts):
        yield "hessian-products", lambda: _hessian_products(p, theta)
    if offers(f, CurvatureBound):
        yield "hessian-bound", lambda: _hessian_bound(p, theta, others)


def _start(p: Probe) -> None:
    p.feasible("start", p.start)
    p.below("|f(start)| < inf", abs(p.f.value(p.start)), np.finfo(float).max, start=p.start)


def _gradient(p: Probe, theta: Array) -> None:
    gradient, d = p.f.smooth(theta)[1].copy(), p.direction()
    trials: list[Any] = [
        (f"gradient(theta)[{j}] = ds/dtheta[{j}]", axis, {}) for j, axis in p.axes()
    ]
    for text, move, at in [*trials, ("gradient(theta) . d = ds/dd", d, {"d": d})]:
        slope, error = p.slope(lambda x: p.f.smooth(x)[0], theta, move)
        back = p.slope(lambda x: p.f.smooth(x)[0], theta, -move)[0]
        if math.isfinite(back):  # with huge entries in the data, f has a kink at this resolution
            error += abs(slope + back)
        if math.isfinite(error):
            p.equal(
                f"{text} by finite differences", gradient @ move, slope, error, theta=theta, **at
            )


def _convex(p: Probe, x: Array, others: list[Array]) -> None:
    text, value = "f((x + y) / 2) <= (f(x) + f(y)) / 2", p.f.value(x)
    for y in others:
        p.below(text, p.f.value((x + y) / 2), (value + p.f.value(y)) / 2, x=x, y=y)


def _lipschitz(p: Probe, f: Any, x: Array, others: list[Array], **at: Any) -> None:
    text = "|gradient(y) - gradient(x)| <= lipschitz |y - x|"
    L, gradient = f.lipschitz(), f.smooth(x)[1].copy()
    for y in others:
        change, allowed = norm(f.smooth(y)[1] - gradient), L * norm(y - x)
        p.below(text, change, allowed, 1e-6 * allowed, **at, lipschitz=L, x=x, y=y)


def _tangents(p: Probe, x: Array, others: list[Array]) -> Iterator[tuple[Array, float, float]]:
    """Each y, with s(y) and the tangent at x there."""
    level, gradient = p.f.smooth(x)
    tangents = [level + gradient @ (y - x) for y in others]
    return zip(others, (p.f.smooth(y)[0] for y in others), tangents, strict=True)


def _mu(p: Probe, x: Array, others: list[Array]) -> None:
    text = "s(x) + gradient(x) . (y - x) + (mu/2) |y - x|^2 <= s(y)"
    for y, value, tangent in _tangents(p, x, others + _flattest(p, x)):
        p.below(text, tangent + p.f.mu / 2 * norm(y - x) ** 2, value, mu=p.f.mu, x=x, y=y)


def _flattest(p: Probe, x: Array) -> list[Array]:
    """Points along the direction in which `s` bends least, among some coordinates."""
    axes = np.array([axis for _, axis in p.axes()])
    bends = np.array([p.slope(lambda y: p.f.smooth(y)[1], x, axis)[0] for axis in axes]) @ axes.T
    d = np.linalg.eigh(np.nan_to_num(bends, posinf=0, neginf=0))[1][:, 0] @ axes
    return list(p.moved(x, 0.1 * d, -0.1 * d))


def _dense(theta: Array) -> None:
    if len(theta) > DENSE:
        raise Skipped(f"theta has more than {DENSE} coordinates")


def _hessian(p: Probe, theta: Array) -> None:
    _dense(theta)
    _second_derivative(p, theta, "hessian(theta) d", p.f.hessian(theta).__matmul__)


def _hessian_products(p: Probe, theta: Array) -> None:
    _second_derivative(p, theta, "hessian_operator(theta)(d)", p.f.hessian_operator(theta))


def _second_derivative(p: Probe, theta: Array, name: str, times: Callable[[Array], Array]) -> None:
    d = p.direction()
    slope, error = p.slope(lambda x: p.f.smooth(x)[1], theta, d)
    back, other = p.slope(lambda x: p.f.smooth(x)[1], theta, -d)
    # Otherwise the curvature jumps here, or changes too fast for the differences to follow.
    if norm(slope + back) <= error + other <= 0.01 * norm(slope) + 1e-6 * p.unit < math.inf:
        text = f"|{name} - the gradient's finite difference along d| <= its error"
        p.below(text, norm(times(d) - slope), error + other, theta=theta, d=d)


def _hessian_bound(p: Probe, x: Array, others: list[Array]) -> None:
    _dense(x)
    text, H = "s(y) <= s(x) + gradient(x) . d + d' hessian_bound() d / 2", p.f.hessian_bound()
    for y, value, tangent in _tangents(p, x, others):
        curvature = (y - x) @ H @ (y - x) / 2
        p.below(text, value, tangent + curvature, 1e-6 * curvature, x=x, y=y, d=y - x)


def batches(p: Probe) -> None:
    """A single component shows a constant that is too small, where the mean hides it."""
    f, centres = p.f, p.centres()
    order = p.rng.permutation(f.count)
    parts = [part for part in np.split(order, [1, 2, 3, 4, 5]) if len(part)]
    for theta in centres:
        mean = sum(len(part) * f.batch(part).value(theta) for part in parts) / f.count
        p.equal("the mean of the batches at theta = f(theta)", mean, f.value(theta), theta=theta)
    for part in parts[:5]:
        if offers(batch := f.batch(part), Lipschitz) and offers(batch, Smooth):
            for x in centres:
                _lipschitz(p, batch, x, Probe(batch, p.rng).around(x), component=int(part[0]))
