"""Threads and memory limits follow a container's, on made-up control groups."""

import os
from pathlib import Path

import numpy as np
import pytest

import mmkit_core as mm
from mmkit_core import machine
from mmkit_plugins.formats import files

GIB = 1 << 30
V2 = "30 23 0:26 {root} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "31 23 0:27 {root} {folder}/cpuset rw - cgroup cgroup rw,cpuset\n"
    "32 23 0:28 {root} {folder}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "33 23 0:29 {root} {folder}/memory rw master:9 - cgroup cgroup rw,memory\n"
)
IN_V1 = "5:cpuset:/\n4:cpu,cpuacct:/pod/job\n3:memory:/pod/job\n0::/\n"


@pytest.fixture
def contain(tmp_path, monkeypatch):
    """Puts the process in some groups, on a machine of 64 cores and 256 GiB."""
    sizes = {"SC_PHYS_PAGES": 256 * GIB // 4096, "SC_PAGE_SIZE": 4096}
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", sizes.get, raising=False)
    monkeypatch.setattr(machine, "PROCESS", tmp_path)

    def contain(groups, mounts, limits, root="/"):
        folder = tmp_path / "control groups"
        escaped = str(folder).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(groups)
        (tmp_path / "mountinfo").write_text(mounts.format(root=root, folder=escaped))
        for name, limit in limits.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(f"{limit}\n")

    return contain


@pytest.mark.parametrize(
    ("group", "limits", "cores", "memory"),
    [
        ("/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 256),
        ("/", {"cpu.max": "250000 100000", "memory.max": 2 * GIB}, 3, 2),
        ("/", {"cpu.max": "1000 100000", "memory.max": 999 * GIB}, 1, 256),
        ("/", {"cpu.max": "0 0", "memory.max": ""}, 64, 256),
        ("/a/b", {"a/cpu.max": "4 2", "a/b/cpu.max": "8 1", "a/b/memory.max": GIB}, 2, 1),
        ("/a/b", {"a/memory.max": GIB, "a/b/memory.max": "max", "a/c/cpu.max": "1 1"}, 64, 1),
    ],
)
def test_version_2(contain, group, limits, cores, memory):
    contain(f"0::{group}\n", V2, limits)
    assert (mm.cores(), mm.memory()) == (cores, memory * GIB)


@pytest.mark.parametrize(("root", "pod"), [("/", "pod"), ("/pod", "."), ("/elsewhere", ".")])
def test_version_1_with_the_limits_on_a_group_above(contain, root, pod):
    limits = {
        f"cpu,cpuacct/{pod}/cpu.cfs_quota_us": 200_000,
        f"cpu,cpuacct/{pod}/cpu.cfs_period_us": 50_000,
        f"cpu,cpuacct/{pod}/job/cpu.cfs_quota_us": -1,
        f"cpu,cpuacct/{pod}/job/cpu.cfs_period_us": 100_000,
        f"memory/{pod}/memory.limit_in_bytes": 3 * GIB,
        f"memory/{pod}/job/memory.limit_in_bytes": 2**63 - 4096,
    }
    contain(IN_V1, V1, limits, root)
    assert (mm.cores(), mm.memory()) == (4, 3 * GIB)


@pytest.mark.usefixtures("contain")
def test_with_no_groups_they_are_the_machines():
    assert (mm.cores(), mm.memory()) == (64, 256 * GIB)


def test_a_solve_and_the_readers_follow_them(contain):
    contain("0::/\n", V2, {"cpu.max": "3 1", "memory.max": GIB})
    with mm.Builder().objective("squared", X=np.eye(3), y=np.arange(3.0)).problem() as f:
        assert f.run.threads == 3
    with pytest.raises(mm.BadValue, match=r"needs 2\.0 GiB"):
        files.require_memory(Path("data"), 2 * GIB)
