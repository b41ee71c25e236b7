"""No false gap and no false `converged`, on random mixes and in any units."""

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .mixes import LINEAR, OBJECTIVES, TERMS, Mix
from .pairings import drawn_pairing

SEEDS = st.integers(0, 2**16)


def default(mix, passes=600):
    """Each layout of the data would compile kernels of its own, so the references run."""
    return mix.builder().kernel("none").stop(max_passes=passes).solve(warn=False)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_mix(seed):
    mix = Mix.drawn(seed)
    result = default(mix, passes=3000)
    assert result.status == "converged"
    assert mix.fault(result) is None
    named = drawn_pairing(mix.builder().kernel("none"), seed, passes=15)
    assert mix.fault(named.solve(warn=False)) is None


@settings(max_examples=60)
@given(
    st.builds(
        Mix,
        seed=SEEDS,
        objective=st.sampled_from(OBJECTIVES),
        terms=st.sampled_from(TERMS),
        storage=st.sampled_from(["dense", "sparse"]),
        spread=st.sampled_from([0, 3, 5]),
        shift=st.sampled_from([0, 1e3, 1e6]),
        unit=st.sampled_from([1e-6, 1, 1e6]),
    )
)
def test_in_other_units_it_is_right_or_says_so(mix):
    assert mix.fault(default(mix, passes=200)) is None


@settings(max_examples=40)
@given(
    st.builds(
        Mix,
        seed=SEEDS,
        objective=st.sampled_from(["smooth", "finite-sum"]),
        terms=st.sampled_from(["none", "l1", "l2", "nonnegative", "box", "group"]),
        spread=st.sampled_from([0, 4]),
        factor=st.sampled_from([1e-12, 1, 1e12]),
        constant=st.sampled_from([0, 1e4, 1e10]),
    ),
    st.sampled_from(["auto", "accelerated:restart=true"]),
)
def test_neither_a_factor_nor_a_constant_fools_the_stop(mix, scheme):
    result = mix.builder().scheme(scheme).stop(max_passes=400).solve(warn=False)
    assert mix.fault(result) is None


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("terms", ["none", "l2", "nonnegative+l1"])
@pytest.mark.parametrize("objective", [*LINEAR, "sum"])
def test_a_shift_changes_neither_the_answer_nor_the_passes(objective, terms, storage):
    plain = Mix(seed=3, objective=objective, terms=terms, storage=storage)
    shifted = attrs.evolve(plain, shift=1e8)
    before, after = default(plain), default(shifted)
    assert before.status == after.status == "converged"
    assert after.value == pytest.approx(before.value, rel=1e-5)
    assert after.passes <= 2 * before.passes + 5
    assert shifted.fault(after) is None
