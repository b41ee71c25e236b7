"""A digest of everything that compiling a function makes constant.

numba freezes a function's globals, enclosing variables and defaults, and those of the functions
that it calls. Its own cache looks at few of them.
"""

import dis
import enum
import functools
import hashlib
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

import numba

# numba has its own code for what these packages offer, so a name says all.
LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "_operator")


class Opaque(Exception):
    """A function reads a value in which a change could go unnoticed."""


def fingerprint(function: FunctionType) -> str:
    """Equal only for functions that compile to the same code. Raises `Opaque` if it cannot tell."""
    return hashlib.sha256(repr(_function(function, [])).encode()).hexdigest()


def variables(function: FunctionType) -> dict[str, Any]:
    """The globals and the enclosing variables that a function reads."""
    code, scope = function.__code__, function.__globals__
    found = {name: scope[name] for name in _loaded(code, "LOAD_GLOBAL") if name in scope}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            raise Opaque(f"it reads {name}, which has no value") from None
    return found


def attributes(module: ModuleType, reader: FunctionType) -> dict[str, Any]:
    """The members of a module that a function may read."""
    names = _loaded(reader.__code__, "LOAD_ATTR", "LOAD_METHOD")
    return {name: vars(module)[name] for name in names if name in vars(module)}


def library_name(value: Any) -> str | None:
    """The full name of one of the `LIBRARIES`' modules, functions or classes."""
    if isinstance(value, ModuleType):
        return value.__name__ if value.__name__.partition(".")[0] in LIBRARIES else None
    home = "numpy" if isinstance(value, np.ufunc) else str(getattr(value, "__module__", ""))
    if home.partition(".")[0] not in LIBRARIES:
        return None
    name = getattr(value, "__name__", "")
    return f"{home}.{name}" if getattr(sys.modules.get(home), name, None) is value else None


def source(value: Any) -> FunctionType | None:
    """The Python function that `value` is, or that numba compiles it from."""
    value = getattr(value, "_dispatcher", value)  # of `numba.vectorize`
    value = getattr(value, "py_func", value)
    return value if isinstance(value, FunctionType) else None


def declared(value: Any) -> list[Any]:
    """The signatures, if any, to which its author has held a jitted function."""
    return [] if getattr(value, "_can_compile", True) else value.nopython_signatures


def _function(function: FunctionType, seen: list[Any]) -> Any:
    if function in seen:
        return "seen", seen.index(function)
    seen.append(function)
    defaults = function.__defaults__, tuple((function.__kwdefaults__ or {}).items())
    values = [*variables(function).items(), ("a default", defaults)]
    return _code(function.__code__), [_value(*named, function, seen) for named in values]


def _value(name: str, value: Any, reader: FunctionType, seen: list[Any]) -> Any:
    kind = type(value)
    if value is None or kind in (bool, int, float, complex, str, bytes):
        return name, value
    if known := library_name(value):
        return name, "library", known
    if function := source(value):
        return name, "function", declared(value), _function(function, seen)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return name, kind, value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        items = [_value(name, item, reader, seen) for item in value]
        return name, kind, getattr(value, "_fields", ()), items
    if isinstance(value, enum.Enum | enum.EnumType):
        members: Any = (value if isinstance(value, enum.EnumType) else kind).__members__
        pairs = tuple((key, member.value) for key, member in members.items())
        return repr(value), _value(name, pairs, reader, seen)
    if isinstance(value, numba.types.Number):
        return name, "type", str(value)
    if isinstance(value, ModuleType):
        return name, _module(value, reader, seen)
    raise Opaque(f"it reads {name}, of type {kind.__name__}")


def _module(module: ModuleType, reader: FunctionType, seen: list[Any]) -> Any:
    if (module, reader) in seen:
        return "seen", seen.index((module, reader))
    seen.append((module, reader))
    return [_value(*member, reader, seen) for member in attributes(module, reader).items()]


@functools.lru_cache(maxsize=1024)
def _code(code: CodeType) -> str:
    constants = [_code(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    names = code.co_name, code.co_names, code.co_varnames, code.co_freevars
    parts = code.co_code, code.co_exceptiontable, code.co_argcount, constants, names
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.lru_cache(maxsize=1024)
def _loaded(code: CodeType, *operations: str) -> list[str]:
    """The names that these operations load, in the code and in the functions defined inside it."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    inner = [_loaded(c, *operations) for c in code.co_consts if isinstance(c, CodeType)]
    return sorted(names.union(*inner))
