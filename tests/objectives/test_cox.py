"""Cox's model, against the partial likelihood as it is defined, event by event."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigvalsh
from scipy.optimize import minimize
from scipy.special import logsumexp

import mmkit_core as mm
from mmkit_core.checks import verify
from mmkit_plugins.objectives.linear import Observed
from tests.reference import certified

TIES = pytest.mark.parametrize("ties", ["efron", "breslow"])


def survival(m=80, p=4, seed=0, grid=4):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((m, p))
    times = np.ceil(grid * rng.exponential(np.exp(-X[:, 0] + X[:, 1] / 2)))
    events = rng.random(m) < 0.7
    events[0] = True
    return X, times, events


def by_definition(z, times, events, weights, ties):
    """Under Efron, tied events share their mean weight, as in R's survival."""
    total = 0.0
    for time in np.unique(times[events & (weights > 0)]):
        failing, at_risk = events & (times == time) & (weights > 0), (times >= time) & (weights > 0)
        count = failing.sum()
        total -= weights[failing] @ z[failing]
        for k in range(count):
            kept = weights * (1 - failing * (k / count if ties == "efron" else 0))
            total += weights[failing].mean() * logsumexp(z[at_risk], b=kept[at_risk])
    return total / weights.sum()


def cox(X, times, events, **options):
    return mm.Builder().objective("cox", X=X, y=times, event=events, **options)


@TIES
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32), grid=st.sampled_from([0.01, 2, 1e6]), size=st.sampled_from([1, 900])
)
def test_the_value_the_slopes_and_the_conjugate(ties, seed, grid, size):
    X, times, events = survival(25, seed=seed, grid=grid)
    rng = np.random.default_rng(seed)
    weights, w = rng.exponential(size=25) * (rng.random(25) < 0.8), size * rng.standard_normal(4)
    weights[0] = 2.0
    with cox(X, times, events, ties=ties, sample_weight=weights, l2=0).problem() as f:
        sums, loss, rows = f.sums(w), f.data_term.loss, f.shard.observed()
    assert sums.value == pytest.approx(
        by_definition(X @ w, times, events, weights, ties), rel=1e-11
    )
    d = 1e-5 * rng.standard_normal(4)
    ahead, behind = (by_definition(X @ (w + s), times, events, weights, ties) for s in (d, -d))
    assert sums.gradient @ d == pytest.approx((ahead - behind) / 2, abs=1e-11 * size)
    tight = sums.gradient @ w - sums.value
    assert loss.conjugate(sums.slopes, rows) / 25 == pytest.approx(tight, abs=1e-10 * size)
    z = rng.standard_normal(25)  # Fenchel's inequality, at slopes that belong to no margins at hand
    below = rows.weigh(0.6 * sums.slopes) @ z - loss.evaluate(z, rows)[0]
    assert below <= loss.conjugate(0.6 * sums.slopes, rows) < np.inf
    assert loss.conjugate(sums.slopes + 0.01, Observed(rows.y, rows.weights, rows.run)) == np.inf


@TIES
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("l2", [0.0, 0.05])
def test_it_finds_the_optimum_of_unscaled_columns(ties, layout, l2):
    X, times, events = survival()
    weights, offset = np.random.default_rng(1).uniform(0.2, 2, (2, 80))
    units = np.array([1, 1e4, 1e-2, 30])

    def value(w):
        ridge = l2 / 2 * np.sum((w / units) ** 2)
        return by_definition(X @ w + offset, times, events, weights, ties) + ridge

    raw = layout((X + np.array([0, 3, 0, 1e7])) * units)
    options = {"ties": ties, "sample_weight": weights, "offset": offset, "l2": l2}
    result = certified(cox(raw, times, events, **options))
    best = minimize(value, np.zeros(4), method="SLSQP", tol=1e-13).fun
    assert value(result.model.coef * units) == pytest.approx(best, rel=1e-6)
    assert result.value - result.gap <= best + 1e-9


@pytest.mark.parametrize("family", ["quadratic", "working-set", "proximal"])
def test_a_lasso_meets_its_conditions(family):
    X, times, events = survival(p=8)
    coef = certified(cox(X, times, events, l1=0.06).surrogate(family).stop(tol=1e-10)).model.coef
    values = [
        [by_definition(X @ (coef + d), times, events, np.ones(80), "efron") for d in s * np.eye(8)]
        for s in (1e-5, -1e-5)
    ]
    gradient = np.subtract(*values) / 2e-5
    assert 0 < np.count_nonzero(coef) < 8
    assert gradient[coef != 0] == pytest.approx(-0.06 * np.sign(coef[coef != 0]), abs=1e-5)
    assert np.abs(gradient).max() <= 0.06 + 1e-5


def test_under_breslow_a_weight_is_copies():
    X, times, events = survival()
    copies = np.random.default_rng(0).integers(0, 4, 80)
    rows = np.repeat(np.arange(80), copies)
    weighted = certified(cox(X, times, events, ties="breslow", sample_weight=copies))
    repeated = certified(cox(X[rows], times[rows], events[rows], ties="breslow"))
    assert weighted.value == pytest.approx(repeated.value, rel=1e-6)


