"""What a family promises of its models: the paper's definition 2.1, as far as it declares it."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..component import Array
from ..errors import MMKitError
from ..protocols import Surrogate, Trait
from ..registry import installed
from ..structure import FiniteSum, lacking, offers
from .probe import Probe, norm
from .report import Claim, Skipped

INEXACT = 1e-4  # the share of its decrease of g that a minimiser may leave to an inner loop


def claims(p: Probe, surrogate: Surrogate) -> Iterator[Claim]:
    """Those of each form that the family takes for the installed schemes, if it fits `p.f`."""
    if lacking(p.f, surrogate.needs):
        return
    schemes = installed().of("scheme").values()
    uses = dict.fromkeys(s.uses for s in schemes if isinstance(s.uses, Trait))
    forms = [form.settle(p.f) for form in (surrogate, *map(surrogate.serving, uses))]
    for family in {repr(form): form for form in forms}.values():
        if not (lacking(p.f, family.needs) or family.unfit(p.f)):
            previous = None
            for kappa in p.centres():
                trial = Trial(p, family, kappa, previous)
                yield from (*trial.of_step(), *trial.of_shape(), *trial.of_structure())
                previous = trial.g


class Trial:
    """One model `g` near `kappa`."""

    def __init__(self, p: Probe, family: Any, kappa: Array, previous: Any) -> None:
        self.p, self.f, self.family, self.kappa = p, p.f, family, kappa
        self.g = family.near(p.f, kappa.copy(), previous)

    def _declared(self, table: dict[Trait, Callable[[], None]]) -> Iterator[Claim]:
        for trait, test in table.items():
            if trait in self.family.traits:
                yield str(trait.name).lower().replace("_", "-"), test

    def of_step(self) -> Iterator[Claim]:
        """What concerns only `kappa` and the minimiser, which is cheap."""
        return self._declared(
            {
                Trait.TIGHT: self.tight,
                Trait.DESCENT: self.descent,
                Trait.MAJORANT_AT_MINIMIZER: lambda: self.majorant([self.best], "minimizer"),
            }
        )

    def of_shape(self) -> Iterator[Claim]:
        """What concerns all of `g`."""
        yield "minimizer" if self.family.exact else "lowers", self.minimizer
        yield from self._declared(
            {
                Trait.TANGENT: self.tangent,
                Trait.MAJORANT: lambda: self.majorant(self.others, "theta"),
                Trait.MINORANT: self.minorant,
            }
        )
        if self.g.rho:
            yield "rho", self.rho
        if self.g.L is not None:
            yield "L", self.error
            if self.f.convex:
                yield from self._declared({Trait.STRONGLY_CONVEX: self.strongly_convex})

    def of_structure(self) -> Iterator[Claim]:
        """What schemes other than the basic one ask of `g`."""
        return self._declared(
            {
                Trait.AVERAGES: self.averages,
                Trait.BLOCKS: self.blocks,
                Trait.FRANK_WOLFE: self.frank_wolfe,
            }
        )

    @functools.cached_property
    def best(self) -> Array:
        try:
            best = self.g.minimize()
        except MMKitError as refusal:
            if Trait.DESCENT in self.family.traits:
                raise
            raise Skipped(str(refusal)) from None  # a minorant may be unbounded below
        self.p.feasible("minimizer", best, kappa=self.kappa)
        return np.array(best)

    @functools.cached_property
    def others(self) -> list[Array]:
        return self.p.around(self.kappa)

    def tight(self) -> None:
        g, f = self.g.value(self.kappa), self.f.value(self.kappa)
        self.p.equal("g(kappa) = f(kappa)", g, f, kappa=self.kappa)

    def descent(self) -> None:
        after, before = self.f.value(self.best), self.f.value(self.kappa)
        self.p.below(
            "f(minimizer) <= f(kappa)", after, before, kappa=self.kappa, minimizer=self.best
        )

    def tangent(self) -> None:
        """Only along segments within the set, beyond which neither function need be defined."""
        kappa, size = self.kappa, abs(self.f.value(self.kappa))
        for d in (theta - kappa for theta in self.others[1::3]):
            slope, error = self.p.slope(lambda x: self.g.value(x) - self.f.value(x), kappa, d, size)
            if math.isfinite(error):
                text = "the slope of g - f at kappa along d = 0"
                self.p.equal(text, slope, 0.0, error, kappa=kappa, d=d)

    def majorant(self, points: list[Array], name: str) -> None:
        for x in points:
            at: Any = {"kappa": self.kappa, name: x}
            self.p.below(f"f({name}) <= g({name})", self.f.value(x), self.g.value(x), **at)

    def minorant(self) -> None:
        for theta in self.others:
            g, f = self.g.value(theta), self.f.value(theta)
            self.p.below("g(theta) <= f(theta)", g, f, kappa=self.kappa, theta=theta)

    def error(self) -> None:
        """The first inequality of the paper's lemma 2.1."""
        text, kappa, L = "|g(theta) - f(theta)| <= (L/2) |theta - kappa|^2", self.kappa, self.g.L
        for theta in self.others:
            g, f, bound = self.g.value(theta), self.f.value(theta), L / 2 * norm(theta - kappa) ** 2
            slack = 1e-10 * abs(f) + 1e-6 * bound
            self.p.below(text, abs(g - f), bound, slack, L=L, kappa=kappa, theta=theta)

    def rho(self) -> None:
        text = "g((kappa + theta) / 2) + (rho/8) |theta - kappa|^2 <= (g(kappa) + g(theta)) / 2"
        g, kappa = self.g, self.kappa
        for theta in self.others:
            middle = g.value((kappa + theta) / 2) + g.rho / 8 * norm(theta - kappa) ** 2
            mean = (g.value(kappa) + g.value(theta)) / 2
            self.p.below(text, middle, mean, rho=g.rho, kappa=kappa, theta=theta)

    def strongly_convex(self) -> None:
        self.p.below("L <= rho", self.g.L, self.g.rho, kappa=self.kappa)

    def minimizer(self) -> None:
        step = self.best - self.kappa
        axes = [norm(step) * axis for _, axis in self.p.axes()]
        moves = [step, norm(step) * self.p.direction(), *axes] if self.family.exact else []
        self._least("minimizer", self.g, self.best, moves)

    def _least(self, name: str, g: Any, best: Array, moves: list[Array]) -> None:
        """`g` is no lower at `kappa`, nor anywhere along these moves from `best`."""
        lowest, text = g.value(best), f"g({name}) <= g(theta)"
        slack = INEXACT * max(g.value(self.kappa) - lowest, 0.0)
        rivals = (self.f.project(best + t * d) for d in moves for t in (0.5, -0.5, 0.03, -0.03))
        for theta in (self.kappa, *rivals):
            at: Any = {"kappa": self.kappa, name: best, "theta": theta}
            if not math.isnan(rival := g.value(theta)):
                self.p.below(text, lowest, rival, slack, **at)

    def _fresh(self, f: Any = None, kappa: Array | None = None) -> Any:
        """Another model: one that backtracks vouches only for the first step it is asked for."""
        return self.family.near(f or self.f, (self.kappa if kappa is None else kappa).copy())

    def averages(self) -> None:
        f, other = self.f, self.others[0]
        parts = [f, f]
        if offers(f, FiniteSum) and f.count > 1:
            parts = [f.batch(half) for half in np.array_split(self.p.rng.permutation(f.count), 2)]
        g1, g2 = self._fresh(parts[0]), self._fresh(parts[1], other)
        mean = g1.like((3 * g1.summary + g2.summary) / 4)
        text = "like((3 summary1 + summary2) / 4)(theta) = (3 g1(theta) + g2(theta)) / 4"
        for theta in self.others[1::3]:
            expected = (3 * g1.value(theta) + g2.value(theta)) / 4
            at: Any = {"kappa1": self.kappa, "kappa2": other, "theta": theta}
            self.p.equal(text, mean.value(theta), expected, 1e-8 * abs(expected), **at)

    def blocks(self) -> None:
        r, size = getattr(self.f, "regularizer", None), len(self.kappa)
        blocks = r.blocks() if r else np.arange(size)[:, None]
        g, block, theta = self._fresh(), blocks[self.p.rng.integers(len(blocks))], self.kappa.copy()
        theta[block] = g.minimize_block(block)
        self._step("block_step", g, theta)
        within = np.isin(np.arange(size), block) * self.p.direction()
        moves = [theta - self.kappa, 0.1 * within] if self.family.exact else []
        self._least("block_step", g, theta, moves)

    def frank_wolfe(self) -> None:
        r, kappa = getattr(self.f, "regularizer", None), self.kappa
        if not (r and r.bounded):
            raise Skipped("it fits no problem on a bounded set")
        g = self._fresh()
        self.p.feasible("nu", nu := g.direction(), kappa=kappa)
        alpha = g.line_search(nu)
        theta = kappa + alpha * (nu - kappa)
        self._step("step", g, theta)
        for t in np.clip([0.0, 1.0, 0.9 * alpha, 1.1 * alpha], 0.0, 1.0):
            text, rival = "g(step) <= g(t nu + (1 - t) kappa)", g.value(kappa + t * (nu - kappa))
            self.p.below(text, g.value(theta), rival, kappa=kappa, nu=nu, alpha=alpha, t=float(t))
        text = "h(nu) <= h(theta), where h = g - (rho/2) |. - kappa|^2,"
        held = np.arange(len(kappa)) < len(kappa) - r.free
        for x in self.p.moved(nu, kappa - nu, *(held * (x - kappa) for x in self.others)):
            at_nu, at_x = (g.value(y) - g.rho / 2 * norm(y - kappa) ** 2 for y in (nu, x))
            self.p.below(text, at_nu, at_x, 1e-10 * abs(g.value(nu)), kappa=kappa, nu=nu, theta=x)

    def _step(self, name: str, g: Any, theta: Array) -> None:
        """A step that a scheme takes for the minimiser's must be as safe as that is."""
        self.p.feasible(name, theta, kappa=self.kappa)
        at: Any = {"kappa": self.kappa, name: theta}
        self.p.below(f"f({name}) <= g({name})", self.f.value(theta), g.value(theta), **at)
