"""Named blocks in turn."""

import itertools

import numpy as np
import pytest

import mmkit_core as mm

RNG = np.random.default_rng(0)
X, RIDGE = RNG.standard_normal((12, 7)), 0.5
START = {"U": RNG.standard_normal((12, 2)), "V": RNG.standard_normal((2, 7))}
# With ridges on both factors, the optimum shrinks the leading singular values by the ridge.
S = np.linalg.svd(X)[1]
LEAST = (S[2:] @ S[2:] + 2 * RIDGE**2) / 2 + RIDGE * np.sum(S[:2] - RIDGE)


def loss(theta):
    R = theta["U"] @ theta["V"] - X
    return np.sum(R**2) / 2, {"U": R @ theta["V"].T, "V": theta["U"].T @ R}


def best_u(theta):
    V = theta["V"]
    return np.linalg.solve(V @ V.T + RIDGE * np.eye(2), V @ X.T).T


def best_v(theta):
    U = theta["U"]
    return np.linalg.solve(U.T @ U + RIDGE * np.eye(2), U.T @ X)


SMOOTH = mm.Builder().objective("smooth", value=loss, start=START)


@pytest.mark.parametrize("extrapolate", [False, True])
@pytest.mark.parametrize("blocks", [{}, {"V": best_v}, {"V": "lipschitz", "U": best_u}])
def test_families_and_functions_reach_the_closed_form(blocks, extrapolate):
    builder = SMOOTH.penalty("l2", strength=RIDGE).callback(lambda _: None)
    result = builder.scheme("alternating", blocks=blocks, extrapolate=extrapolate).solve()
    assert (result.status, result.value) == ("converged", pytest.approx(LEAST, rel=1e-8))
    assert all(b.value <= a.value + 1e-12 for a, b in itertools.pairwise(result.history))


@pytest.mark.parametrize("scheme", ["auto", "basic", "alternating"])
def test_a_map_for_each_block(scheme):
    def value(theta):
        return loss(theta)[0] + RIDGE / 2 * sum(np.sum(part**2) for part in theta.values())

    options = {"update": {"U": best_u, "V": best_v}, "value": value, "start": START}
    result = mm.Builder().objective("fixed-point", **options).scheme(scheme).solve()
    assert (result.status, result.value) == ("converged", pytest.approx(LEAST, rel=1e-10))


@pytest.mark.parametrize("scheme", ["auto", "alternating"])
def test_each_block_has_its_own_terms(scheme):
    builder = SMOOTH.penalty("l1", strength=0.4, block="U").scheme(scheme)
    result = builder.constraint("product", sets="simplex", block="V").solve()
    (U, V), (value, gradient) = result.theta.values(), loss(result.theta)
    assert (result.status, result.scheme) == ("converged", "alternating")
    assert result.value == pytest.approx(value + 0.4 * np.abs(U).sum())
    assert (V.sum(axis=1), V.min()) == (pytest.approx(1), pytest.approx(0))
    assert gradient["U"][U != 0] == pytest.approx(-0.4 * np.sign(U[U != 0]), abs=1e-3)
    assert np.abs(gradient["U"][U == 0]).max() <= 0.4


def test_the_named_blocks_go_first_and_the_rest_get_a_family_that_fits():
    builder = SMOOTH.penalty("mcp", strength=0.3, block="U").penalty("l2", strength=RIDGE)
    result = builder.scheme("alternating", blocks={"V": best_v}).solve()
    assert result.status == "converged"
    assert "'V' by its function, then 'U' by dc" in result.notes


@pytest.mark.parametrize(
    ("builder", "cause"),
    [
        (SMOOTH.scheme("alternating", blocks={"W": best_u}), "the blocks are 'U', 'V'"),
        (SMOOTH.scheme("alternating", blocks={"U": "cubic"}), "cannot take block 'U'"),
        (SMOOTH.scheme("alternating", blocks={"U": best_v}), "update of block 'U'.*shape"),
        (SMOOTH.penalty("l1", strength=1, block="W"), "the blocks are 'U', 'V'"),
        (SMOOTH.constraint("l2-ball").scheme("alternating"), "named blocks"),
        (SMOOTH.constraint("nonnegative").scheme("alternating", blocks={"U": best_u}), "feasible"),
    ],
)
def test_a_mistake_is_named(builder, cause):
    with pytest.raises(mm.MMKitError, match=cause):
        builder.solve()
