"""One cluster of two processes, on loopback, for all these tests."""

import numpy as np
import pytest

pytest.importorskip("distributed")

import dask.array as da
import scipy.sparse as sp

from mmkit_plugins.integrations.dask import clients


@pytest.fixture(scope="package")
def client():
    with clients.started(2) as client:
        yield client


@pytest.fixture
def spread(client):
    """Cut an array into blocks of rows, half of them on each worker."""

    def spread(X, blocks=4, sparse=False):
        client.wait_for_workers(2, timeout=30)
        whole = da.from_array(X, chunks=(-(-len(X) // blocks), -1), name=False)
        if sparse:
            whole = whole.map_blocks(sp.csr_matrix, meta=sp.csr_matrix((0, 0)))
        halves = whole.blocks[: blocks // 2], whole.blocks[blocks // 2 :]
        placed = [
            client.persist(half, workers=[worker], allow_other_workers=True)
            for half, worker in zip(halves, client.nthreads(), strict=True)
        ]
        return da.concatenate(placed)

    return spread


@pytest.fixture
def data():
    """600 x 12, half of it zeros, with a noisy score for each row."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 12)) * (rng.random((600, 12)) < 0.5)
    return X, X @ (rng.standard_normal(12) * (np.arange(12) < 6)) + 0.7 + rng.logistic(size=600)
