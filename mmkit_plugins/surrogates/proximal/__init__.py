"""Proximal gradient surrogates (Mairal 2013, section 2.2)."""

from collections.abc import Callable
from typing import Any

import attrs

import mmkit_core as mm
from mmkit_plugins.surrogates.lipschitz import Gradient

MMKIT_API = 1


@attrs.frozen
class Proximal(Gradient):
    """Linearise the smooth part and keep the penalties exact: proximal gradient descent."""

    name = "proximal"

    def split(self, f: Any) -> tuple[float, Any]:
        return 0.0, f.regularizer

    def table_sweep(self, f: Any) -> Callable[..., Any] | None:
        """A compiled sweep of MISO's table of these models, if a kernel has one for `f`."""
        return f.run.compiled("proximal_table", f)


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Proximal]
