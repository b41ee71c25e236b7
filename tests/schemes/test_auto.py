import numpy as np
import pytest
import scipy.sparse as sp

import mmkit_core as mm
from mmkit_plugins.surrogates.quadratic import QuadraticFamily
from tests.reference import certified, data, model


@pytest.mark.parametrize(
    ("shape", "penalty", "pair"),
    [
        ((100, 5, 1.0), {"l2": 0.01}, ("basic", "quadratic")),
        ((40_000, 10, 1.0), {"l1": 0.01}, ("growing", "quadratic")),
        ((1000, 2000, 0.01), {"l2": 0.01}, ("miso", "lower")),
        ((1000, 2000, 0.01), {"l1": 1e-3}, ("basic", "working-set")),
    ],
)
def test_it_says_what_it_picked_and_naming_that_runs_the_same(shape, penalty, pair):
    X, y = data(m=shape[0], p=shape[1], density=shape[2])
    base = model(X if shape[2] == 1 else sp.csr_array(X), y, **penalty)
    result = certified(base)
    assert (result.scheme, result.surrogate) == pair
    assert result.notes[0].startswith(f"auto picked {pair[0]} with {pair[1]}: ")
    assert np.array_equal(result.theta, base.scheme(pair[0]).surrogate(pair[1]).solve().theta)


def test_many_classes_do_not_make_data_wide():
    X, y = data(m=300, p=1500, density=0.02, classes=6)
    assert certified(model(sp.csr_array(X), y)).scheme == "miso"


def test_it_keeps_the_users_surrogate():
    result = certified(model(*data()).surrogate("proximal"))
    assert (result.scheme, result.surrogate) == ("accelerated", "proximal")


def test_it_changes_method_when_the_gap_stalls(monkeypatch):
    near = QuadraticFamily.near
    monkeypatch.setattr(QuadraticFamily, "near", lambda *args: near(*args[:3]).stiffened(1e6))
    result = certified(model(*data()))
    assert result.notes[1].startswith("basic with quadratic stalled, so auto changed to basic with")
    assert result.notes[1].endswith(result.surrogate)
    assert result.surrogate == "working-set"


def test_it_picks_only_among_what_is_installed(monkeypatch):
    monkeypatch.delitem(mm.installed().entries, ("surrogate", "quadratic"))
    assert certified(model(*data())).surrogate == "working-set"
