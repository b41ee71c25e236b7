"""How each block takes its turn: by a family of surrogates, or by the user's function."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import call

FALLBACKS = ("update", "proximal", "dc")  # for a block that the run's family does not fit
MARGIN = 0.1  # of the way back from an extrapolation: a multiplicative update never leaves zero
OUTSIDE = 1e-8  # the relative distance from the feasible set that rounding cannot explain


class Problem(mm.Problem, mm.Blockwise, Protocol):
    """What the scheme needs."""


def as_method(spec: Any) -> Any:
    """A function as it is, and anything else as a family."""
    is_function = callable(spec) and not isinstance(spec, type)
    return spec if is_function else mm.create("surrogate", spec)


@attrs.define(eq=False)
class Turn:
    """One block, with its settled family or its function."""

    f: Problem
    name: Any
    method: Any
    outline: mm.Problem  # the block's problem at some point, for its set and its form
    model: mm.Model | None = None

    @property
    def place(self) -> slice:
        return self.f.named_blocks[self.name]

    @property
    def label(self) -> str:
        return "its function" if callable(self.method) else str(self.method.name)

    def step(self, theta: mm.Array) -> mm.Array:
        """The block's next value, with the others as in `theta`."""
        if callable(self.method):
            return self._called(theta)
        part, kappa = self.f.given(self.name, theta), theta[self.place]
        if self.method.local:  # any other's last model is stale, since the other blocks have moved
            g = self.model = self.method.near(part, kappa.copy(), self.model)
        else:
            g = self.method.near(part, kappa)
        new: mm.Array = g.minimize()
        return new.copy() if np.may_share_memory(new, theta) else new

    def _called(self, theta: mm.Array) -> mm.Array:
        who = f"the update of block {self.name!r}"
        self.f.run.passes += 1 / len(self.f.named_blocks)
        result = call(who, self.method, self.f.shaped(theta))
        part = self.outline
        new = part.flattened(result) if mm.offers(part, mm.Shaped) else np.ravel(result)
        norm = np.linalg.norm
        if np.isfinite(new).all() and norm(part.project(new) - new) > OUTSIDE * norm(new):
            raise mm.BadValue(f"{who} left that block's feasible set")
        return new

    def beyond(self, new: mm.Array, old: mm.Array | None, weight: float) -> mm.Array:
        """A feasible point further along the way from `old` to `new`."""
        if old is None or not math.isfinite(new.sum()):
            return new
        # In place, since a factor can be far larger than the cache.
        far = new - old
        far *= weight / (1 - MARGIN)
        far += new
        np.subtract(self.outline.project(far), new, out=far)
        far *= 1 - MARGIN
        return np.add(far, new, out=far)


def turns_of(f: Problem, methods: Mapping[Any, Any], surrogate: mm.Surrogate) -> list[Turn]:
    """One for each block, or `mm.Incompatible` with the rest of a sentence about the scheme."""
    if unknown := [name for name in methods if name not in f.named_blocks]:
        known = ", ".join(map(repr, f.named_blocks))
        raise mm.Incompatible(f"names the block {unknown[0]!r}, and the blocks are {known}")
    turns, anywhere = [], np.zeros(math.prod(f.shape))
    for name in dict.fromkeys([*methods, *f.named_blocks]):
        part, method = f.given(name, anywhere), methods.get(name)
        if not callable(method):
            method = _fitting(part, name, [method] if method else [surrogate, *_fallbacks()])
        turns.append(Turn(f, name, method, part))
    return turns


def _fallbacks() -> list[mm.Surrogate]:
    installed = mm.installed().of("surrogate")
    return [mm.create("surrogate", name) for name in FALLBACKS if name in installed]


def _fitting(part: mm.Problem, name: Any, families: list[mm.Surrogate]) -> mm.Surrogate:
    basic = mm.create("scheme", "basic")
    for family in families:
        if not mm.mismatch(part, basic, family):
            return family.serving(basic.uses).settle(part)
    raise mm.Incompatible(f"cannot take block {name!r}: {mm.mismatch(part, basic, families[0])}")
