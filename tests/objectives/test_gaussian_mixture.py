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


def two_clusters(width, count=200):
    noise = np.random.default_rng(0).standard_normal((2 * count, width))
    return noise + np.repeat([0.0, 6.0], count)[:, None]


def in_order(means, covariances):
    order = np.argsort(means[:, 0])
    return means[order], covariances[order]


def fitted_by_scikit_learn(points):
    peer = GaussianMixture(2, reg_covar=0, tol=1e-13, random_state=0).fit(points)
    return in_order(peer.means_, peer.covariances_)


@pytest.mark.parametrize("far", [999999.0, 1e30])
@pytest.mark.parametrize(("width", "count"), [(1, 200), (6, 200), (2, 20_000)])
def test_one_far_row_leaves_the_clusters_as_they_are(width, count, far):
    clean = two_clusters(width, count)
    points = np.vstack([clean, np.full(width, far)])
    result = posed("gaussian-mixture", X=points, components=3).solve()
    assert result.status == "converged"
    ours = in_order(result.model.means, result.model.covariances)
    for found, expected in zip(ours, fitted_by_scikit_learn(clean), strict=True):
        np.testing.assert_allclose(found[:2], expected, atol=1e-5)


@pytest.mark.parametrize("scheme", ["basic", "miso:batches=5"])
@pytest.mark.parametrize("apart", [1e5, 1e10])
@pytest.mark.parametrize("width", [1, 6])
def test_clusters_far_apart_keep_their_variances(width, apart, scheme):
    near = two_clusters(width)
    builder = posed("gaussian-mixture", X=np.vstack([near, near + apart]), components=4)
    result = builder.scheme(scheme).solve()
    assert result.status == "converged"
    covariances = in_order(result.model.means, result.model.covariances)[1]
    np.testing.assert_allclose(covariances, [*fitted_by_scikit_learn(near)[1]] * 2, atol=1e-4)


def test_a_mean_that_travels_far_from_its_start_loses_no_digits():
    near = two_clusters(1)[:200]
    start = flat([0.5, 0.5], [3e9, 7e9], [1e18, 1e18])
    builder = posed("gaussian-mixture", X=np.vstack([near, near + 1e10])).scheme("basic")
    covariances = builder.start(start).solve().model.covariances
    assert covariances.ravel() == pytest.approx(near.var(), rel=1e-5)


def test_a_component_that_reaches_to_a_far_row_is_still_a_gaussian():
    points = np.vstack([two_clusters(3), np.full(3, 1e10)])
    result = posed("gaussian-mixture", X=points, components=1).solve()
    assert result.status == "converged"
    np.testing.assert_allclose(result.model.covariances[0], np.cov(points.T, bias=True), rtol=1e-9)


def test_a_given_floor_is_a_share_of_the_columns_variance():
    points = np.vstack([two_clusters(1), [999999.0]])
    result = (
        posed("gaussian-mixture", X=points, components=3, floor=1e-6).stop(max_passes=5).solve()
    )
    assert result.model.covariances.ravel() == pytest.approx(1e-6 * points.var())


@pytest.mark.parametrize(("count", "width"), [(70_000, 2), (1500, 70)])
def test_blocks_on_threads_add_up_to_textbook_em(count, width):
    points = np.random.default_rng(0).standard_normal((count, width))
    start = np.array([0.4, 0.6]), points[:2] / 10, np.array([np.eye(width) + 0.1] * 2)
    with posed("gaussian-mixture", X=points).threads(2).problem() as f:
        theta = f.joint(f.latent(flat(*start))).minimize()
        chances = f.fitted(flat(*start)).predict_proba(points)
    np.testing.assert_allclose(chances, q := e_step(points, *start), atol=1e-11)
    np.testing.assert_allclose(theta, flat(*m_step(points, q)), atol=1e-11)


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
