"""Rank the pairings for a problem, from its sizes alone."""

import functools
import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import attrs

import mmkit_core as mm

Rule = tuple[str, str, str]  # a scheme, a surrogate, and the reason
# How long each pair may go without halving the gap, relative to the others.
PATIENCE = {"quadratic": 1.0, "working-set": 1.0, "newton-cg": 1.0, "cubic": 0.5, "lower": 2.0}
_create = functools.cache(mm.create)  # components are frozen, and a path makes many short runs


@attrs.frozen
class Open(mm.Surrogate):
    """Stands for a surrogate that the user left to `auto`."""

    name = "auto"

    def near(self, f: Any, kappa: mm.Array, previous: Any = None) -> mm.Model:
        raise mm.Incompatible("`auto` has no models of its own")


@attrs.frozen(eq=False)
class Choice:
    """A pairing that fits."""

    spec: str
    scheme: mm.Scheme
    surrogate: mm.Surrogate
    reason: str

    @property
    def patience(self) -> float:
        return PATIENCE.get(self.surrogate.name, 10.0)

    def __str__(self) -> str:
        return f"{self.spec} with {self.surrogate.name}"


def choices(f: Any, named: mm.Surrogate) -> Iterator[Choice]:
    """The pairings that fit, best first, with the user's surrogate if there is one."""
    schemes, surrogates = mm.installed().of("scheme"), mm.installed().of("surrogate")
    names = list(surrogates) if isinstance(named, Open) else [named.name]
    rest = ((a, b, "it fits") for a in ["basic", *schemes] for b in names if a != "auto")
    seen = set()
    for spec, name, reason in itertools.chain(_rules(f), rest):
        if name not in names or (spec.partition(":")[0], name) in seen:
            continue
        with suppress(mm.BadValue):  # it is not installed, or needs options
            scheme = _create("scheme", spec)
            surrogate = _create("surrogate", name) if isinstance(named, Open) else named
            if not mm.mismatch(f, scheme, surrogate):
                seen.add((scheme.name, name))
                yield Choice(spec, scheme, surrogate.serving(scheme.uses).settle(f), reason)


def _rules(f: Any) -> Iterator[Rule]:
    regularizer = getattr(f, "regularizer", None)
    if regularizer is not None and not regularizer.convex:
        yield "basic", "dc", "the penalty is not convex"
    if hasattr(f, "sample") and hasattr(f, "remote"):
        yield from _linear_rules(f.sample, regularizer, f.remote)
    elif hasattr(f, "cursor"):
        yield "block", "proximal", "the objective updates one block cheaply"
    elif regularizer is not None and len(regularizer.l1) <= 1000:
        yield "basic", "quadratic", "the Hessian is known, and small"
    if not f.convex:
        yield "basic", "variational", "the objective is a minimum over hidden variables"
    for name in ("proximal", "lipschitz"):
        yield "accelerated:restart=true", name, "the objective is convex, and has a gradient"
    yield "basic", "proximal", "the objective has a gradient"


def _linear_rules(sample: Any, regularizer: Any, remote: bool) -> Iterator[Rule]:
    m, size = sample.count, len(regularizer.l1)
    work = m * (sample.density + 30) * size / sample.shape[0]  # of a pass, in entries
    # Newton's matrix: its sampled rows through BLAS, and its factorisation.
    matrix = size**2 * (min(m, 20 * size) + 3 * size) / 60
    shape = f"{m:,} rows and {size:,} coefficients"
    newton = "growing" if m >= 320 * size and work > 1e6 else "basic", "quadratic"
    sparse = regularizer.elastic and regularizer.l1.any()

    if remote and size <= 1500 and m > 4 * size:
        yield *newton, f"on a cluster, with {shape}, Newton's method needs the fewest rounds"
    if matrix < max(2 * work, 1e6):
        yield *newton, f"with {shape}, Newton's matrix costs less than a few passes"
    if sparse and (m < 8 * size or work < 1e7):
        yield "basic", "working-set", f"under l1, with {shape}, few coefficients will move"
    if matrix < 3e7 and not sample.rows.sparse:
        yield *newton, f"with {shape}, dense, Newton's matrix is cheap"
    if sample.shape[0] > 20 * m:
        yield "basic", "newton-cg", f"with {shape}, conjugate gradients need few steps"
    yield "miso", "lower", f"with {shape}, a few passes over the rows cost less than a matrix"
    yield "basic", "newton-cg", "Newton's method copes with bad conditioning"
    if matrix < 1e10 and (m > size or not sparse):
        yield *newton, "Newton's method copes with bad conditioning"
    yield "basic", "working-set", "Newton's method copes with bad conditioning"
