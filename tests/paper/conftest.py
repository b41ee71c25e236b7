import pytest

# A test that takes one of these asserts that its bound holds if `step == 1`, and only then.


@pytest.fixture(params=[1, 0.01], ids=["right", "too-short"])
def step(request):
    """The step's length, as a multiple of the right one."""
    return request.param


@pytest.fixture(params=[1, 5], ids=["right", "too-long"])
def stride(request):
    """The same, for results that a short step does not break."""
    return request.param
