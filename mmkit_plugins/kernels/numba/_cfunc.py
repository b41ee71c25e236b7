"""Turn a scalar Python function into a C function, cached under its fingerprint."""

import weakref
from collections.abc import Callable
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import attrs
import numpy as np

import numba
from numba import types
from numba.core.ccallback import CFunc
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from . import _cache
from ._compile import VERSION
from ._elementary import vectorisable
from ._fingerprint import Opaque, attributes, declared, fingerprint, library_name, source, variables
from ._forms import Form

__all__ = ["Form", "address"]
_COMPILED: dict[str, Any] = {}  # by version
_KNOWN: dict[int, dict[tuple[str, Form], int | str]] = {}  # by the identity of a loss or a piece


def address(owner: Any, name: str, arity: int, form: Form) -> int | str:
    """That of a loss's or a piece's function, 0 if it has none, or why it cannot compile.

    A fingerprint takes longer than a small sweep, so it is taken once for each owner. Each run has
    its own copy of an owner, and so sees any edit made before it began.
    """
    if (known := _KNOWN.get(id(owner))) is None:
        known = _KNOWN.setdefault(id(owner), {})
        weakref.finalize(owner, _KNOWN.pop, id(owner), None)
    if (name, form) not in known:
        found = compiled(scalar, arity, form) if (scalar := getattr(owner, name)) else None
        known[name, form] = found if isinstance(found, str) else found.address if found else 0
    return known[name, form]


def compiled(scalar: Callable[..., Any], arity: int, form: Form) -> Any:
    """The C function of this form, or the reason why there is none.

    A function with no fingerprint has none: its code could never be used a second time.
    """
    function = source(scalar)
    if function is None:
        return f"{scalar!r} is not a plain Python function"
    if function.__code__.co_argcount != arity:
        return f"{function.__name__} must take {arity} arguments: put its defaults in `parameters`"
    try:
        version = f"{fingerprint(function)[:24]}{VERSION}{form.name}"
    except Opaque as reason:
        return f"numba cannot compile {function.__name__}: {reason}"
    if version not in _COMPILED:
        # Of two threads' results the first stays, since its address may be in use.
        _COMPILED.setdefault(version, _compile(function, version, form))
    return _COMPILED[version]


@attrs.define
class _Linker:
    """Makes copies of functions, in which the functions that they call are compiled copies too."""

    version: str
    in_bulk: bool
    copies: dict[Any, Any] = attrs.Factory(dict)

    def function(self, function: FunctionType) -> Any:
        if function in self.copies:
            return self.copies[function]
        scope, code = dict(function.__globals__), function.__code__
        cells = {name: CellType() for name in code.co_freevars}
        copy = FunctionType(code, scope, None, function.__defaults__, tuple(cells.values()))
        copy.__qualname__ = f"{code.co_name}_{self.version}"  # names its symbol and its cache file
        self.copies[function] = numba.njit(copy, error_model="numpy", forceinline=True)
        for name, value in variables(function).items():
            if name in cells:
                cells[name].cell_contents = self._value(value, function)
            else:
                scope[name] = self._value(value, function)
        return self.copies[function]

    def _value(self, value: Any, reader: FunctionType) -> Any:
        if library_name(value):
            return vectorisable(value) if self.in_bulk else value
        if (function := source(value)) and not declared(value):
            return self.function(function)
        if isinstance(value, ModuleType):
            return self._module(value, reader)
        return value.copy() if isinstance(value, np.ndarray) else value

    def _module(self, module: ModuleType, reader: FunctionType) -> ModuleType:
        if (module, reader) not in self.copies:
            copy = self.copies[module, reader] = ModuleType(module.__name__)
            for name, member in attributes(module, reader).items():
                setattr(copy, name, self._value(member, reader))
        return self.copies[module, reader]


def _compile(scalar: FunctionType, version: str, form: Form) -> Any:
    arity, real = scalar.__code__.co_argcount, types.float64
    linked = _Linker(version, form is Form.EACH).function(scalar)
    copy, signature = linked.py_func, ((real,) * arity, real)
    if form is not Form.PLAIN:
        template, signature = form.value
        copy = FunctionType(
            template.__code__, template.__globals__ | {"_function": linked, "_ARITY": arity}
        )
        copy.__qualname__ = f"{template.__name__}_{linked.py_func.__qualname__}"
    function = CFunc(copy, signature, locals={}, options={"error_model": "numpy"})
    if Path(scalar.__code__.co_filename).is_file():  # a notebook has no source to keep it beside
        _cache.attach(function, fingerprinted=True)
    try:
        function.compile()
    except (NumbaError, UnsupportedBytecodeError) as error:
        lines = [line for line in str(error).splitlines() if line and "pipeline" not in line]
        return f"numba cannot compile {scalar.__name__}: {lines[0]}"
    return function
