"""What a scheme promises: it converges, stays feasible, repeats, and descends if it says so."""

import functools
import itertools
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..builder import Builder
from ..claims.probe import Probe, norm
from ..claims.report import Claim, Skipped
from ..component import Array
from ..errors import Incompatible, Violation
from ..pairing import pair
from ..protocols import Iterate, Scheme, Surrogate
from .references import course

HORIZONS = (200, 600, 2000)  # iterates by one of which a scheme has to show that it converges
REACHED = 1e-6  # the share of the first error at which it has


def claims(p: Probe, scheme: Scheme, builder: Builder) -> Iterator[Claim]:
    """Those of a run with the scheme's default family, if one fits the builder's problem."""
    if not fits(p.f, scheme, builder.plan.surrogate):
        return
    trial = _Trial(p, scheme, builder)
    yield "feasible", trial.feasible
    if scheme.descends:
        yield "descends", trial.descends
    yield "converges", trial.converges
    yield "repeats", trial.repeats


def fits(f: Any, scheme: Scheme, surrogate: Surrogate | None) -> bool:
    """Whether the builder would accept them."""
    try:
        return bool(pair(f, scheme, surrogate))
    except Incompatible:
        return False


def _progress(errors: list[float]) -> tuple[float, float]:
    """The latest error, and one that would show convergence.

    A slow scheme passes while it still gains. One that settles at a wrong point does not.
    """
    reached, tenth = REACHED * errors[0], len(errors) // 10
    if len(errors) not in HORIZONS or not errors[-1] > reached:
        return errors[-1], reached
    early, late = float(np.median(errors[:tenth])), float(np.median(errors[-tenth:]))
    return late, max(reached, min(early / 2, errors[0] / 10))


class _Trial:
    """The scheme's own iterates, with no driver to keep the best of them."""

    def __init__(self, p: Probe, scheme: Scheme, builder: Builder) -> None:
        self.p, self.scheme, self.builder = p, scheme, builder

    def _iterates(self) -> Iterator[Array]:
        with self.builder.problem() as f:
            scheme, surrogate = pair(f, self.scheme, self.builder.plan.surrogate)
            yield (start := f.start())
            for at in scheme.iterate(f, surrogate, start.copy()):
                yield np.array(at.theta if isinstance(at, Iterate) else at, dtype=np.float64)
        raise Violation("iterate() yields for ever is false: it ended", "iterate() yields for ever")

    @functools.cached_property
    def _optimum(self) -> float | None:
        """A proven lower bound, which does not rest on the scheme under question."""
        f = self.p.f
        if f.assess(self.p.start)[1] is None:
            return None
        return max(f.assess(theta)[1] for theta in course(self.builder))

    def _error(self, theta: Array) -> float:
        if self._optimum is None:
            return self.p.f.stationarity(theta) ** 2
        value, bound = self.p.f.assess(theta)
        return value - max(self._optimum, bound)

    @functools.cached_property
    def _run(self) -> tuple[list[Array], list[float]]:
        """The iterates until the error is small, and their errors."""
        iterates, errors = list[Array](), list[float]()
        for theta in itertools.islice(self._iterates(), HORIZONS[-1]):
            usable = theta.shape == self.p.start.shape and np.isfinite(theta).all()
            iterates.append(theta)
            errors.append(self._error(theta) if usable else np.nan)
            if not usable or (len(errors) > 30 and operator.le(*_progress(errors))):
                break
        return iterates, errors

    def feasible(self) -> None:
        for n, theta in enumerate(self._run[0]):
            self.p.feasible("theta_n", theta, n=n)

    def _usable(self) -> list[Array]:
        iterates, errors = self._run
        return iterates[:-1] if np.isnan(errors[-1]) else iterates

    def descends(self) -> None:
        for n, (before, after) in enumerate(itertools.pairwise(self._usable()), 1):
            self.p.descends(n, before, after)

    def converges(self) -> None:
        iterates, errors = self._run
        if not np.isfinite(errors[0]):
            raise Skipped("the problem has neither a gap nor a measure of stationarity")
        what = "stationarity^2" if self._optimum is None else "f - f*"
        text = f"{what} at theta_n <= a tenth of the first, and half of what it was at n/10,"
        at: Any = {"n": len(errors) - 1, "theta_n": iterates[-1]}
        self.p.below(text, *_progress(errors), **at)

    def repeats(self) -> None:
        text = "|theta_n - theta_n of a second run with the same seed| = 0"
        for n, (first, second) in enumerate(
            zip(self._usable()[:10], self._iterates(), strict=False)
        ):
            self.p.equal(text, norm(first - second), 0.0, n=n, first=first, second=second)
