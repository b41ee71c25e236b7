import cvxpy as cp
import numpy as np
import pytest

import mmkit_core as mm
from tests.surrogates.families import data, example, iterates, posed, with_ones

KAPPA, THETA = np.random.default_rng(0).standard_normal((2, 11))


def model(f, spec):
    return mm.create("surrogate", spec).settle(f).near(f, KAPPA)


def test_a_combination_has_the_weighted_function_and_constants():
    with example("huber", l1=0.1).problem() as f:
        g = model(f, 'combination:of=["variational","jensen"],weights=[3,1]')
        first, second = model(f, "variational"), model(f, "jensen")
        assert g.value(THETA) == pytest.approx(0.75 * first.value(THETA) + second.value(THETA) / 4)
        assert pytest.approx(0.75 * first.L + second.L / 4) == g.L
        assert g.rho == pytest.approx(0.75 * first.rho)


def test_a_combination_of_gradient_steps_is_a_gradient_step():
    builder = example("logistic", l1=0.02)
    combined = builder.surrogate("combination", of=["proximal:L=1", "proximal:L=3"])
    np.testing.assert_allclose(
        iterates(combined, 5), iterates(builder.surrogate("proximal:L=2"), 5), atol=1e-8
    )


def test_transitivity_adds_the_constants():
    with example("huber").problem() as f:
        outer, g = model(f, "variational"), model(f, "chain:outer=variational,inner=proximal")
        low, high = np.linalg.eigvalsh(outer.problem.H)[[0, -1]]
        assert pytest.approx(outer.L + high - low) == g.L
        assert g.value(THETA) >= outer.value(THETA) >= f.value(THETA)


def test_negation_doubles_the_constant():
    huber = {"name": "huber", **data("huber", l2=0.0)}
    with example("huber", l2=0.0).problem() as f:
        g = model(f, "variational")
    with posed("sum", parts=[huber], weights=[-1]).problem() as minus:
        negated = model(minus, 'combination:of=["negation:of=variational"]')
    bowl = g.L / 2 * np.sum((THETA - KAPPA) ** 2)
    assert negated.value(THETA) == pytest.approx(bowl - g.value(THETA))
    assert pytest.approx(2 * g.L) == negated.L


def test_a_sum_with_a_family_for_each_part_reaches_the_optimum_of_cvxpy():
    (X, y), (_, labels) = data("huber").values(), data("logistic").values()
    parts = [
        {"name": "huber", "X": X, "y": y, "l1": 0.02},
        {"name": "logistic", "X": X, "y": labels, "l2": 0.1},
    ]
    t = cp.Variable(11)
    z, w = with_ones(X) @ t, t[:-1]
    robust = cp.mean(cp.huber(z - y)) / 2 + 0.02 * cp.norm1(w)
    logistic = cp.mean(cp.logistic(-cp.multiply(labels, z))) + 0.05 * cp.sum_squares(w)
    best = cp.Problem(cp.Minimize(robust + 2 * logistic), [w >= 0]).solve(cp.CLARABEL)
    builder = posed("sum", parts=parts, weights=[1, 2]).constraint("nonnegative")
    result = builder.surrogate("combination", of=["variational", "proximal"]).solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("spec", ['combination:of=["variational"]', "negation:of=proximal"])
def test_miso_averages_the_rules(spec):
    result = example("huber", l2=0.5).scheme("miso:batches=2").surrogate(spec).solve()
    assert (result.status, result.criterion) == ("converged", "gap")


@pytest.mark.parametrize(
    ("spec", "error", "reason"),
    [
        ('combination:of=["proximal"],weights=[-1]', mm.BadValue, "one positive weight"),
        ("combination:of=proximal", mm.BadValue, "must be a list"),
        ("chain:outer=proxmal,inner=proximal", mm.BadValue, "Did you mean 'proximal'"),
        ('combination:of=["variational"]', mm.Incompatible, "latent variables"),
        ("chain:outer=cubic,inner=proximal", mm.Incompatible, "not majorant everywhere"),
        ("chain:outer=lower,inner=proximal", mm.Incompatible, "not majorant everywhere"),
        ("negation:of=jensen", mm.Incompatible, "cannot use 'jensen'"),
    ],
)
def test_refusals(spec, error, reason):
    with pytest.raises(error, match=reason):
        example("logistic").surrogate(spec).solve()


def test_a_sum_refuses_parts_that_do_not_add_up():
    smooth, squared = ({"name": name, **data(name)} for name in ("smooth", "squared"))
    for options, reason in [
        ({"parts": [smooth, squared]}, "share the shape"),
        ({"parts": [smooth], "weights": [1, 2]}, "one finite weight"),
        ({"parts": [squared], "weights": [-1]}, "must be positive"),
    ]:
        with pytest.raises(mm.BadValue, match=reason):
            posed("sum", **options).solve()
