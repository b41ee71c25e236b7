"""Turn a scalar Python function into a C function, cached under its fingerprint."""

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

_COMPILED: dict[str, Any] = {}  # by version


def compiled(scalar: Callable[..., Any], arity: int, in_bulk: bool = False) -> Any:
    """The C function, or the reason why there is none. `in_bulk`, it is `_each` of the function.

    A function with no fingerprint has none: its code could never be used a second time.
    """
    function = source(scalar)
    if function is None:
        return f"{scalar!r} is not a plain Python function"
    if function.__code__.co_argcount != arity:
        return f"{function.__name__} must take {arity} arguments: put its defaults in `parameters`"
    try:
        version = f"{fingerprint(function)[:24]}{VERSION}{in_bulk:d}"
    except Opaque as reason:
        return f"numba cannot compile {function.__name__}: {reason}"
    if version not in _COMPILED:
        # Of two threads' results the first stays, since its address may be in use.
        _COMPILED.setdefault(version, _compile(function, version, in_bulk))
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


_scalar: Any = None  # in each copy of `_each`, its function
_ARITY = 2  # ... and how many arguments that takes


def _each(z: Any, y: Any, out: Any, count: int, first: float, second: float) -> None:
    for n in range(count):
        out[n] = _scalar(*(z[n], y[n], first, second)[:_ARITY])


def _compile(scalar: FunctionType, version: str, in_bulk: bool) -> Any:
    arity, real = scalar.__code__.co_argcount, types.float64
    linked = _Linker(version, in_bulk).function(scalar)
    copy, signature = linked.py_func, ((real,) * arity, real)
    if in_bulk:
        scope = {"__name__": __name__, "_scalar": linked, "_ARITY": arity}
        copy = FunctionType(_each.__code__, scope)
        copy.__qualname__ = f"each_{linked.py_func.__qualname__}"
        signature = (*[types.CPointer(real)] * 3, types.int64, real, real), types.void
    function = CFunc(copy, signature, locals={}, options={"error_model": "numpy"})
    if Path(scalar.__code__.co_filename).is_file():  # a notebook has no source to keep it beside
        _cache.attach(function, fingerprinted=True)
    try:
        function.compile()
    except (NumbaError, UnsupportedBytecodeError) as error:
        lines = [line for line in str(error).splitlines() if line and "pipeline" not in line]
        return f"numba cannot compile {scalar.__name__}: {lines[0]}"
    return function
