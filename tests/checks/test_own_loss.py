"""A stranger's loss, written with `math` and `if`, on the compiled kernels."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, special

import mmkit_core as mm
from tests.checks.tutorial import defining

RNG = np.random.default_rng(0)
X = RNG.standard_normal((120, 4))
Y = np.where(X @ [1, -1, 0.5, 0] + RNG.standard_normal(120) > 0, 1.0, -1.0)
SOLVE = """
import sys
import numpy as np
import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRegressor, Loss

SHIFT = float(sys.argv[1])

def derivative(z, y):
    return z - y - SHIFT

def value(z, y):
    return derivative(z, y) ** 2 / 2

class Shifted(LinearRegressor):
    loss = Loss(value, derivative, 1.0)

builder = mm.Builder().objective(Shifted, X=np.eye(3), y=np.zeros(3), l2=1.0)
result = builder.scheme("basic").surrogate("proximal").solve()
print(result.kernel, round(result.model.intercept, 3))
"""


@pytest.fixture(scope="module")
def notebook():
    """The tutorial's code, run as a cell is: with no file and no module."""
    scope = {"__name__": "__main__"}
    exec(compile(defining("Probit"), "<cell 1>", "exec"), scope)
    return scope


@pytest.mark.parametrize(
    ("scheme", "sweep"),
    [("miso", "lower-updates"), ("block", "block-updates"), ("accelerated", "fused-pass")],
)
def test_probit_reaches_scipys_optimum_on_each_kernel(notebook, scheme, sweep, monkeypatch):
    def f(theta):
        w, b = theta[:-1], theta[-1]
        return -special.log_ndtr(Y * (X @ w + b)).mean() + 0.005 * w @ w

    found, compiled = {}, mm.Run.compiled
    monkeypatch.setattr(
        mm.Run, "compiled", lambda run, name, at: found.setdefault(name, compiled(run, name, at))
    )
    result = mm.Builder().objective(notebook["Probit"], X=X, y=Y, l2=0.01).scheme(scheme).solve()
    assert found[sweep]
    assert (result.status, result.criterion) == ("converged", "gap")
    assert -1e-9 <= result.value - optimize.minimize(f, np.zeros(5), tol=1e-9).fun <= result.gap


def test_the_tutorials_probit_is_accurate_far_into_the_tails(notebook):
    for z in np.linspace(-60, 20, 161):
        value, slope = notebook["value"](z, 1.0), notebook["derivative"](z, 1.0)
        assert value == pytest.approx(-special.log_ndtr(z), rel=1e-11, abs=1e-14)
        # Fenchel's inequality is an equality at a slope.
        assert notebook["conjugate"](slope, 1.0) == pytest.approx(slope * z - value, 1e-10, 1e-13)


def test_a_second_process_compiles_nothing_unless_the_loss_has_changed(tmp_path):
    (tmp_path / "solve.py").write_text(SOLVE)

    def run(shift):
        env = os.environ | {"NUMBA_DEBUG_CACHE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        words = [sys.executable, tmp_path / "solve.py", shift]
        lines = subprocess.check_output(words, env=env, text=True).splitlines()
        return lines[-1], *(sum(f"data {verb}" in x for x in lines) for verb in ("saved", "loaded"))

    answer, saved, loaded = run("1")
    assert answer == "numba 1.0"
    assert saved >= 2
    assert run("1") == ("numba 1.0", 0, saved + loaded)
    assert run("2")[:2] == ("numba 2.0", 2)
