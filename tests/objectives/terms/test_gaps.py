"""A gap is never below the true error, and it closes."""

import numpy as np
import pytest

import mmkit_core as mm


def solve(objective, terms):
    builder = objective.scheme("basic").surrogate("proximal").kernel("none").stop(tol=1e-8)
    for term in terms:
        builder = getattr(builder, term.kind)(term)
    return builder.solve()


def check(result, optimum, proven):
    assert result.status == "converged"
    assert result.value == pytest.approx(optimum, rel=1e-6)
    assert result.criterion == ("gap" if proven else "stationarity")
    if proven:
        assert all(record.gap >= record.value - optimum - 1e-7 for record in result.history)


@pytest.mark.parametrize("mu", [False, True])
def test_a_convex_function_of_a_matrix(case, mu):
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((30, 6)) / 4, rng.standard_normal((30, 2))
    least, *_, largest = np.linalg.eigvalsh(A.T @ A)
    objective = mm.Builder().objective(
        "smooth",
        value=lambda W: np.sum((A @ W - B) ** 2) / 2,
        gradient=lambda W: A.T @ (A @ W - B),
        start=np.zeros((6, 2)),
        lipschitz=largest,
        convex=True,
        mu=least * mu,
    )
    result = solve(objective, case.terms)
    assert case.violation(result.theta) < 1e-12
    optimum = case.minimum(case.cp.sum_squares(A @ case.W - B) / 2)
    check(result, optimum, proven=mu or case.regularizer().supercoercive)


@pytest.mark.parametrize(
    ("penalty", "constraint"),
    [
        ("l1:strength=0.02,weights=[1,2,3,4,1,2,3,4,1,2]", None),
        ("l1:strength=0.02", "nonnegative"),
        ("l2:strength=0.02", "nonnegative"),
        ("group-lasso:strength=0.03,groups=[2,3,5],weights=sqrt", None),
        ("group-lasso:strength=0.03,groups=5", "nonnegative"),
        ("l1:strength=0.02", "l2-ball"),
        (None, "simplex"),
    ],
)
@pytest.mark.parametrize("l1", [0.0, 0.01])
def test_logistic_regression_with_an_intercept(penalty, constraint, l1):
    cp = pytest.importorskip("cvxpy")
    data = mm.installed().find("objective", "logistic").example(np.random.default_rng(0))
    X, y, w, b = data["X"][:80], data["y"][:80], cp.Variable(10), cp.Variable()
    written = {
        None: 0,
        "l1:strength=0.02,weights=[1,2,3,4,1,2,3,4,1,2]": 0.02
        * (np.arange(10) % 4 + 1)
        @ cp.abs(w),
        "l1:strength=0.02": 0.02 * cp.norm1(w),
        "l2:strength=0.02": 0.01 * cp.sum_squares(w),
        "group-lasso:strength=0.03,groups=5": 0.03 * (cp.norm(w[:5]) + cp.norm(w[5:])),
        "group-lasso:strength=0.03,groups=[2,3,5],weights=sqrt": 0.03
        * sum(part.size**0.5 * cp.norm(part) for part in (w[:2], w[2:5], w[5:])),
    }[penalty]
    sets = {"nonnegative": [w >= 0], "l2-ball": [cp.norm(w) <= 1]}
    sets |= {None: [], "simplex": [w >= 0, cp.sum(w) == 1]}
    loss = cp.mean(cp.logistic(-cp.multiply(y, X @ w + b))) + l1 * cp.norm1(w)
    optimum = cp.Problem(cp.Minimize(loss + written), sets[constraint]).solve(solver="CLARABEL")
    specs = {"penalty": penalty, "constraint": constraint}
    terms = [mm.create(kind, spec) for kind, spec in specs.items() if spec]
    check(solve(mm.Builder().objective("logistic", X=X, y=y, l1=l1), terms), optimum, proven=True)


def test_an_unbounded_set_alone_gives_least_squares_a_solution_all_the_same():
    from scipy.optimize import nnls

    data = mm.installed().find("objective", "squared").example(np.random.default_rng(0))
    objective = mm.Builder().objective("squared", **data, intercept=False)
    result = solve(objective, [mm.create("constraint", "nonnegative")])
    assert result.theta == pytest.approx(nnls(data["X"], data["y"])[0], abs=1e-3)
