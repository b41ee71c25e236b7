import json

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

import mmkit_core as mm
from tests.surrogates.families import data, example, iterates, posed

X = data("gaussian-mixture")["X"]
START = np.array([0.3, 0.7]), np.array([[1.0, -1.0], [2.0, 1.0]]), np.array([np.eye(2)] * 2)


def flat(*parts):
    return np.concatenate([np.ravel(part) for part in parts])


def e_step(points, weights, means, covariances):
    each = zip(weights, means, covariances, strict=True)
    joint = np.column_stack([w * multivariate_normal(m, c).pdf(points) for w, m, c in each])
    return joint / joint.sum(axis=1, keepdims=True)


def m_step(points, q):
    means = [np.average(points, axis=0, weights=column) for column in q.T]
    return q.mean(axis=0), means, [np.cov(points.T, aweights=column, bias=True) for column in q.T]


def test_basic_is_textbook_em():
    parameters = START
    for theta in iterates(example("gaussian-mixture").start(flat(*START)), 10)[1:]:
        parameters = m_step(X, e_step(X, *parameters))
        np.testing.assert_allclose(theta, flat(*parameters), atol=1e-11)


def test_miso_is_the_incremental_em_of_neal_and_hinton():
    points, rng = X[:30], np.random.default_rng(7)
    builder = posed("gaussian-mixture", X=points).start(flat(*START)).scheme("miso")
    with builder.problem() as f:
        f.run.rng = np.random.default_rng(7)
        family = mm.create("surrogate", "variational").settle(f)
        ours = builder.plan.scheme.iterate(f, family, flat(*START))
        q = e_step(points, *START)
        for _ in range(4):
            np.testing.assert_allclose(next(ours).theta, flat(*m_step(points, q)), atol=1e-10)
            for row in rng.permutation(len(points)):
                q[row] = e_step(points[row], *m_step(points, q))


@pytest.mark.parametrize("scheme", ["basic", "miso:batches=10"])
def test_it_reaches_the_fit_of_scikit_learn(scheme):
    peer = GaussianMixture(2, reg_covar=0, tol=1e-13, max_iter=1000, random_state=0).fit(X)
    result = example("gaussian-mixture").scheme(scheme).solve()
    assert (result.status, result.criterion) == ("converged", "stationarity")
    assert result.surrogate == "variational"
    assert result.value == pytest.approx(-peer.score(X), rel=1e-10)
    ours, theirs = np.argsort(result.model.means[:, 0]), np.argsort(peer.means_[:, 0])
    np.testing.assert_allclose(
        result.model.predict_proba(X)[:, ours], peer.predict_proba(X)[:, theirs], atol=1e-4
    )


def test_weights_equal_repeated_rows():
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    weighted = example("gaussian-mixture", sample_weight=weights).start(flat(*START))
    repeated = posed("gaussian-mixture", X=X.repeat(weights, axis=0)).start(flat(*START))
    np.testing.assert_allclose(iterates(weighted, 5), iterates(repeated, 5), atol=1e-11)


def test_units_and_offsets_change_nothing():
    moved = X * [1e-4, 1e4] + [0, 1e9]
    plain, result = example("gaussian-mixture").solve(), posed("gaussian-mixture", X=moved).solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(plain.value)
    np.testing.assert_array_equal(result.model.predict(moved), plain.model.predict(X))


def test_flat_components_rest_on_the_floor_and_are_reported():
    points = np.column_stack([np.vstack([X, np.full((20, 2), 30.0)]), np.ones(320)])
    result = posed("gaussian-mixture", X=points, components=3).solve()
    assert result.status == "converged"
    assert np.diff([record.value for record in result.history]).max() <= 1e-9
    assert "depends on `floor`" in result.notes[0]


def test_the_saved_model_predicts_and_starts_a_run(tmp_path):
    result = example("gaussian-mixture").solve()
    result.model.save(path := tmp_path / "model.json")
    model = mm.load(path)
    np.testing.assert_array_equal(model.predict(X), result.model.predict(X))
    assert model.score(X) == {"log_likelihood": pytest.approx(-result.value)}
    assert example("gaussian-mixture").start(model).solve().iteration == 0
    with pytest.raises(mm.BadValue, match="X has 1 columns"):
        model.predict(X[:, :1])
    path.write_text(json.dumps(json.loads(path.read_text()) | {"weights": [2, -1]}))
    with pytest.raises(mm.BadValue, match="damaged"):
        mm.load(path)


@pytest.mark.parametrize(
    ("builder", "reason"),
    [
        (posed("gaussian-mixture", X=np.ones((5, 2))), "as many distinct rows"),
        (posed("gaussian-mixture", X=[[1.0], [np.nan]]), "NaN at row 1"),
        (posed("gaussian-mixture", X=np.ones((3, 5000))), "reduce the dimension"),
        (example("gaussian-mixture").constraint("nonnegative"), "no constraint"),
        (example("gaussian-mixture").start(np.ones(3)), "2 components in 2 dimensions"),
    ],
)
def test_refusals(builder, reason):
    with pytest.raises(mm.BadValue, match=reason):
        builder.solve()
