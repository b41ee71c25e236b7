"""Sets that separate: over coordinates, as a box does, or over blocks, as a product does."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Groups, Regularizer, floats, per_coordinate


class _Separable(mm.Constraint):
    @abstractmethod
    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        """This set for an array of this shape."""

    @property
    def _bounded(self) -> bool:
        return False

    def project(self, w: mm.Array) -> mm.Array:
        flat = np.array(w, dtype=np.float64).ravel()
        return self.regularizer(np.shape(w)).project(flat).reshape(np.shape(w))

    @property
    def oracle(self) -> Callable[[mm.Array], mm.Array] | None:
        """oracle(gradient) = argmin gradient . w over the set. None if the set is unbounded."""
        return self._oracle if self._bounded else None

    def _oracle(self, gradient: mm.Array) -> mm.Array:
        shape = np.shape(gradient)
        return self.regularizer(shape).oracle(np.ravel(gradient)).reshape(shape)


def _bound(missing: float, what: str) -> Callable[[Any], mm.Array]:
    """JSON has no infinity, so null stands for it."""

    def convert(values: Any) -> mm.Array:
        if isinstance(values, list | tuple):
            return floats([convert(each) if each is None else each for each in values], what)
        return floats(missing if values is None else values, what)

    return convert


@attrs.frozen(eq=False, kw_only=True)
class Box(_Separable):
    """Bounds on each coefficient: low <= w <= high."""

    name = "box"
    low: Any = mm.option(
        None, "one lower bound, or one for each feature", converter=_bound(-math.inf, "low")
    )
    high: Any = mm.option(
        None, "one upper bound, or one for each feature", converter=_bound(math.inf, "high")
    )

    def __attrs_post_init__(self) -> None:
        if (self.low == math.inf).any() or (self.high == -math.inf).any():
            raise mm.BadValue("constraint 'box' is empty: low is +inf, or high is -inf")

    @property
    def _bounded(self) -> bool:
        return bool(np.isfinite(self.low).all() and np.isfinite(self.high).all())

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        low, high = per_coordinate(self.low, shape, "low"), per_coordinate(self.high, shape, "high")
        if (low > high).any():
            raise mm.BadValue(
                f"constraint 'box' has low > high at coordinate {np.argmax(low > high)}"
            )
        return attrs.evolve(Regularizer.of((), shape), box=np.array([low, high]))

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Options that fit a vector of length 10."""
        return {"low": -0.5, "high": rng.uniform(0.1, 1.0, 10)}


@attrs.frozen
class Nonnegative(_Separable):
    """No coefficient is negative: w >= 0."""

    name = "nonnegative"

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        return Box(low=0.0).regularizer(shape)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """It has no options."""
        return {}


def _constraints(specs: Any) -> Any:
    if isinstance(specs, list | tuple):
        return tuple(None if spec is None else mm.create("constraint", spec) for spec in specs)
    return mm.create("constraint", specs)


@attrs.frozen(eq=False, kw_only=True)
class Product(_Separable):
    """A set for each block of features: `product:sets=simplex` makes each row a simplex."""

    name = "product"
    sets: Any = mm.option(
        help="one constraint for all blocks, or a list with one (or null) for each",
        converter=_constraints,
    )
    blocks: Any = mm.option(
        None, "lists of features counted from 0, a list of sizes, or one size; by default, each row"
    )

    @property
    def _bounded(self) -> bool:
        members = self.sets if isinstance(self.sets, tuple) else [self.sets]
        return all(getattr(member, "oracle", None) for member in members)

    def regularizer(self, shape: tuple[int, ...]) -> Regularizer:
        if self.blocks is None and len(shape) == 1:
            raise mm.BadValue("constraint 'product' needs blocks, since theta has no rows")
        blocks, placed = Groups(self.blocks, shape, "the blocks"), []
        for member, chosen in self._stacks(blocks):
            height = () if self.blocks is None else (int(blocks.sizes[chosen[0]]),)
            placed.append((Regularizer.of([member], height + shape[1:]), blocks.index(chosen)))
        return Regularizer.of((), shape).plus(placed)

    def _stacks(self, blocks: Groups) -> list[tuple[Any, mm.Indices]]:
        """Each set with its blocks. Those of one size and one set are worked on all at once."""
        if not isinstance(self.sets, tuple):
            return [(self.sets, chosen) for chosen in blocks.by_size()]
        if len(self.sets) != len(blocks.sizes):
            raise mm.BadValue(
                f"constraint 'product' has {len(self.sets)} sets for {len(blocks.sizes)} blocks"
            )
        return [(each, np.array([k])) for k, each in enumerate(self.sets) if each is not None]

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Options that fit a vector of length 10."""
        ball = {"name": "l2-ball", "radius": rng.uniform(0.5, 1.5)}
        return {"sets": ["simplex", ball, "box:low=-1,high=1"], "blocks": [4, 3, 3]}
