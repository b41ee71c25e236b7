"""Solve ocr-like, a seeded stand-in for the paper's largest set, from a mapped file. Linux only.

At full size the file takes 11.6 GB. It is written once, and left in the folder for the next run.
"""

import argparse
import multiprocessing
import os
import re
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import mmkit_core as mm

from .child import timed
from .machine import describe
from .problem import ACCURACY
from .synthetic import CHUNK, _labels

ROWS, COLUMNS, DECAY, L2 = 2_500_000, 1155, 1.3, 1e-5


def write(path, count):
    """Unit-norm Gaussian rows as alpha-like has, in float32, with one chunk in memory at a time."""
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((COLUMNS, COLUMNS)))[0]
    mixing = (np.arange(1, COLUMNS + 1)[:, None] ** (-DECAY / 2) * basis).astype(np.float32)
    with path.open("wb") as file:
        header = {"descr": np.dtype(np.float32).str, "fortran_order": False}
        np.lib.format.write_array_header_1_0(file, header | {"shape": (count, COLUMNS)})
        for start in range(0, count, CHUNK):
            rows = rng.standard_normal((min(CHUNK, count - start), COLUMNS), np.float32) @ mixing
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
            rows.tofile(file)
        file.flush()
        os.fsync(file)  # only clean pages can be dropped from the cache
    y = _labels(_Single(np.load(path, mmap_mode="r")), rng, margin=2.0, support=0.5)
    np.save(path.with_suffix(".y.npy"), y)  # last, since it marks the pair as whole


class _Single:
    """A matrix that multiplies in its own type: with a float64 vector, NumPy would copy it."""

    def __init__(self, X):
        self.X, self.shape = X, X.shape

    def __matmul__(self, vector):
        return np.asarray(self.X @ vector.astype(self.X.dtype), dtype=np.float64)


def evict(path):
    """Drop the file from the page cache. A virtual machine's host may still hold it."""
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def read(path):
    buffer = bytearray(1 << 22)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def anonymous():
    """The bytes of this process that no file backs."""
    return 1024 * int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def solve(path, scheme):
    """A line on one solve, from opening the file on. Linux keeps no peak, so a thread samples."""
    done, sizes = threading.Event(), [anonymous()]

    def watch():
        while not done.wait(0.01):
            sizes.append(anonymous())

    def run(count=None):
        data = mm.read(path)
        options = {"X": data.X[:count], "y": data.y[:count], "l2": L2, "intercept": False}
        return mm.Builder().objective("logistic", **options).scheme(scheme).stop(tol=ACCURACY)

    run(2000).stop(max_passes=3).solve()  # imports, and loads the kernels
    threading.Thread(target=watch, daemon=True).start()
    seconds, result = timed(lambda: run().solve())
    done.set()
    return (
        f"{seconds:.1f} s, {result.passes:.1f} passes, {max(sizes) / 1e6:.0f} MB anonymous at most;"
        f" {result.status} at {result.value:.9f} with a relative gap of"
        f" {result.gap / result.value:.1e}, by {result.scheme} with {result.surrogate}"
    )


def in_child(function, *arguments):
    """A new interpreter, so that the memory is the solve's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the rows")
    parser.add_argument("--schemes", nargs="*", default=["auto", "miso"])
    options = parser.parse_args()
    count = int(ROWS * options.scale)
    path = options.folder / f"ocr-like-{count}.npy"
    if not path.with_suffix(".y.npy").exists():
        options.folder.mkdir(parents=True, exist_ok=True)
        write(path, count)
    print(describe())
    print(f"ocr-like (synthetic): {count:,} x {COLUMNS:,}, {path.stat().st_size / 1e9:.1f} GB")
    evict(path)
    cold, warm = timed(read, path)[0], timed(read, path)[0]
    print(f"one read: {cold:.2f} s cold, {warm:.2f} s warm", flush=True)
    for scheme in options.schemes:
        evict(path)
        print(f"{scheme}, cold: {in_child(solve, path, scheme)}", flush=True)
        print(f"{scheme}, warm: {in_child(solve, path, scheme)}", flush=True)


if __name__ == "__main__":
    main()
