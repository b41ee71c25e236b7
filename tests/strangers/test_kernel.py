"""A third party's kernel takes the sweep that it has, and leaves the rest to the others."""

import numpy as np
import pytest
from scipy import linalg, sparse

import mmkit_core as mm
from tests.strangers import mmkit_einsum as plugin

rng = np.random.default_rng(0)
X, y, L2 = rng.standard_normal((300, 7)), rng.standard_normal(300), 0.1


@pytest.fixture
def calls(monkeypatch):
    """The calls that the plugin's form gets. Its blocks are cut to a few rows."""
    calls, form = [], plugin.row_squares
    monkeypatch.setattr(plugin, "row_squares", lambda call: calls.append(call) or form(call))
    monkeypatch.setattr(plugin, "ENTRIES", 100)
    return calls


def ridge(X):
    objective = mm.Builder().objective("squared", X=X, y=y, l2=L2, intercept=False)
    return objective.scheme("miso").stop(tol=1e-12).threads(1)


@pytest.mark.parametrize("kernel", ["auto", "einsum"])
def test_it_runs_and_the_solve_agrees_with_scipy(calls, kernel):
    result = ridge(X).kernel(kernel).solve()
    best = linalg.solve(X.T @ X / len(y) + L2 * np.eye(7), X.T @ y / len(y))
    assert calls
    assert result.theta == pytest.approx(best, abs=1e-5)


def test_it_gives_the_iterates_of_the_reference(calls):
    short = ridge(X).stop(max_passes=4)
    plain = short.kernel("none").solve()
    assert not calls
    assert short.kernel("einsum").solve().theta == pytest.approx(plain.theta, rel=1e-10)
    assert calls


def test_what_it_declines_goes_to_the_next_kernel(calls):
    result = ridge(sparse.csr_array(X)).solve()
    assert (result.status, result.kernel, calls) == ("converged", "numba", [])
