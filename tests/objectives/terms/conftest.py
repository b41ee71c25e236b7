"""Each sum of terms, beside the same thing written for CVXPY. The coefficients are 6 x 2."""

import attrs
import numpy as np
import pytest

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularizer

WEIGHTS = np.array([1.0, 0.0, 2.0, 0.5, 1.0, 3.0])
ROWS = np.repeat(WEIGHTS, 2)
GROUPS = [[4, 0], [1], [2, 3, 5]]
LOW = [-1.0, 0.2, -0.5, -2.0, 0.0, -0.3]


class Slab(mm.Constraint):
    def project(self, w):
        return w - (w.sum() - np.clip(w.sum(), -1, 1)) / w.size


class Norm(mm.Penalty):
    def value(self, w):
        return 0.3 * np.linalg.norm(w)

    def prox(self, w, step):
        return w * max(0, 1 - 0.3 * step / (np.linalg.norm(w) or 1))


def atoms(cp, W):
    """name: (kind, spec, the penalty or the list of constraints)."""
    w, groups = cp.vec(W, order="C"), [cp.norm(W[group], "fro") for group in GROUPS]
    lasso = {"name": "group-lasso", "strength": 0.2}
    mixed = ["simplex:total=2", "box:low=-1,high=0.5", "l1-ball"]
    penalties = {
        "l1": ("l1:strength=0.1", 0.1 * cp.norm1(w)),
        "l2": ("l2:strength=0.5", 0.25 * cp.sum_squares(w)),
        "l1w": ({"name": "l1", "strength": 0.1, "weights": WEIGHTS}, 0.1 * ROWS @ cp.abs(w)),
        "l2w": ({"name": "l2", "strength": 2, "weights": WEIGHTS}, ROWS @ cp.square(w)),
        "rows": (lasso, 0.2 * cp.sum(cp.norm(W, axis=1))),
        "groups": (lasso | {"groups": GROUPS}, 0.2 * sum(groups)),
        "some": (
            lasso | {"groups": GROUPS, "weights": [2, 0, 1]},
            0.4 * groups[0] + 0.2 * groups[2],
        ),
        "norm": (Norm(), 0.3 * cp.norm(w)),
    }
    sets = {
        "box": ({"name": "box", "low": LOW, "high": 0.7}, [w >= np.repeat(LOW, 2), w <= 0.7]),
        "above": ("box:low=0.1", [w >= 0.1]),
        "nonnegative": ("nonnegative", [w >= 0]),
        "l1ball": ("l1-ball:radius=2", [cp.norm1(w) <= 2]),
        "l2ball": ("l2-ball:radius=1.5", [cp.norm(w) <= 1.5]),
        "simplex": ("simplex:total=2", [w >= 0, cp.sum(w) == 2]),
        "nuclear": ("nuclear-ball:radius=1.5", [cp.normNuc(W) <= 1.5]),
        "wide": ("nuclear-ball:shape=[3,4]", [cp.normNuc(cp.reshape(w, (3, 4), order="C")) <= 1]),
        "simplices": ("product:sets=simplex", [w >= 0, cp.sum(W, axis=1) == 1]),
        "mixed": (
            {"name": "product", "sets": mixed, "blocks": GROUPS},
            [W[[4, 0]] >= 0, cp.sum(W[[4, 0]]) == 2, W[1] >= -1, W[1] <= 0.5,
             cp.sum(cp.abs(W[[2, 3, 5]])) <= 1],
        ),
        "nested": (
            'product:sets=[{"name":"product","sets":"l2-ball"},null],blocks=[4,2]',
            [cp.norm(W[:4], axis=1) <= 1],
        ),
        "slab": (Slab(), [cp.abs(cp.sum(w)) <= 1]),
    }  # fmt: skip
    return {name: ("penalty", *each) for name, each in penalties.items()} | {
        name: ("constraint", *each) for name, each in sets.items()
    }


SUMS = """
    l1w l2w l1+l2w rows groups some groups+l1 some+l1 groups+l1w+l2 groups+nonnegative+l1 norm
    norm+l2 box box+l1w+l2w box+above above+l1 nonnegative nonnegative+l1 nonnegative+l2 l1ball
    l1ball+l1w l1ball+l1w+l2 l1ball+nonnegative l2ball l2ball+l1w l2ball+nonnegative+l1+l2 simplex
    simplex+l1w simplex+nonnegative+l1w+l2 nuclear nuclear+l2 wide simplices simplices+l1w+l2w
    mixed mixed+l1w nested nested+l1 slab slab+l2
"""


@attrs.frozen
class Case:
    names: list
    cp: object
    W: object
    terms: list
    penalty: object
    constraints: list

    @property
    def w(self):
        return self.cp.vec(self.W, order="C")

    def regularizer(self, free=0):
        return Regularizer.of(self.terms, (6, 2), free=free)

    def minimum(self, smooth):
        problem = self.cp.Problem(self.cp.Minimize(smooth + self.penalty), self.constraints)
        return problem.solve(solver="CLARABEL")

    def violation(self, theta):
        self.W.value = theta.reshape(6, 2)
        return max((np.max(each.violation()) for each in self.constraints), default=0.0)


@pytest.fixture(scope="module", params=SUMS.split())
def case(request):
    cp = pytest.importorskip("cvxpy")
    W, names = cp.Variable((6, 2)), request.param.split("+")
    known = atoms(cp, W)
    chosen = [known[name] for name in names]
    terms = [mm.create(kind, spec) for kind, spec, _ in chosen]
    penalty = sum((each for kind, _, each in chosen if kind == "penalty"), cp.Constant(0))
    sets = [c for kind, _, each in chosen if kind == "constraint" for c in each]
    return Case(names, cp, W, terms, penalty, sets)
