"""The vectorisable exp and log agree with the C library's."""

import numpy as np
import pytest

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRegressor, Loss, LossMap
from tests.reference import data


def exp(z, y):
    return np.exp(z)


def log(z, y):
    return np.log(z)


def log1p(z, y):
    return np.log1p(z)


@pytest.mark.parametrize("function", [exp, log, log1p])
def test_within_two_units_in_the_last_place(function):
    rng = np.random.default_rng(0)
    any_bits = rng.integers(0, 2**64, 50_000, dtype=np.uint64).view(np.float64)
    edges = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 709.78, 709.79, -745.1, -745.2]
    z = np.concatenate([any_bits, edges, *(rng.uniform(-s, s, 20_000) for s in (1e-6, 2, 750))])
    call = LossMap(loss=Loss(function, function, 1.0), function="value", z=z, y=z)
    ours = mm.create("kernel", "numba").find(call.name, call)(call)
    with np.errstate(all="ignore"):
        exact = function(z.astype(np.longdouble), None).astype(np.float64)
        close = np.abs(ours - exact) <= 2 * np.abs(np.spacing(exact))
    assert (close | (ours == exact) | (np.isnan(ours) & np.isnan(exact))).all()


def test_a_default_argument_is_never_compiled_away():
    class Scaled(LinearRegressor):
        loss = Loss(lambda z, y, c=3.0: c * (z - y) ** 2 / 2, lambda z, y, c=3.0: c * (z - y), 3.0)

    X, y = data("squared")
    with pytest.warns(mm.MMKitWarning, match="put its defaults in `parameters`"):
        result = mm.Builder().objective(Scaled, X=X, y=y, l2=0.3, intercept=False).solve()
    assert result.theta == pytest.approx(np.linalg.solve(X.T @ X + 6 * np.eye(5), X.T @ y))
