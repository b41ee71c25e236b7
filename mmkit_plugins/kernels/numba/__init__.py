"""Compiled sweeps. Each is a module here, named after it, and imported only when a run asks for it.

A module has `run(call)`, and `accepts(call)`, which says whether it can work on those arguments.
"""

import functools
import importlib
import importlib.util
from collections.abc import Callable
from typing import Any

import attrs

import mmkit_core as mm

MMKIT_API = 1
__all__ = ["Numba", "cached"]


@attrs.frozen
class Numba(mm.Kernel):
    """Sweeps over dense and sparse linear models, compiled on first use and cached on disk."""

    name = "numba"

    def find(self, sweep: str, subject: Any) -> Callable[..., Any] | None:
        kind: Any = type(subject)
        module = _module(sweep) if _is_class_of(sweep, kind) else None
        return module.run if module and module.accepts(subject) else None


@functools.cache
def _is_class_of(sweep: str, subject: Any) -> bool:
    """Whether it is the sweep that is compiled here, and not a stranger's namesake."""
    return getattr(subject, "kind", None) == "sweep" and any(
        vars(cls).get("name") == sweep and cls.__module__.startswith("mmkit_plugins.")
        for cls in subject.__mro__
    )


def cached(jitted: Any) -> Any:
    """Keep a `numba.njit` function's code on disk. A damaged or full cache only costs time."""
    from . import _cache

    if hasattr(jitted, "py_func"):  # it is a plain function under NUMBA_DISABLE_JIT
        _cache.attach(jitted)
    return jitted


@functools.cache
def _module(sweep: str) -> Any:
    import numba

    if numba.config.DISABLE_JIT:
        return None
    name = f"{__name__}.{sweep.replace('-', '_')}"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Numba]
