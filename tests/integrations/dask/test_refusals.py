"""Bad data and pairings that need local rows get a message that names the cause."""

import dask.array as da
import numpy as np
import pytest

import mmkit_core as mm


def model(X, y, objective="logistic", **options):
    return mm.Builder().objective(objective, X=X, y=y, **options)


@pytest.mark.parametrize(
    ("objective", "terms"),
    [("logistic", {}), ("logistic", {"penalty": "mcp:strength=0.01"}), ("huber", {})],
)
def test_each_pairing_on_offer_runs(spread, data, objective, terms):
    base = model(spread(data[0]), 1.0 * (data[1] > 0), objective, l2=0.1)
    base = base.penalty(terms["penalty"]) if terms else base
    with base.problem() as f:
        pairs, start = list(mm.pairings(f)), f.start()
        for scheme, surrogate in pairs:
            if scheme.name not in ("auto", "block") or surrogate.name in ("auto", "proximal"):
                step = next(scheme.iterate(f, surrogate, start.copy()))
                assert np.isfinite(f.value(getattr(step, "theta", step)))
    assert "basic" in {scheme.name for scheme, _ in pairs}


@pytest.mark.parametrize(
    ("scheme", "surrogate"),
    [
        ("miso", "proximal"),
        ("stochastic", "proximal"),
        ("basic", "jensen"),
        ("basic", "working-set"),
    ],
)
def test_pairings_that_need_local_rows_are_refused_at_once(spread, data, scheme, surrogate):
    steps = model(spread(data[0]), data[1] > 0).scheme(scheme).surrogate(surrogate).iterate()
    with pytest.raises(mm.Incompatible, match="Pairings that work"):
        next(steps)


def test_whatever_else_asks_for_rows_is_refused(spread, data):
    with pytest.raises(mm.Incompatible, match="rows on this machine"):
        model(spread(np.abs(data[0])), np.ones(600), "poisson-identity").solve()
    with model(spread(data[0]), data[1] > 0).problem() as f:
        with pytest.raises(mm.Incompatible, match="rows on this machine"):
            f.batch(np.arange(100))
        assert f.batch(np.arange(0, 600, 6)).count == 100


def spoiled(values, place, value):
    values = np.array(values, dtype=float)
    values[place] = value
    return values


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda X, y: {"X": spoiled(X, (310, 2), np.nan)},
            "row 300: X has NaN at row 10, column 2",
        ),
        (
            lambda X, y: {"y": da.from_array(spoiled(y, 152, np.inf))},
            "150: y has infinity at row 2",
        ),
        (lambda X, y: {"y": y[:-1]}, "lengths differ"),
        (lambda X, y: {"y": da.from_array(y[:-1])}, "lengths differ"),
        (lambda X, y: {"y": None}, "y is missing"),
        (lambda X, y: {"y": np.ones(600)}, "only one class"),
        (lambda X, y: {"y": X[:, 0]}, "continuous"),
        (lambda X, y: {"sample_weight": np.zeros(600)}, "every sample_weight is zero"),
        (lambda X, y: {"sample_weight": spoiled(y, 451, -1)}, "450: sample_weight is negative"),
        (lambda X, y: {"class_weight": {7: 2}}, "class_weight names 7"),
        (lambda X, y: {"objective": "poisson", "y": spoiled(y, 153, -2)}, "150: counts.*row 3 "),
    ],
)
def test_bad_data(spread, data, change, cause):
    options = {"X": data[0], "y": data[1] > 0}
    options |= change(**options)
    with pytest.raises(mm.BadValue, match=cause):
        model(**options | {"X": spread(options["X"])}).solve()


def test_a_block_that_cannot_be_computed(client):
    def fail(block):
        raise OSError("the disk is gone")

    X = da.ones((10, 2), chunks=5).map_blocks(fail, meta=np.zeros((0, 0)))
    with pytest.raises(mm.MMKitError, match="the disk is gone"):
        model(X, np.arange(10) % 2).solve()
    with pytest.raises(mm.BadValue, match="rows and columns"):
        model(da.ones(10), np.arange(10) % 2).solve()
