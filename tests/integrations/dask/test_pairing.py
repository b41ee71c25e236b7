"""Rows keep their labels and weights, though a step that they share never repeats itself."""

import os
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import mmkit_core as mm
from mmkit_plugins.integrations.dask.checksums import checksum
from mmkit_plugins.integrations.dask.layout import Layout

TABLE = pd.DataFrame(np.random.default_rng(0).standard_normal((800, 2)), columns=["a", "b"])
TABLE["w"] = 1.0 * (np.arange(800) % 3 > 0)
TABLE["y"] = np.where(TABLE.w > 0, 3 * TABLE.a - 2 * TABLE.b, 100.0)  # a fit needs the weights too


def frame(step=lambda part: part.sample(frac=1)):
    return dd.from_pandas(TABLE, npartitions=4).map_partitions(step)


def thinned():
    return frame(lambda part: part[np.random.default_rng().random(len(part)) < 0.7])


def columns(table, convert=lambda values: values):
    return [convert(table[names]) for names in (["a", "b"], "y", "w")]


def arrays():
    table = da.from_array(TABLE.to_numpy(), (200, -1))
    table = table.map_blocks(lambda block: np.random.default_rng().permutation(block), dtype=float)
    return table[:, :2], table[:, 3].rechunk(150), table[:, 2]


def fit(X, y, weights):
    builder = mm.Builder().objective("squared", X=X, y=y, sample_weight=weights, l2=1e-6)
    return builder.kernel("none")


def assert_right(result):
    assert result.status == "converged"
    assert result.model.coef == pytest.approx([3, -2], abs=1e-3)


SOURCES = {
    "frames": lambda: columns(frame()),
    "frames of random length": lambda: columns(thinned()),
    "shuffled frames": lambda: columns(frame().shuffle("a")),
    "arrays from frames": lambda: columns(frame(), lambda values: values.values),
    "an array and frames": lambda: [(both := columns(frame()))[0].values, *both[1:]],
    "arrays": arrays,
}


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize("source", SOURCES)
def test_a_shared_step_runs_once(source):
    assert_right(fit(*SOURCES[source]()).solve())


@pytest.mark.usefixtures("client")
def test_lengths_from_another_run_of_a_step_are_refused():
    X, y, _ = columns(thinned(), lambda values: values.to_dask_array(lengths=[140] * 4))
    with pytest.raises(mm.BadValue, match="its chunks say 140"):
        fit(X, y, None).solve()


@pytest.mark.usefixtures("client")
def test_arrays_that_dask_has_shuffled_apart_are_refused():
    table = frame().shuffle("a", shuffle_method="disk")
    with pytest.raises(mm.BadValue, match="shuffled apart"):
        fit(*columns(table, lambda values: values.values)).solve()
    assert_right(fit(*columns(table)).solve())


def kill_a_holder(client):
    """A worker of this test's own cluster that holds some blocks. Its nanny starts another."""
    held = client.has_what()
    os.kill(client.run(os.getpid)[max(held, key=lambda worker: len(held[worker]))], signal.SIGKILL)


def test_a_lost_block_that_comes_back_changed_is_an_error(client):
    client.wait_for_workers(2, timeout=30)
    steps = fit(*columns(frame())).scheme("basic").surrogate("proximal").iterate()
    next(steps)
    kill_a_holder(client)
    with pytest.raises(mm.MMKitError, match="recomputed it to other values"):
        list(steps)


def test_a_worker_lost_before_the_checksums_are_taken(client, monkeypatch):
    client.wait_for_workers(2, timeout=30)
    seal, layouts = Layout._sealed, []

    def interrupted(layout):
        layouts.append(layout)
        if len(layouts) == 1:
            kill_a_holder(client)
        return seal(layout)

    monkeypatch.setattr(Layout, "_sealed", interrupted)
    assert_right(fit(*arrays()).solve())
    assert len(layouts) == 2


@pytest.mark.parametrize("dtype", [float, np.float16, bool, ">i4", str, object])
def test_a_checksum_follows_the_values_and_their_order(dtype):
    X = np.tril(np.ones((4, 4))).astype(dtype)
    assert checksum(X) == checksum(np.asfortranarray(X)) != checksum(X[::-1])
    assert checksum(X[1]) == checksum(X[1].copy()) != checksum(X[1, ::-1])


def test_a_checksum_of_sparse_rows():
    first, again, other = (sp.csr_array(X) for X in (np.eye(3), np.eye(3), np.eye(3)[::-1]))
    assert checksum(first) == checksum(again) != checksum(other)


def test_a_model_of_a_dask_frame_matches_columns_by_name():
    model = fit(*columns(frame())).solve().model
    swapped, right = TABLE[["b", "a"]], 3 * TABLE.a - 2 * TABLE.b
    for X in swapped, dd.from_pandas(swapped, npartitions=2), TABLE[["a", "b"]].to_numpy():
        assert np.allclose(model.predict(X), right, atol=1e-3)
    with pytest.raises(mm.BadValue, match="'a' has no value"):
        model.predict(swapped.assign(a=np.nan))
