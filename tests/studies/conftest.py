import numpy as np
import pytest

import mmkit_core as mm


@pytest.fixture
def data():
    """Synthetic rows: three of eight columns matter, and a quarter or so of the labels are "b"."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((90, 8))
    z = X[:, :3] @ [2.0, -1.5, 1.0] + rng.logistic(size=90)
    return X, np.where(z > 2, "b", "a"), z


@pytest.fixture
def base():
    """On the NumPy reference, so that nothing compiles."""
    return mm.Builder().kernel("none").stop(tol=1e-10)
