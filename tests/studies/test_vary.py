"""A path varies any one penalty, and its folds may run side by side."""

import attrs
import cvxpy as cp
import numpy as np
import pytest

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Piece
from mmkit_plugins.objectives.penalties import SeparablePenalty
from mmkit_plugins.studies.path import path, walk


@attrs.frozen(eq=False, kw_only=True)
class Euclidean(mm.Penalty):
    """A stranger's penalty, known only by its prox."""

    strength: float = mm.option(help="of |w|_2")

    def value(self, w):
        return self.strength * np.linalg.norm(w)

    def prox(self, w, step):
        return w * max(0.0, 1 - step * self.strength / (np.linalg.norm(w) + 1e-300))

    def dual_norm(self, v):
        return np.linalg.norm(v) / self.strength


class Square(SeparablePenalty):
    """A stranger's piece that has no kink."""

    piece = Piece(lambda w: w * w / 2, lambda v, step: v / (1 + step), lambda u: u * u / 2)


@pytest.mark.parametrize(
    ("vary", "penalty"),
    [
        ("group-lasso:groups=4", lambda w: cp.norm(w[:4]) + cp.norm(w[4:])),
        ({"name": "l1", "weights": np.arange(8)}, lambda w: np.arange(8) @ cp.abs(w)),
        (Euclidean, cp.norm),
    ],
)
def test_it_starts_where_the_model_is_zero_and_matches_cvxpy(base, data, vary, penalty):
    X, _, z = data
    builder = base.objective("squared", X=X, y=z).stop(tol=1e-8)
    first, second = path(builder, vary=vary, points=2, depth=0.999, folds=0).points
    assert first.nonzero == isinstance(vary, dict) < second.nonzero  # weight 0 exempts a feature
    last = path(builder, vary=vary, points=5, depth=0.03, folds=0).points[-1]
    w, b = cp.Variable(8), cp.Variable()
    goal = cp.sum_squares(X @ w + b - z) / 180 + last.strength * penalty(w)
    assert last.value == pytest.approx(cp.Problem(cp.Minimize(goal)).solve(cp.CLARABEL), rel=1e-6)
    assert (last.l1, last.l2, last.status) == (0, 0, "converged")


@pytest.mark.parametrize("name", ["mcp", "scad"])
def test_a_folded_penalty_ends_at_stationary_points(base, data, name):
    X, _, z = data
    builder = base.objective("squared", X=X, y=z).penalty(name, strength=123).stop(tol=1e-8)
    found = path(builder, vary=name, points=12, depth=0.05, folds=3)
    assert (found.status, found.points[0].nonzero) == ("converged", 0)
    for point in found.points:
        w, s = point.model.coef, point.strength
        gradient = X.T @ (point.model.predict(X) - z) / 90
        scad = np.minimum(s, np.maximum(3.7 * s - abs(w), 0) / 2.7)
        slopes = np.maximum(s - abs(w) / 3, 0) if name == "mcp" else scad
        assert (gradient + slopes * np.sign(w))[w != 0] == pytest.approx(0, abs=1e-6)
        assert (abs(gradient) <= s + 1e-6).all()


def test_a_folded_penalty_that_zeroes_every_weight_has_converged(base, data):
    builder = base.objective("logistic", X=data[0], y=data[1], sample_weight=np.arange(90) % 3)
    result = builder.penalty("mcp", strength=5).solve()
    assert (result.status, result.model.coef.any()) == ("converged", False)


def test_a_penalty_without_a_kink_starts_with_small_weights(base, data):
    X, _, z = data
    found = path(base.objective("squared", X=X, y=z), vary=Square, points=4, folds=0)
    sizes = [np.linalg.norm(point.model.coef) for point in found.points]
    assert 0 < sizes[0] < sizes[-1] / 10


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": "nonnegative"}, "no option strength"),
        ({"vary": "mcp", "l1_ratio": 0.5}, "no effect with vary"),
        ({"vary": "mpc"}, "mpc"),
    ],
)
def test_refusals(base, data, options, cause):
    with pytest.raises(mm.BadValue, match=cause):
        path(base.objective("squared", X=data[0], y=data[2]).constraint("nonnegative"), **options)


def test_folds_on_threads_give_the_same_scores_and_hear_ctrl_c(base, data, monkeypatch):
    builder = base.objective("logistic", X=data[0], y=data[1])
    serial = path(builder.threads(1), points=8, depth=0.01)
    monkeypatch.setattr(walk, "SMALL", 0)
    seen = []
    threaded = path(builder.threads(2), seen.append, points=8, depth=0.01)
    assert [p.score for p in seen] == pytest.approx([p.score for p in serial.points], rel=1e-9)
    assert threaded.chosen.strength == serial.chosen.strength

    judged = walk.Walk._judged

    def interrupt(self, reached, *shares):
        if reached.strength < seen[5].strength:
            raise KeyboardInterrupt
        return judged(self, reached, *shares)

    monkeypatch.setattr(walk.Walk, "_judged", interrupt)
    cut = path(builder.threads(2), points=8, depth=0.01)
    assert cut.status == "interrupted"
    assert [p.score for p in cut.points] == [p.score for p in seen[: len(cut.points)]] != []
