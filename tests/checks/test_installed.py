"""Our own plugins are held to the checks that a stranger's are."""

import numpy as np
import pytest

import mmkit_core as mm
from mmkit_core.checks import KINDS, verify

COMPONENTS = [f"{kind}/{name}" for kind in KINDS for name in mm.installed().of(kind)]


@pytest.mark.parametrize("component", COMPONENTS)
def test_it_keeps_its_promises(component):
    assert verify(component).outcome == "passed"


@pytest.mark.parametrize(
    "spec",
    [
        "logistic:l1=0.05,l2=0",
        "proximal:backtracking=true",
        "jensen:nu=2",
        "dc:inner=exact",
        "cubic:adaptive=false",
    ],
)
def test_so_do_other_options(spec):
    assert verify(spec).outcome == "passed"


def test_so_does_multinomial_regression():
    X = np.random.default_rng(0).standard_normal((60, 4))
    y = np.digitize(X[:, 0] + np.sin(9 * X[:, 1]), [-0.5, 0.5])
    report = verify(mm.create("objective", "logistic", X=X, y=y))
    assert report.findings["gap-closes"].outcome == "passed"
