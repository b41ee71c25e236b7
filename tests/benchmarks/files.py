"""What a user waits for outside the solve: reading a file, and starting the command."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from .child import timed
from .synthetic import rcv1_like
from .workloads import REAL, opened


def reader(catalogue, options):
    """Our LIBSVM reader against scikit-learn's, on plain text that both must read alike."""
    import mmkit_core as mm

    with tempfile.TemporaryDirectory() as folder:
        for path in _texts(catalogue, Path(folder)):
            ours, (X, y) = mm.read(path), load_svmlight_file(path)
            if ours.X.shape != X.shape or (ours.X != X).sum() or not np.array_equal(ours.y, y):
                raise AssertionError(f"the readers disagree on {path.name}")
            row = {
                "name": path.stem,
                "bytes": path.stat().st_size,
                "ours": _median(partial(mm.read, path), options.repeats),
                "sklearn": _median(partial(load_svmlight_file, path), options.repeats),
            }
            print(f"{path.stem:12}{row['ours']:.3g} s against {row['sklearn']:.3g} s")
            yield row


def _texts(catalogue, folder):
    X, y = rcv1_like(scale=0.005 if catalogue.quick else 0.05)
    X.data = X.data.round(6)
    dump_svmlight_file(X, y, str(folder / "rcv1-like.svm"), zero_based=False)
    yield folder / "rcv1-like.svm"
    for name in [] if catalogue.quick else REAL:
        if source := catalogue.find(f"{name}.svm.xz"):
            with opened(source) as packed, (folder / f"{name}.svm").open("wb") as plain:
                shutil.copyfileobj(packed, plain)
            yield folder / f"{name}.svm"


def startup(catalogue, options):
    """Whole commands on a small file, with an empty numba cache and then with a warm one."""
    with tempfile.TemporaryDirectory() as folder:
        path = catalogue.find("heart_scale") or _small_file(Path(folder))
        for words in (["solve", path], ["solve", path, "--scheme", "miso"], ["--help"], ["list"]):
            cache = Path(tempfile.mkdtemp(dir=folder))
            command = partial(_command, words, cache)
            row = {"name": " ".join(["mmkit", *(getattr(word, "name", word) for word in words)])}
            try:
                _command(words, Path(folder) / "unmeasured")  # for the bytecode, which pip compiles
                row["cold"], stamps = timed(command)[0], _stamps(cache)
                row["warm"] = _median(command, options.repeats)
                row["recompiled"] = _stamps(cache) != stamps
                print(f"{row['name']:42}cold {row['cold']:.3g} s, warm {row['warm']:.3g} s")
            except subprocess.CalledProcessError as error:
                row["reason"] = " ".join(error.stderr.split())[-200:]
                print(f"{row['name']:42}{row['reason']}")
            yield row


def _small_file(folder):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (270, 13))
    y = np.sign(X.sum(axis=1) + rng.logistic(size=270))
    dump_svmlight_file(X, y, str(folder / "synthetic.svm"), zero_based=False)
    return folder / "synthetic.svm"


def _command(words, cache):
    places = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPYCACHEPREFIX": str(cache.parent / "bytecode")}
    subprocess.run(
        [Path(sys.executable).with_name("mmkit"), *words],
        env=os.environ | places | {"PYTHONDONTWRITEBYTECODE": ""},
        capture_output=True,
        text=True,
        check=True,
    )


def _stamps(cache):
    return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}


def _median(function, repeats):
    return statistics.median(timed(function)[0] for _ in range(repeats))
