import itertools
import math

import attrs
import numpy as np
import pytest
from scipy import sparse

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearRegressor, Loss
from tests.paper.problems import iterates

GROUPS = [[0, 1, 2], [3, 4], [5, 6, 7]]


def log_cosh(z, y):
    return math.log(math.cosh(z - y))


def log_cosh_slope(z, y):
    return math.tanh(z - y)


@attrs.frozen(eq=False, kw_only=True)
class LogCosh(LinearRegressor):
    loss = Loss(log_cosh, log_cosh_slope, 1.0)


@pytest.mark.parametrize("blocks", [None, 3, [[7, 0], [1, 2, 3, 8], [4, 5, 6]], GROUPS])
@pytest.mark.parametrize("surrogate", ["proximal", "proximal:backtracking=true"])
def test_it_reaches_the_optimum(logistic, optimum, blocks, surrogate):
    result = logistic(l1=0.01).scheme("block", blocks=blocks).surrogate(surrogate).solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(optimum(lambda cp, w: (0.01 * cp.norm1(w), [])), rel=1e-6)
    assert result.theta[5] == 0


def test_the_default_blocks_follow_the_groups(logistic, optimum):
    builder = logistic().penalty("group-lasso", strength=0.02, groups=GROUPS, weights=[1, 1, 1])
    result = builder.scheme("block").solve()
    best = optimum(lambda cp, w: (0.02 * sum(cp.norm2(w[group]) for group in GROUPS), []))
    assert result.facts["blocks"] == 4
    assert result.value == pytest.approx(best, rel=1e-6)


def variants(data):
    X, weights = data["X"], np.arange(80) % 4
    scaled = {"X": X.astype(np.float32), "scale": "standard", "unit_rows": True}
    thin = {"X": sparse.csr_array(X), "scale": "maxabs", "unit_rows": True}
    return {
        "dense": {"intercept": False},
        "scaled": scaled | {"sample_weight": weights},
        "sparse": thin | {"sample_weight": weights},
    }


@pytest.mark.parametrize("blocks", [None, 3])
@pytest.mark.parametrize(
    ("variant", "objective", "surrogate"),
    [
        ("dense", "logistic", "proximal"),
        ("dense", "squared", "lipschitz"),
        ("dense", "logistic", "proximal:L=2"),
        ("dense", LogCosh, "proximal"),
        ("scaled", "logistic", "proximal"),
        ("sparse", "logistic", "proximal"),
        ("sparse", "poisson", "proximal"),
        ("sparse", "logistic", "lipschitz:backtracking=true"),
        ("sparse", "logistic", "proximal:backtracking=true,L=0.001"),
    ],
)
def test_the_kernel_equals_the_reference(data, variant, objective, surrogate, blocks):
    options = data | variants(data)[variant] | {"y": data["y"] + 1, "l2": 0.01}
    options["l1"] = 0.01 * surrogate.startswith("proximal")
    builder = mm.Builder().objective(objective, **options).scheme("block", blocks=blocks)
    builder = builder.surrogate(surrogate).stop(tol=0, max_passes=14.5)
    compiled, reference = (builder.kernel(name).solve() for name in ("numba", "none"))
    assert (compiled.kernel, reference.kernel) == ("numba", "none")
    assert compiled.iteration == reference.iteration > 1
    assert compiled.passes == pytest.approx(reference.passes)
    np.testing.assert_allclose(compiled.theta, reference.theta, atol=1e-10)


def test_a_linear_model_takes_the_compiled_sweep(logistic, monkeypatch):
    monkeypatch.setattr(mm.installed().find("surrogate", "proximal"), "near", None, raising=False)
    assert logistic(intercept=False).kernel("numba").scheme("block").solve().status == "converged"


@pytest.mark.parametrize("penalty", ["l1", "mcp"])
def test_an_update_costs_the_non_zeros_of_its_block(data, logistic, penalty):
    builder = logistic(X=sparse.csr_array(data["X"]), intercept=False).stop(max_passes=30)
    builder = builder.penalty(penalty, strength=1e-4)
    steps = list(builder.scheme("block", updates=1).iterate())[1:]
    for before, after in itertools.pairwise(steps[:9]):
        moved = np.flatnonzero(after.theta != before.theta)
        share = np.count_nonzero(data["X"][:, moved]) / np.count_nonzero(data["X"])
        assert len(moved) <= 1
        cost = after.passes - before.passes - len(moved)  # the gap at a new point takes a pass
        assert cost == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("width", [3, 501])  # from the Gram matrix, and by Lanczos
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_each_block_has_its_own_constant(width, form):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((20, 2 * width)) * np.repeat([1, 100], width), rng.random(20)
    builder = mm.Builder().objective("squared", X=form(X), y=y, l2=0, intercept=False)
    for seed in range(4):
        theta = iterates(builder.seed(seed), "block:blocks=2,updates=1", "proximal", 1)[1]
        B = X[:, theta != 0]
        assert theta[theta != 0] == pytest.approx(B.T @ y / np.linalg.norm(B, 2) ** 2, rel=3e-3)


def test_a_function_with_no_constant_gets_few_blocks():
    target = np.linspace(-2, 2, 30)
    own = {"value": lambda x: np.cosh(x - target).sum(), "gradient": lambda x: np.sinh(x - target)}
    result = mm.Builder().objective("smooth", **own, start=np.zeros(30)).scheme("block").solve()
    assert (result.status, result.facts["blocks"]) == ("converged", 10)
    assert result.theta == pytest.approx(target, abs=1e-4)


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        ("0", "at least 1"),
        ("2.5", "lists of coordinates"),
        ("true", "lists of coordinates"),
        ("many", "lists of coordinates"),
        ("[0,1]", "lists of coordinates"),
        ("[[0],[]]", "lists of coordinates"),
        ("[[0,1,2,3],[4,5,6,7,9]]", "coordinate 9, and theta has 0 to 8"),
        ("[[0,1,2,3],[3,4,5,6,7]]", "coordinate 3 more than once"),
        ("[[0,1,2],[4,5,6,7]]", "leave out coordinate 3"),
        ("[[0,1,2,3],[4,5,6,7]]", "coordinates 3 and 4, which a penalty"),
    ],
)
def test_bad_blocks_are_refused(logistic, blocks, cause):
    builder = logistic().penalty("group-lasso", strength=0.02, groups=GROUPS)
    with pytest.raises(mm.BadValue, match=cause):
        builder.scheme(f"block:blocks={blocks}").solve()
