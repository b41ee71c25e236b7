"""What the figures were measured on, and how fast that machine can read X."""

import os
import platform
import re
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from .child import timed
from .problem import THREADS, arrays

LIBRARIES = "numpy scipy numba scikit-learn liblinear-multicore cyanure snapml skglm celer glum"
LIBRARIES += " glmstar"


def describe():
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    blas = [
        f"{pool['internal_api']} {pool['version']} with its {pool.get('architecture')} kernel"
        for pool in threadpool_info()
        if pool["user_api"] == "blas" and "numpy" in pool["filepath"]
    ]
    installed = {d.name.replace("_", "-"): d.version for d in metadata.distributions()}
    versions = [f"{name} {installed[name]}" for name in LIBRARIES.split() if name in installed]
    return (
        f"{model[1] if model else platform.machine()}, {THREADS} cores, {memory:.0f} GiB, "
        f"{platform.system()}; BLAS: {blas[0] if blas else 'unknown'}; "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def one_read(X):
    """The seconds that every core together needs to see each byte of X once, at best."""
    words = [array.ravel().view(np.int32) for array in arrays(X)]
    shares = list(zip(*(np.array_split(array, THREADS) for array in words), strict=True))

    def scan(share):
        return [array.max(initial=0) for array in share]

    with ThreadPoolExecutor(THREADS) as pool:
        return min(timed(lambda: list(pool.map(scan, shares)))[0] for _ in range(7))
