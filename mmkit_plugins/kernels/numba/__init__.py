"""Compiled sweeps. Each is a module here, named after it, and imported only when a run asks for it.

A module has a function of its own name, with the arguments of the NumPy reference, and
`accepts(subject)`, which says whether it can work on that sample or problem.
"""

import functools
import importlib
import importlib.util
from collections.abc import Callable
from typing import Any

import attrs

import mmkit_core as mm

MMKIT_API = 1


@attrs.frozen
class Numba(mm.Kernel):
    """Sweeps over dense and sparse linear models, compiled on first use and cached on disk."""

    name = "numba"

    def find(self, sweep: str, subject: Any) -> Callable[..., Any] | None:
        module = _module(sweep)
        return getattr(module, sweep) if module and module.accepts(subject) else None


@functools.cache
def _module(sweep: str) -> Any:
    name = f"{__name__}.{sweep}"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Numba]
