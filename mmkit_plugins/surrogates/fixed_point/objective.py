"""A user's map, and perhaps the function that it lowers, as an objective."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.validators import is_callable, optional

import mmkit_core as mm


def _maps(update: Any) -> Any:
    functions = list(update.values()) if isinstance(update, Mapping) else [update]
    if not (functions and all(map(callable, functions))):
        raise mm.BadValue(f"update must be a function, or a dict of one for each block: {update!r}")
    return dict(update) if isinstance(update, Mapping) else update


@attrs.frozen(eq=False, kw_only=True)
class FixedPoint(mm.Objective):
    """Your own EM or MM map, and optionally the function that it lowers."""

    name = "fixed-point"
    maps: Any = mm.option(
        help="update(theta), the next theta; or for each block of a dict, a function from theta to "
        "that block's next value",
        alias="update",
        converter=_maps,
    )
    theta0: Any = mm.option(
        help="the starting point: an array, a number, or a dict or tuple of them",
        alias="start",
        converter=copy.deepcopy,
    )
    value: Callable[..., float] | None = mm.option(  # type: ignore[assignment]
        None, "value(theta), which no update raises", validator=optional(is_callable())
    )

    def __attrs_post_init__(self) -> None:
        if not self.updates:
            return
        if not isinstance(self.theta0, Mapping):
            raise mm.BadValue("with an update for each block, the start must be a dict of blocks")
        if self.updates.keys() != self.theta0.keys():
            raise mm.BadValue(
                f"update has the blocks {list(self.updates)}, and the start has {list(self.theta0)}"
            )

    def start(self) -> Any:
        return copy.deepcopy(self.theta0)

    @property
    def updates(self) -> dict[Any, Callable[..., Any]] | None:
        """The blocks' own maps, if it has them."""
        return self.maps if isinstance(self.maps, dict) else None

    def update(self, theta: Any) -> Any:
        """The map, or the blocks' maps in turn."""
        if not self.updates:
            return self.maps(theta)
        for name, update in self.updates.items():
            theta[name] = update(copy.deepcopy(theta))
        return theta

    def prepare(self, run: mm.Run, terms: Sequence[Any]) -> mm.Problem:
        if penalties := [term.name for term in terms if term.kind == "penalty"]:
            raise mm.BadValue(
                f"a map knows nothing of the penalty {penalties[0]!r}: put it into `update` and "
                "`value`"
            )
        if not self.value:
            run.notes.append("there is no `value`, so residuals alone judge the leaps and the stop")
        return super().prepare(run, terms)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """EM for the centre of Student's t distribution, with three degrees of freedom."""
        points = 2 + rng.standard_t(3, (50, 2))

        def squares(centre: mm.Array) -> mm.Array:
            return np.sum((points - centre) ** 2, axis=1)

        return {
            "update": lambda centre: np.average(points, 0, weights=1 / (3 + squares(centre))),
            "value": lambda centre: 2.5 * np.mean(np.log1p(squares(centre) / 3)),
            "start": np.zeros(2),
        }
