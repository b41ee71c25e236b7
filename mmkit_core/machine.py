"""The cores and the memory that this process may use: the machine's, or its container's.

A container's limits are those of its Linux control groups. See cgroups(7) and proc(5).
"""

import functools
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
ASSUMED_MEMORY = 8 << 30  # bytes, where the system does not say


def cores() -> int:
    """How many threads can work at once. A CPU quota is rounded up."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(count or 1, _cpu_quota(PROCESS)))


def memory() -> int:
    """The bytes of this machine or, if fewer, of this container."""
    physical = math.inf
    with suppress(AttributeError, ValueError, OSError):
        physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    least = min(physical, _memory_limit(PROCESS))
    return int(least) if 0 < least < math.inf else ASSUMED_MEMORY


@functools.cache
def _cpu_quota(process: Path) -> float:
    """In cores: a quota is the processor time that a group may take in each period."""
    shares = [math.inf]
    for group in _groups(process, "cpu"):
        version_1 = group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        limits = _limits(group / "cpu.max") or _limits(*version_1)
        if len(limits) == 2:
            quota, period = limits
            shares.append(quota / period)
    return min(shares)


@functools.cache
def _memory_limit(process: Path) -> float:
    limits = [math.inf]
    for group in _groups(process, "memory"):
        limits += _limits(group / "memory.max", group / "memory.limit_in_bytes")
    return min(limits)


def _limits(*paths: Path) -> list[int]:
    """The positive numbers in some files. No limit is written `max`, or -1."""
    words = [word for path in paths for word in _text(path).split()]
    return [int(word) for word in words if word.isdecimal() and int(word) > 0]


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folder of the process's group, and of each visible group above it: all of them bind."""
    memberships = re.findall(r"^\d+:([^:]*):(.*)$", _text(process / "cgroup"), re.MULTILINE)
    for controllers, group in memberships:
        if controllers and controller not in controllers.split(","):  # version 2 lists none
            continue
        for root, folder in _mounts(process, controller if controllers else None):
            # A container may see its own group mounted as the root, under the host's name for it.
            path = PurePosixPath(group)
            inside = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            yield from (folder / part for part in (inside, *inside.parents))


def _mounts(process: Path, controller: str | None) -> Iterator[tuple[str, Path]]:
    """The top group and the folder of each mount of a version 1 controller, or of version 2."""
    line = r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    mounts = re.findall(line, _text(process / "mountinfo"), re.MULTILINE)
    for root, folder, kind, options in mounts:
        wanted = controller in options.split(",") if controller else kind == "cgroup2"
        if wanted:
            yield _unescaped(root), Path(_unescaped(folder))


def _unescaped(path: str) -> str:
    """mountinfo writes white space and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
