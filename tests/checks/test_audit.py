import numpy as np
import pytest

import mmkit_core as mm
from tests.checks.planted import Family, Lasso, Steps, Valley

BASE = mm.Builder().kernel("none")
VALLEY = BASE.objective(Valley()).scheme("basic")


def example(name, **options):
    data = mm.installed().find("objective", name).example(np.random.default_rng(0))
    return BASE.objective(name, **data | options)


@pytest.mark.parametrize(
    "builder",
    [
        example("logistic"),
        example("squared", l1=0.1),
        example("logistic").penalty("mcp:strength=0.05"),
        example("logistic", l2=0.1).scheme("miso"),
        example("poisson").scheme("accelerated"),
        example("huber").constraint("l1-ball").scheme("frank-wolfe").stop(max_passes=30),
        example("squared", l1=0.1).scheme("block"),
        example("gaussian-mixture"),
        BASE.objective("logistic", X=[[1e10, 1], [0, 2], [1, 0]], y=[1, 0, 1]).stop(max_passes=9),
        example("poisson-identity"),
    ],
)
def test_a_sound_run_is_left_as_it_was(builder):
    plain, audited = builder.solve(), builder.audit().solve()
    np.testing.assert_array_equal(audited.theta, plain.theta)
    assert (audited.status, audited.iteration) == (plain.status, plain.iteration)
    (note,) = (note for note in audited.notes if note.startswith("audit"))
    assert "tight" in note


@pytest.mark.parametrize(
    ("builder", "blame"),
    [
        (VALLEY.surrogate(Family(factor=0.5)), "surrogate 'family' failed 'majorant"),
        (VALLEY.surrogate(Family(lift=1e-3)), "surrogate 'family' failed 'tight'"),
        (VALLEY.objective(Valley(flipped=3)), "the objective failed"),
        (VALLEY.objective(Valley(raised=0.1)), "the objective failed 'weak-duality'"),
        (VALLEY.penalty(Lasso(threshold=0.2)), "a penalty or constraint failed 'prox'"),
        (VALLEY.scheme(Steps(stretch=3, descends=True)), "scheme 'steps' failed 'descends'"),
        (
            VALLEY.constraint("box:high=0.5").scheme(Steps(stretch=2, projects=False)),
            "at iterate 1, scheme 'steps' failed 'feasible'",
        ),
    ],
)
def test_a_false_inequality_ends_the_run(builder, blame):
    with pytest.raises(mm.Violation, match=blame) as caught:
        builder.audit().solve()
    assert caught.value.inequality
    assert caught.value.point


def test_it_finds_a_constant_that_fails_only_on_the_real_data():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((50, 3)), rng.standard_normal(50)
    fixed = BASE.scheme("basic").surrogate("proximal", L=3.0).audit()
    assert fixed.objective("squared", X=X, y=y).solve().status == "converged"
    with pytest.raises(mm.Violation):
        fixed.objective("squared", X=X * [1, 1, 3], y=y).solve()
