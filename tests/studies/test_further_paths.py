"""Each further loss and penalty has a path that starts where the model first moves."""

import numpy as np
import pytest

from mmkit_plugins.studies.path import path
from tests.reference import data, model

X, COUNTS = data("poisson", p=6)
X = (X + 3) * np.geomspace(1, 10, 6)
YEARS = np.linspace(0.5, 2, 60)
CASES = {
    "gamma": (model(X, COUNTS + 0.5, "gamma", exposure=YEARS), None, "deviance"),
    "tweedie": (model(X, COUNTS, "tweedie", exposure=YEARS), None, "deviance_explained"),
    "quantile": (model(X, COUNTS + YEARS, "quantile", tau=0.7, offset=YEARS**2), None, "pinball"),
    "cox": (model(X, COUNTS, "cox", event=YEARS < 1.7), None, "concordance"),
    "tasks": (model(X, np.column_stack([COUNTS, YEARS]), "squared"), "group-lasso", "r2"),
    "slope": (model(X, COUNTS > 0), "slope", "auc"),
    "fused": (model(X, COUNTS, "poisson"), "fused", "loss"),
    "fused and l1": (model(X, COUNTS, "squared", l1=0.01), "fused", "rmse"),
    "exempt": (model(X, COUNTS, "cox", event=1, exempt=[0]), "slope", "loss"),
}


@pytest.mark.parametrize("case", CASES)
def test_every_point_is_the_optimum_at_its_strength(case):
    builder, vary, metric = CASES[case]
    found = path(
        builder.stop(tol=1e-9),
        vary=vary,
        points=4,
        depth=0.05,
        folds=2,
        metric=metric,
        one_error=True,
    )
    assert found.status == "converged"
    assert np.isfinite([point.score for point in found.points]).all()

    def alone(strength):
        return builder.penalty(vary or "l1", strength=strength).stop(tol=1e-9).solve()

    for point in found.points:
        assert point.value == pytest.approx(alone(point.strength).value, rel=1e-8)
        assert point.gap is not None
    top = found.points[0]
    assert alone(10 * top.strength).value == pytest.approx(top.value, rel=1e-8)
    assert alone(0.9 * top.strength).value < top.value - 1e-7
