"""The small synthetic problems on which components are tried."""

import functools
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from ..builder import Builder
from ..claims.report import Skipped
from ..component import Array
from ..errors import BadValue, Incompatible, MMKitWarning
from ..protocols import Objective
from ..registry import create, installed

Reference = tuple[str, Builder]
BLANK = Builder().kernel("none").threads(1)
ROWS = 40  # of an example's data that are kept: the NumPy reference of a sweep is slow

# An objective, with options and terms. One whose plugins are not installed is left out.
_STANDARD = [
    ("logistic:l2=0.1,intercept=false", None, None),
    ("squared:l1=0.1,l2=0.01", None, None),
    ("smoothed-hinge", None, "l1-ball:radius=1"),
    ("squared", None, "box:low=-0.3,high=0.3"),
    ("squared:l2=0.5", "mcp:strength=0.2", None),
    ("logistic:l2=0.5", "scad:strength=0.05", "box:low=-0.3,high=0.3"),
    ("finite-sum", None, None),
]


@attrs.frozen(eq=False)
class Bowl(Objective):
    """A quadratic whose curvatures run from 0.02 to 2: in its example, along ten random axes."""

    name = "a quadratic"
    mu, lipschitz = 0.02, 2.0
    H: Array
    centre: Array

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        axes = np.linalg.qr(rng.standard_normal((10, 10)))[0]
        H = axes * np.geomspace(cls.mu, cls.lipschitz, 10) @ axes.T
        return {"H": H, "centre": rng.standard_normal(10)}

    def start(self) -> Array:
        return np.zeros(len(self.centre))

    def value(self, theta: Array) -> float:
        return 1 + float(self.gradient(theta) @ (theta - self.centre)) / 2

    def gradient(self, theta: Array) -> Array:
        return self.H @ (theta - self.centre)

    def hessian(self, theta: Array) -> Array:
        return self.H

    def hessian_bound(self) -> Array:
        return self.H


def given(cls: Any) -> dict[str, Any]:
    """The options of a class's example."""
    return cls.example(np.random.default_rng(0)) if hasattr(cls, "example") else {}


def example(cls: Any, /, **options: Any) -> Any:
    """An instance with these options, and those of its class's example for the rest."""
    return create(cls.kind, cls, **given(cls) | options)


def with_term(term: Any, base: Builder | None) -> Iterator[Reference]:
    """A penalty or a constraint on a problem, and beside l1 if it says that they mix."""
    label = "the given problem" if base else Bowl.name
    builder = getattr(base or BLANK.objective(example(Bowl)), term.kind)(term)
    yield label, builder
    if getattr(term, "absolute", False) and "l1" in installed().of("penalty"):
        yield f"{label} with l1", builder.penalty("l1", strength=0.1)


@functools.cache
def standard() -> list[Reference]:
    """Smooth, sparse, bounded, non-convex and finite-sum problems."""
    found = [(Bowl.name, BLANK.objective(example(Bowl)))]
    with suppress(BadValue):  # slow iterates that run into a wall tempt a scheme to leap past it
        valley = Bowl(np.array([[1.01, -0.99], [-0.99, 1.01]]), np.full(2, 10.0))
        walled = BLANK.objective(valley).constraint("box", high=[1, 20])
        found.append(("a valley that meets a bound", walled))
    for spec, penalty, constraint in _STANDARD:
        with suppress(BadValue):
            data = given(installed().find("objective", spec.partition(":")[0]))
            data |= {key: data[key][:ROWS] for key in ("X", "y") if key in data}
            builder = BLANK.objective(spec, **data)
            builder = builder.penalty(penalty) if penalty else builder
            builder = builder.constraint(constraint) if constraint else builder
            found.append((" with ".join(filter(None, (spec, penalty, constraint))), builder))
    return found


@functools.lru_cache(maxsize=16)
def course(builder: Builder) -> list[Array]:
    """Some iterates of the default scheme on the builder's problem, which end near its optimum."""
    iterates: list[Array] = []
    builder = builder.callback(lambda step: iterates.append(step.theta.ravel()), each=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MMKitWarning)
        try:
            best = builder.stop(tol=1e-10, max_passes=500).solve().theta.ravel()
        except Incompatible:
            raise Skipped("no installed scheme can solve it") from None
    finite = [theta for theta in iterates if np.isfinite(theta).all()]
    return [*finite[:: len(finite) // 10 + 1], finite[-1], best]
