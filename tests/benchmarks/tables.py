"""Reading and encoding a CSV file, against pandas: `python -m tests.benchmarks.tables`."""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow

import mmkit_core as mm

from .child import timed
from .machine import describe


def synthetic(rows, decimals=4):
    """Six columns of decimals, two of whole numbers, four of 3 to 25 categories, and a label."""
    rng = np.random.default_rng(0)
    columns = {f"real{k}": rng.normal(size=rows).round(decimals) for k in range(6)}
    columns |= {f"whole{k}": rng.integers(0, 100, rows) for k in range(2)}
    for count in 3, 8, 12, 25:
        columns[f"kind{count}"] = rng.choice([f"level {k}" for k in range(count)], rows)
    return pd.DataFrame(columns | {"label": rng.choice(["yes", "no"], rows)})


def dummies(path):
    """The frame whose indicators are one byte each, and the labels."""
    frame = pd.read_csv(path)
    labels = frame.pop("label")
    return pd.get_dummies(frame), labels


def floats(path):
    """The matrix that a solver takes, as `mm.read` gives it."""
    return dummies(path)[0].to_numpy(np.float64)


ENTRANTS = {"mm.read": mm.read, "read_csv, get_dummies": dummies, "and to_numpy": floats}


def race(path, repeats):
    """Each entrant's seconds. They take turns, after one run that checks their agreement."""
    ours, (frame, labels) = mm.read(path), dummies(path)
    names = [name.replace("=", "_") for name in ours.schema["features"]]
    same = all(np.allclose(ours.X[:, k], frame[name], 1e-14, 1e-15) for k, name in enumerate(names))
    if not (same and np.array_equal(ours.y, labels)):
        raise AssertionError("the readers disagree")
    print(f"{path.stat().st_size / 1e6:.0f} MB become {ours.X.shape[0]:,} x {ours.X.shape[1]}")
    del ours, frame, labels
    seconds = {name: [] for name in ENTRANTS}
    for _ in range(repeats):
        for name, read in ENTRANTS.items():
            seconds[name].append(timed(read, path)[0])
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--decimals", type=int, default=4)
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    print(describe(), f"pandas {pd.__version__}, pyarrow {pyarrow.__version__}.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "synthetic.csv")
        synthetic(options.rows, options.decimals).to_csv(path, index=False)
        for name, times in race(path, options.repeats).items():
            spread = f"{min(times):.3f} to {max(times):.3f}"
            print(f"{name:24}median {statistics.median(times):.3f} s, from {spread}")


if __name__ == "__main__":
    main()
