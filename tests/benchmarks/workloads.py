"""The data sets and the cells: real sets, stand-ins, and whatever files a user names."""

import bz2
import gzip
import lzma
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from . import synthetic
from .problem import Problem

SHARED = Path(__file__).parents[3] / "shared" / "data"
CELLS = {
    "covtype": [("l2", 1e-5), ("l2", 1e-7), ("l1", 6.5e-3), ("l1", 6e-4)],
    "alpha-like": [("l2", 1e-5), ("l2", 1e-7), ("l1", 9e-4)],
    "rcv1-like": [("l2", 1e-5), ("l2", 1e-7), ("l1", 1e-5)],
    "news20": [("l2", 1e-5), ("l1", 1e-5)],
}
SHAPES = {  # further logistic cells, on stand-ins for images and for long texts
    "pixels-like": [("l2", 1.7e-5), ("l1", 5e-4)],
    "reviews-like": [("l2", 1e-5), ("l1", 3e-5)],
}
QUICK = 40  # quick mode keeps one row in so many


def opened(path):
    """The file's bytes, whatever its compression."""
    return {".xz": lzma.open, ".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix, open)(path, "rb")


def _read(path):
    from sklearn.datasets import load_svmlight_file

    with opened(path) as file:
        return load_svmlight_file(file)


def _narrow(X):
    """CSR with 32-bit indices, which is all that several peers take."""
    return sp.csr_matrix((X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape)


def covtype(path):
    """581,012 x 54, dense: columns scaled to [0, 1], unit rows, cover type 2 against the rest."""
    X, y = _read(path)
    X = X.toarray()
    X = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    return X / np.linalg.norm(X, axis=1, keepdims=True), np.where(y == 2, 1.0, -1.0)


def news20(path):
    """15,935 x 62,061, CSR: tf-idf, the first ten groups against the rest."""
    from sklearn.feature_extraction.text import TfidfTransformer

    X, y = _read(path)
    X = TfidfTransformer(sublinear_tf=True).fit_transform(X)
    return _narrow(X), np.where(y <= 10, 1.0, -1.0)


def users_file(path):
    """As it is, dense if over half full; the upper half of its labels against the lower."""
    X, y = _read(path)
    labels = np.unique(y)
    if len(labels) < 2 or not X.nnz:
        raise ValueError("it needs two labels and a feature")
    X = X.toarray() if X.nnz > X.shape[0] * X.shape[1] / 2 else _narrow(X)
    return X, np.where(y >= labels[len(labels) // 2], 1.0, -1.0)


def news20_classes(path):
    """The same, with all twenty groups as the labels 0 to 19."""
    return news20(path)[0], _read(path)[1] - 1


def _as_it_is(path, dense):
    X, y = _read(path)
    return X.toarray() if dense else _narrow(X), y


def _pixels_in_two(scale=1.0):
    X, y = synthetic.pixels_like(scale)
    return X, np.where(y < 5, 1.0, -1.0)


REAL = {  # each one's file, and how it is read
    "covtype": ("covtype.svm.xz", covtype),
    "news20": ("news20.svm.xz", news20),
    "news20-classes": ("news20.svm.xz", news20_classes),
    "leukemia": ("leukemia.svm.xz", partial(_as_it_is, dense=True)),
    "heart_scale": ("heart_scale", partial(_as_it_is, dense=True)),
    "a9a": ("a9a", partial(_as_it_is, dense=False)),
}
SYNTHETIC = {
    "alpha-like": synthetic.alpha_like,
    "rcv1-like": synthetic.rcv1_like,
    "genes-like": synthetic.genes_like,
    "claims-like": synthetic.claims_like,
    "pixels-like": _pixels_in_two,
    "pixels-like-classes": synthetic.pixels_like,
    "reviews-like": synthetic.reviews_like,
}


def selected(name, patterns):
    """Whether, for some pattern, each of its words begins a word of the name."""
    return not patterns or any(
        all(any(word.startswith(part) for word in _words(name)) for part in _words(pattern))
        for pattern in patterns
    )


def _words(text):
    for word in text.lower().replace(":", " ").split():
        try:
            yield f"{float(word):e}"  # so that 6e-4 is 0.0006
        except ValueError:
            yield word


@dataclass(frozen=True)
class Catalogue:
    """Where the data is, and which cells were asked for."""

    folder: Path | None = None
    cache: Path | None = None
    patterns: tuple[str, ...] = ()
    quick: bool = False

    def find(self, name):
        """A file of the user's folder, or else of the shared one."""
        paths = (folder / name for folder in (self.folder, SHARED) if folder)
        return next((path for path in paths if path.is_file()), None)

    def problems(self, cells):
        """The chosen cells among these, with one workload in memory at a time."""
        for name, penalties in cells.items():
            chosen = [p for p in penalties if selected(f"{name} {p[0]} {p[1]:g}", self.patterns)]
            if chosen and (data := self.load(name)):
                yield from (self._shrunk(Problem(name, *data, *penalty)) for penalty in chosen)

    def users_problems(self):
        """Two cells a file: l2 = 1/m, and l1 at a hundredth of the critical strength."""
        files = sorted(self.folder.iterdir()) if self.folder else []
        for path in files:
            kinds = [k for k in ("l2", "l1") if selected(f"{path.name} {k}", self.patterns)]
            if not kinds or not path.is_file() or path.name.removesuffix(".svm.xz") in CELLS:
                continue
            try:
                problem = Problem(path.name, *users_file(path), "l2", 0.0)
            except (ValueError, OSError, EOFError, lzma.LZMAError) as error:
                print(f"{path.name} is left out: {str(error)[:80]}", file=sys.stderr)
                continue
            strengths = {"l2": 1 / len(problem.y), "l1": problem.critical_l1 / 100}
            for kind in kinds:
                yield replace(problem, penalty=kind, strength=float(f"{strengths[kind]:.2g}"))

    def _shrunk(self, problem):
        """With fewer rows, l2 grows so that m * l2, which sets the difficulty, stays."""
        if not self.quick:
            return problem
        strength = problem.strength * (QUICK if problem.penalty == "l2" else 1)
        return replace(problem, workload=f"{problem.workload}/{QUICK}", strength=strength)

    def load(self, name):
        """X and y, or None if the file is not there."""
        if self.quick and name in SYNTHETIC:
            return SYNTHETIC[name](scale=1 / QUICK)
        data = self._cached(name) or self._make(name)
        thinned = data and self.quick and len(data[1]) > 100 * QUICK
        return tuple(part[::QUICK].copy() for part in data) if thinned else data

    def _cached(self, name):
        if not self.cache or not (labels := self.cache / f"{name}.y.npy").exists():
            return None
        dense = self.cache / f"{name}.X.npy"
        X = np.load(dense) if dense.exists() else sp.load_npz(dense.with_suffix(".npz"))
        return X, np.load(labels)

    def _make(self, name):
        if name in SYNTHETIC:
            X, y = SYNTHETIC[name]()
        elif path := self.find(REAL[name][0]):
            X, y = REAL[name][1](path)
        else:
            print(f"{name} is left out: no {REAL[name][0]} in --data", file=sys.stderr)
            return None
        if self.cache:
            self.cache.mkdir(parents=True, exist_ok=True)
            if sp.issparse(X):
                sp.save_npz(self.cache / f"{name}.X.npz", X, compressed=False)
            else:
                np.save(self.cache / f"{name}.X.npy", X)
            np.save(self.cache / f"{name}.y.npy", y)  # last, since it marks the pair as whole
        return X, y
