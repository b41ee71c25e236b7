import tracemalloc

import numpy as np
import pytest

import mmkit_core as mm
from tests.paper.problems import iterates


@pytest.mark.parametrize("options", [{}, {"batch_size": 1}, {"average": False, "decay": 0.7}])
def test_it_reaches_a_modest_accuracy_and_claims_no_more(logistic, options):
    builder = logistic(l1=0.02, scale="standard").stop(max_passes=100)
    best = builder.scheme("block").stop(max_passes=1000).solve().value
    result = builder.scheme("stochastic", **options).solve()
    assert result.status == "max_passes"
    assert 1e-6 < result.value - best < min(0.01 * best, result.gap)
    assert "miso" in result.notes[0]


def mean_of(points):
    own = {
        "value": lambda x, t: np.sum((x - points(t)) ** 2) / 2,
        "gradient": lambda x, t: x - points(t),
    }
    return lambda **options: mm.Builder().objective("finite-sum", **own, lipschitz=1.0, **options)


def test_with_weights_1_over_n_it_is_the_running_mean():
    drawn = {}

    def points(t):
        drawn[t] = None
        return t

    scheme = "stochastic:decay=1,delay=1,batch_size=1,updates=1,average=false"
    theta = iterates(mean_of(points)(count=10**9, start=[0.0]), scheme, "proximal", 20)
    assert theta[1:, 0] == pytest.approx(np.cumsum(list(drawn)) / np.arange(1, 21))


def test_its_memory_does_not_grow_with_the_components():
    builder = mean_of(lambda t: t % 3)(count=10**9, start=np.zeros(1000))
    iterates(builder, "stochastic:batch_size=2,updates=1", "proximal", 1)  # imports
    tracemalloc.start()
    iterates(builder, "stochastic:batch_size=2,updates=200", "proximal", 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 8 * 1000


@pytest.mark.parametrize("option", ["decay=0.5", "decay=2", "delay=0", "batch_size=0"])
def test_bad_options_are_refused(option):
    with pytest.raises(mm.BadValue, match=option.partition("=")[0]):
        mm.Builder().scheme(f"stochastic:{option}")
