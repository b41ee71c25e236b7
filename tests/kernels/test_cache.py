"""Compiled code is that of the function as it is now, whatever the state of the cache."""

import enum
import logging
import math
import os
import subprocess
import sys
from collections import namedtuple
from types import ModuleType

import numba
import numpy as np
import pytest

import mmkit_core as mm
from mmkit_plugins.kernels.numba._cfunc import Form, compiled
from mmkit_plugins.objectives.linear import LinearRegressor, Loss
from tests.reference import data

Pair = namedtuple("Pair", "a b")
Side = enum.Enum("Side", "UP DOWN")


def module(**members):
    made = ModuleType("settings")
    vars(made).update(members)
    return made


@pytest.mark.parametrize(
    ("body", "before", "after"),
    [
        ("z if c == 'up' else y", "up", "down"),
        ("z if c is None else y", None, 1),
        ("z if c == Side.UP else y", Side.UP, Side.DOWN),
        ("c(z)", math.sin, math.cos),
        ("c(z)", lambda z, k=1.0: k * z, lambda z, k=2.0: k * z),
        ("c(z)", numba.njit(lambda z: z + 1), numba.njit(lambda z: z + 2)),
        ("c.a * z", Pair(1.0, 2.0), namedtuple("Pair", "b a")(1.0, 2.0)),
        ("c[1] * z", np.array([1.0, 2.0]), np.array([1.0, 3.0])),
        ("math.copysign(z, c)", 0.0, -0.0),
        ("(lambda: c * z)()", 1.0, 2.0),
        ("c.inner.k * z", module(inner=module(k=1.0)), module(inner=module(k=2.0))),
        ("c.f(z)", module(f=lambda z: z), module(f=lambda z: -z)),
    ],
)
def test_an_edited_global_is_compiled_anew(body, before, after):
    scope = {"math": math, "Side": Side}
    exec(f"def f(z, y): return {body}", scope)
    for scope["c"] in (before, after):
        assert compiled(scope["f"], 2, Form.PLAIN).ctypes(3.0, 5.0) == pytest.approx(
            scope["f"](3.0, 5.0)
        )


def test_a_global_named_as_an_attribute_is_not_read():
    scope = {"math": math, "log": logging.getLogger()}
    exec("def f(z, y): return math.log(z)", scope)
    assert compiled(scope["f"], 2, Form.PLAIN).ctypes(1.0, 0.0) == 0


def solve(loss, kernel):
    X, y = data("squared")
    objective = type("Own", (LinearRegressor,), {"loss": loss})
    return mm.Builder().objective(objective, X=X, y=y, l2=0.1).kernel(kernel).solve()


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_losses_from_one_factory_have_their_own_code(side):
    def derivative(z, y):
        return (1.8 if (z < y) == (side == "upper") else 0.2) * (z - y)

    def value(z, y):
        return derivative(z, y) * (z - y) / 2

    fast, reference = (solve(Loss(value, derivative, 2.0), kernel) for kernel in ("auto", "none"))
    assert fast.kernel == "numba"
    assert fast.theta == pytest.approx(reference.theta, abs=1e-3)


def test_what_has_no_fingerprint_runs_in_numpy():
    settings = {}
    loss = Loss(
        lambda z, y: (z - y - settings["k"]) ** 2, lambda z, y: 2 * (z - y - settings["k"]), 2
    )
    intercepts = []
    for settings["k"] in (0.0, 1.0):
        with pytest.warns(mm.MMKitWarning, match="it reads settings, of type dict"):
            intercepts.append(solve(loss, "auto").model.intercept)
    assert np.diff(intercepts) == pytest.approx(1, abs=1e-3)


SCRIPT = """
import sys
from mmkit_plugins.kernels.numba._cfunc import Form, compiled
from mmkit_plugins.kernels.numba._compile import sweep

def factory(word):
    def helper(z, k=float(sys.argv[1])):
        return k * z * len(word)
    return lambda z, y: helper(z)

@sweep
def double(x):
    return 2 * x

f = compiled(factory("ab"), 2, Form.PLAIN)
print(f.ctypes(1, 0), double(1), f.cache_hits + len(double.stats.cache_hits))
"""
NO_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))\n"


@pytest.fixture
def run(tmp_path):
    """Runs a script with a cache of its own."""

    def run(script, *arguments, **variables):
        path = tmp_path / "script.py"
        if not path.exists() or path.read_text() != script:
            path.write_text(script)
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | variables
        return subprocess.check_output([sys.executable, "-B", path, *arguments], env=env).split()

    return run


def test_a_damaged_cache_is_replaced(run, tmp_path):
    assert run(SCRIPT, "1") == [b"2.0", b"2", b"0"]
    next(tmp_path.rglob("*double*.nbi")).write_bytes(b"")
    entry = next(tmp_path.rglob("*lambda*.nbc"))
    content = entry.read_bytes()
    code = content.index(b"ELF" if sys.platform == "linux" else b"helper")
    entry.write_bytes(content[:code] + bytes(200) + content[code + 200 :])
    assert run(SCRIPT, "1") == [b"2.0", b"2", b"0"]
    assert run(SCRIPT, "1") == [b"2.0", b"2", b"2"]
    assert run(SCRIPT, "3") == [b"6.0", b"2", b"1"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_cache_with_room_for_the_index_alone_serves_no_older_code(run):
    run("\n" + SCRIPT, "1")
    edited = NO_ROOM + SCRIPT.replace("2 * x", "3 * x")
    for _ in range(2):
        assert run(edited, "1") == [b"2.0", b"3", b"0"]


def test_with_the_jit_disabled_the_references_run(run, tmp_path):
    (path := tmp_path / "rows.svm").write_text("1 1:1 2:0.5\n-1 1:-1\n" * 20_000)
    script = (
        "import sys, mmkit_core as mm\n"
        "data = mm.read(sys.argv[1])\n"
        "result = mm.Builder().objective('logistic', X=data.X, y=data.y, l2=0.1).solve()\n"
        "print(data.X.nnz, result.kernel, result.status)"
    )
    assert run(script, path, NUMBA_DISABLE_JIT="1") == [b"60000", b"none", b"converged"]