@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_concordance_counts_every_comparable_pair(seed):
    X, times, events = survival(40, seed=seed)
    X, weights = X.round(), np.random.default_rng(seed).integers(0, 3, 40) + np.eye(40)[0]
    model = cox(X, times, events, l2=0.1).solve().model
    z = model.decision_function(X)
    outlived = (times[:, None] < times) | ((times[:, None] == times) & ~events)
    pairs = (events * weights)[:, None] * outlived * weights
    agreeing = np.sum(pairs * (1 + np.sign(z[:, None] - z)) / 2) / pairs.sum()
    assert model.score(X, times, weights, event=events) == {"concordance": pytest.approx(agreeing)}


def test_it_predicts_the_relative_risk_from_its_file(tmp_path):
    X, times, events = survival()
    cox(X + 5, times, events).solve().model.save(tmp_path / "cox.json")
    model = mm.load(tmp_path / "cox.json")
    assert (model.intercept, model.format_version()) == (0, 2)
    assert model.predict(X) == pytest.approx(np.exp(X @ model.coef))


def test_a_level_without_events_has_no_optimum():
    X, times, events = survival()
    X[:, 2] = ~events & (np.arange(80) % 2 == 0)
    with pytest.warns(mm.MMKitWarning, match="no optimum exists.*column 2"):
        assert cox(X, times, events, l2=0).solve().status != "converged"


@pytest.mark.parametrize("options", ["ties=breslow", "l1=0.02"])
def test_it_keeps_its_promises(options):
    assert verify(f"cox:{options}").findings["gap-closes"].outcome == "passed"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": np.zeros(80)}, "no events"),
        ({"event": np.eye(80)[0], "sample_weight": 1 - np.eye(80)[0]}, "no events"),
        ({"event": None}, "cox needs event"),
        ({"event": np.arange(80) % 2 + 1}, r"event must be 1 or 0.*row 1 .* has 2"),
        ({"event": ["dead"] * 80}, "row 0 .* has 'dead'"),
        ({"event": np.ones(7)}, "lengths differ"),
        ({"intercept": True}, "no intercept"),
    ],
)
def test_a_refusal_names_its_cause(options, message):
    X, times, events = survival()
    with pytest.raises(mm.BadValue, match=message):
        mm.Builder().objective("cox", **{"X": X, "y": times, "event": events} | options).solve()


@TIES
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_sampled_hessian_errs_upwards_only_in_the_direction_of_the_risk(ties, layout):
    X, times, events = survival(8000, seed=3)

    def gram(**options):  # each from a new run, which draws the same sample
        with cox(layout(X + 3), times, events, ties=ties, l2=0).problem() as f:
            return f.data_term.gram(f.sums(np.array([0.3, -0.2, 0.0, 0.1])), **options)

    sampled, corner = gram(rows=2000), gram(rows=2000, coordinates=np.array([1, 3]))
    ratios = eigvalsh(sampled, gram())
    assert ratios[:3] == pytest.approx(1, abs=0.15)
    assert ratios[3] > 1  # the risk sets' means drift along one direction, which a sample omits
    assert corner == pytest.approx(sampled[1::2, 1::2])


@pytest.mark.parametrize("kind", ["constant", "rare", "skewed"])
def test_newton_steps_on_a_sampled_hessian_reach_the_optimum(kind):
    X, times, events = survival(3000, seed=4)
    columns = {"constant": 7.0, "rare": np.arange(3000) % 997 == 1, "skewed": np.exp(2 * X[:, 3])}
    X[:, 3] = columns[kind]
    builder = cox(X, times, events, ties="breslow", l2=1e-4)
    result = certified(builder.surrogate("quadratic", rows=150).scheme("basic"))
    distinct, failures = np.unique(times[events], return_counts=True)

    def value(w):
        z = X @ w
        risks = logsumexp(z, b=times >= distinct[:, None], axis=1)
        return (failures @ risks - z[events].sum()) / 3000 + 1e-4 * w @ w / 2

    assert result.value == pytest.approx(value(result.theta), rel=1e-10)
    assert result.value == pytest.approx(minimize(value, np.zeros(4)).fun, rel=1e-6)


def test_a_large_working_set_keeps_what_ties_the_rows_together():
    X, times, events = survival(700, p=3000, seed=5, grid=200)
    builder = cox(X + 3, times, events, l1=0.012).scheme("basic").surrogate("working-set")
    result = certified(builder.stop(max_passes=200))
    assert np.count_nonzero(result.theta) > 500
    assert result.iteration < 20  # Newton's steps: without that part, they converge linearly


@TIES
def test_a_wide_hessian_from_several_threads_is_the_gradients_derivative(ties):
    X, times, events = survival(400, 500, grid=200)
    theta, v = np.random.default_rng(1).standard_normal((2, 500)) / 30
    with cox(X, times, events, ties=ties).threads(2).problem() as f:
        change = (f.smooth(theta + 1e-5 * v)[1] - f.smooth(theta - 1e-5 * v)[1]) / 2e-5
        assert f.hessian(theta) @ v == pytest.approx(change, abs=1e-8)
