"""Many files as one data set, and the clusters that read them."""

import json
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest
from sklearn.datasets import dump_svmlight_file

import mmkit_core as mm


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)


def solve(data):
    options = {"X": data.X, "y": data.y, "sample_weight": data.sample_weight}
    return mm.Builder().objective("logistic", **options).stop(tol=1e-10).solve()


@pytest.fixture
def cluster(client):
    return mm.create("cluster", "dask", scheduler=client.scheduler.address)


@pytest.fixture
def parts(tmp_path, data):
    """The first file has one label, and lacks both index 0 and the last column."""
    X, y = data[0], np.where(data[1] > 0, 4, 2)
    X[np.ix_(y == 2, [0, 11])] = 0
    for label in (2, 4):
        dump_svmlight_file(X[y == label], y[y == label], str(tmp_path / f"part{label}.svm"))
    paths = sorted(tmp_path.glob("part*"))
    (tmp_path / "whole.svm").write_text("".join(path.read_text() for path in paths))
    return paths


def test_labels_width_and_base_are_agreed(cluster, parts, tmp_path):
    whole = mm.read(tmp_path / "whole.svm")
    with cluster.read(parts) as data:
        assert data.schema == whole.schema
        assert (data.X.compute() != whole.X).nnz == 0
        result = solve(data)
    assert result.model.classes == [2, 4]
    assert result.value == pytest.approx(solve(whole).value, rel=1e-9)
    with cluster.read(parts[:1], schema=whole.schema) as data:
        assert data.X.shape[1] == 12


def test_tables_agree_on_categories_and_on_gaps(cluster, tmp_path):
    head = "age,town,sold\n"
    texts = (
        "31,Oslo,yes\n23,Rome,yes\n40,Oslo,\n29,Oslo,yes\n",
        "45,Rome,never\n,Bern,never\n52,Rome,never\n",
    )
    for name, text in zip("abc", (*texts, "".join(texts)), strict=True):
        (tmp_path / f"{name}.csv").write_text(head + text)
    whole = mm.read(tmp_path / "c.csv", target="sold")
    with cluster.read([tmp_path / "a.csv", tmp_path / "b.csv"], target="sold") as data:
        result = solve(data)
    assert data.schema["features"] == whole.schema["features"]
    assert result.model.classes == ["never", "yes"]
    assert result.value == pytest.approx(solve(whole).value, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("absent.svm", None, "cannot read .*absent.svm"),
        ("bad.svm", "1 1:2\n1 2:x\n", "bad.svm.*line 2"),
        ("bare.svm", "1:2 3:1\n2:1\n", "bare.svm has no labels"),
        ("table.csv", "a,y\n1,0\n2,1\n", "different formats"),
    ],
)
def test_a_file_that_does_not_fit(cluster, parts, tmp_path, name, text, cause):
    if text:
        (tmp_path / name).write_text(text)
    with pytest.raises(mm.BadValue, match=cause), cluster.read([*parts, tmp_path / name]):
        pass


def test_an_unreachable_scheduler(parts, monkeypatch):
    monkeypatch.setattr("mmkit_plugins.integrations.dask.clients.PATIENCE", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    with (
        pytest.raises(mm.BadValue, match=f"cannot reach a Dask scheduler at '{address}'"),
        mm.create("cluster", "dask", scheduler=address).read(parts),
    ):
        pass


def test_options_that_contradict_each_other(cluster):
    with pytest.raises(mm.BadValue, match="not both"):
        mm.create("cluster", "dask", workers=2, scheduler=cluster.scheduler)
    with pytest.raises(mm.BadValue, match="standard input"), cluster.read(["-"]):
        pass


def test_a_local_cluster_listens_on_loopback_only_and_has_no_dashboard(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [s for process in processes for s in process.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert not client.cluster.scheduler.http_application.applications


def test_the_command_line_starts_a_cluster_for_a_glob(parts, tmp_path):
    words = "solve", str(tmp_path / "part*.svm"), "--workers", "2", "--json"
    done = python("-m", "mmkit_cli", *words, "--test", str(tmp_path / "whole.svm"))
    assert done.returncode == 0
    assert all(line.startswith("note: ") for line in done.stderr.splitlines())
    answer = json.loads(done.stdout)
    assert (answer["status"], answer["kernel"]) == ("converged", "numba")
    assert answer["value"] == pytest.approx(solve(mm.read(tmp_path / "whole.svm")).value, rel=1e-6)
