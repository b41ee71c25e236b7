"""How everything here is compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from . import cached

# Without `nnan` and `ninf`, so that a bad entry shows in the result.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "_nrt": False,  # no sweep allocates, and counting references would slow the inner loops
}

# numba notices an edit to a function's own file, and none to the helpers that it calls.
_HELPERS = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("_[a-z]*.py")))
VERSION = hashlib.sha256(_HELPERS).hexdigest()[:8]


def sweep(function: Callable[..., Any], borrowed: ModuleType | None = None) -> Any:
    """Compile on first use, release the GIL, and cache on disk if any folder is writable.

    `borrowed` is another package's module whose functions it calls.
    """
    function.__qualname__ += VERSION  # which names the cache file
    if borrowed and borrowed.__file__:
        function.__qualname__ += hashlib.sha256(Path(borrowed.__file__).read_bytes()).hexdigest()[
            :8
        ]
    return cached(numba.njit(function, nogil=True, no_cfunc_wrapper=True, **OPTIONS))


def helper(function: Callable[..., Any]) -> Any:
    """A function for sweeps to call, which becomes part of them."""
    return numba.extending.register_jitable(forceinline=True, **OPTIONS)(function)


def literal(function: Callable[..., Any]) -> Any:
    """A helper whose sums keep the order in which they are written."""
    options = OPTIONS | {"fastmath": {"contract"}, "forceinline": True}
    return numba.extending.register_jitable(**options)(function)


def by_type(choose: Callable[..., Any]) -> Any:
    """A helper whose body depends on its arguments' types: `choose` takes types and returns one."""

    def stub(*arguments: Any) -> Any: ...

    stub.__qualname__ = stub.__name__ = choose.__name__
    options = OPTIONS | {"forceinline": True}
    numba.extending.overload(stub, jit_options=options, strict=False)(choose)
    return stub
