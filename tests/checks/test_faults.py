"""Each planted fault is caught, under the name of the claim that it breaks."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmkit_core as mm
from mmkit_core.checks import check, verify
from tests.checks.planted import Cube, Family, Lasso, Steps, T, Valley, squares

FAULTS = {
    "an objective's halved L": (Valley(lipschitz=2.0), "lipschitz"),
    "an L that is 5% short": (Valley(lipschitz=3.8), "lipschitz"),
    "a mu that is 5% over": (Valley(mu=1.05), "mu"),
    "a wrong sign in one coordinate": (Valley(flipped=17), "gradient"),
    "a wrong Hessian": (Valley(stiffened=1.1), "hessian"),
    "a bound above the optimum": (Valley(raised=1e-4), "weak-duality"),
    "a loss's halved curvature": (squares(curvature=0.5), "lipschitz"),
    "a conjugate too low": (squares(offset=-1e-3), "weak-duality"),
    "a conjugate too high": (squares(offset=1e-6), "loss-conjugate"),
    "a curvature that is 1% short": (squares(curvature=0.99), "loss-curvature"),
    "a derivative of another loss": (squares(tilt=1.01), "loss-derivative"),
    "a bound that stays loose": (Valley(raised=-0.5), "gap-closes"),
    "a family's halved curvature": (Family(factor=0.5), "majorant"),
    "a model's halved L": (Family(stated_L=0.5), "L"),
    "a doubled rho": (Family(stated_rho=2.0), "rho"),
    "not tight": (Family(lift=1e-4), "tight"),
    "not tangent": (Family(tilt=1.01), "tangent"),
    "not minorant": (Family(traits=T.MINORANT), "minorant"),
    "no descent": (Family(traits=T.DESCENT, factor=0.2), "descent"),
    "a step short of the minimiser": (Family(stride=0.9), "minimizer"),
    "an inexact step that raises g": (Family(stride=2.5, exact=False), "lowers"),
    "a trait without its methods": (Family(traits=T.BLOCKS), "blocks"),
    "a wrong prox": (Lasso(threshold=0.11), "prox"),
    "a wrong dual norm": (Lasso(dual=8.0), "conjugate"),
    "a feasible point that is not the closest": (Cube(radial=True), "prox"),
    "an oracle short of the boundary": (Cube(reach=0.9), "oracle"),
    "an oracle beyond it": (Cube(reach=1.1), "oracle"),
    "leaving the set": (Steps(stretch=1.5, projects=False), "feasible"),
    "ripples": (Steps(momentum=0.9, descends=True), "descends"),
    "a wrong fixed point": (Steps(bias=0.01), "converges"),
    "a random state of its own": (Steps(unseeded=True), "repeats"),
    "an end": (Steps(limit=5), "converges"),
}


def failed(report):
    return [finding.claim for finding in report.having("failed")]


@pytest.mark.parametrize(
    "sound",
    [Valley, Family, Family(stride=0.9, exact=False), Lasso, Cube, Steps(descends=True), squares()],
    ids=lambda component: component.name,
)
def test_without_a_fault_it_passes(sound):
    assert not verify(sound).having("skipped")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught(fault):
    component, claim = FAULTS[fault]
    assert claim in failed(check(component))


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), j=st.integers(0, 29))
def test_neither_verdict_is_luck(seed, j):
    assert failed(check(Valley(), seed=seed)) == []
    assert "gradient" in failed(check(Valley(flipped=j), seed=seed))
    assert "majorant" in failed(check(Family(factor=0.5), seed=seed))


def test_the_point_of_a_violation_is_a_counterexample():
    f = Valley(lipschitz=2.0)
    with pytest.raises(mm.Violation, match="failed lipschitz") as caught:
        verify(f)
    violation = pickle.loads(pickle.dumps(caught.value))
    x, y = violation.point["x"], violation.point["y"]
    assert violation.inequality == "|gradient(y) - gradient(x)| <= lipschitz |y - x|"
    assert np.linalg.norm(f.gradient(y) - f.gradient(x)) > 2.0 * np.linalg.norm(y - x)


def test_a_problem_of_ones_own_replaces_the_references():
    assert check(Family(), on=mm.Builder().objective(Valley())).outcome == "passed"
    assert check(Family(), on=mm.Builder().objective(Valley(lipschitz=2.0))).outcome == "failed"


def test_an_exception_is_a_failure_that_names_its_line():
    class Broken(mm.Surrogate):
        def near(self, f, kappa, previous=None):
            return 1 / 0

    (finding,) = check(Broken).having("failed")
    assert "ZeroDivisionError" in finding.detail
    assert f"in near, {__file__}" in finding.detail


def test_what_cannot_be_tried_is_skipped_and_does_not_verify():
    class Picky(Family):
        def unfit(self, f):
            return "fits nothing"

    class Bare(mm.installed().find("objective", "squared")):
        example = mm.Objective.example

    for component, reason in [(Picky, "fits none"), (Bare, "needs X and y")]:
        assert check(component).outcome == "skipped"
        with pytest.raises(mm.MMKitError, match=reason):
            verify(component)


def test_a_faulty_objective_does_not_get_a_family_blamed(monkeypatch):
    class Steep(Valley):
        @classmethod
        def example(cls, rng):
            return {"lipschitz": 1.0}

    monkeypatch.setattr(mm.installed(), "entries", dict(mm.installed().entries))
    mm.installed().add(Steep, "mmkit-steep")
    assert (check("steep").outcome, check(Family).outcome) == ("failed", "passed")


@pytest.mark.parametrize("ending", ["leap", "best", "step from the best"])
def test_an_extrapolation_that_is_not_projected_is_caught(ending):
    class Leaping(mm.Scheme):
        descends = ending != "leap"

        def iterate(self, f, surrogate, theta):
            def step(kappa):
                return surrogate.near(f, kappa).minimize()

            while True:
                one = step(theta)
                two = step(one)
                r, v = one - theta, two - 2 * one + theta
                alpha = np.clip(np.sqrt(r @ r / (v @ v)), 1, 100) if v.any() else 1
                leap = theta + 2 * alpha * r + alpha**2 * v
                theta = leap if ending == "leap" else min(two, leap, key=f.value)
                theta = step(theta) if ending == "step from the best" else theta
                yield theta

    assert {"feasible", "descends"} & set(failed(check(Leaping)))


@pytest.mark.parametrize("weights", [np.linspace(2, 1, 10), np.linspace(1, 0.5, 10)])
def test_a_sorted_l1_norm_with_the_dual_norm_of_l1_is_caught(weights):
    slope = mm.create("penalty", "slope", strength=0.1, weights=weights)

    def own(dual_norm):
        functions = {"value": slope.value, "prox": slope.prox, "dual_norm": dual_norm}
        return check(mm.create("penalty", "proximable", **functions))

    assert failed(own(lambda v: np.abs(v).max() / 0.1)) == ["conjugate"]
    right = own(lambda v: max(np.cumsum(np.sort(np.abs(v))[::-1]) / np.cumsum(0.1 * weights)))
    assert right.outcome == "passed"
