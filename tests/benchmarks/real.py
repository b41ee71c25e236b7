"""Two jobs on real data, at equal accuracy: `python -m tests.benchmarks.real FOLDER`.

Every solver is credited with its quickest tolerance that comes within 1e-6, relative, of a lower
bound that this file works out for itself. There is no intercept, as in the other races.
"""

import argparse
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.special import log_softmax
from sklearn.datasets import load_svmlight_file
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

import mmkit_core as mm
from mmkit_plugins.studies.path import path

from . import ladder, machine
from .child import Child, Failed
from .problem import Problem
from .solvers import FOREVER
from .workloads import opened


def read(file):
    with opened(file) as stream:
        X, y = load_svmlight_file(stream)
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return X, y


class Leukemia:
    """leukemia, standardised: an l1 path of 100 strengths, down to 1/100 of the critical one"""

    file, cap, repeats = "leukemia.svm.xz", 5, 3

    def __init__(self, X, y):
        self.X, self.y = StandardScaler().fit_transform(X.toarray()), y
        top = Problem("leukemia", self.X, y, "l1", 1.0).critical_l1
        self.strengths = top * np.geomspace(1, 1e-2, 100)
        self.problems = [Problem("leukemia", self.X, y, "l1", s) for s in self.strengths]
        self.bounds = list(map(Problem.lower_bound, self.problems, self.mmkit(1e-10)))

    def error(self, weights):
        """The worst along the path."""
        return max(np.array(list(map(Problem.value, self.problems, weights))) / self.bounds) - 1

    def solvers(self):
        """Each with the module that it needs, and a tolerance to begin the search at."""
        yield "mmkit", "mmkit_core", self.mmkit, 3e-4
        yield "scikit-learn liblinear", "sklearn", self.liblinear, 1e-6
        yield "celer", "celer", partial(self.celer, newton=False), 1e-5
        yield "celer prox-newton", "celer", partial(self.celer, newton=True), 1e-5
        yield "skglm", "skglm", self.skglm, 1e-5

    def mmkit(self, tol):
        builder = mm.Builder().objective("logistic", X=self.X, y=self.y, intercept=False)
        found = path(builder.stop(tol=tol), strengths=self.strengths, folds=0)
        return [point.model.coef for point in found.points]

    def liblinear(self, tol):
        """It cannot start warm, so each strength is a fit of its own."""
        options = {"l1_ratio": 1.0, "solver": "liblinear", "tol": tol, "fit_intercept": False}
        models = (LogisticRegression(C=p.C, random_state=0, **options) for p in self.problems)
        return [model.fit(self.X, self.y).coef_[0] for model in models]

    def celer(self, tol, newton):
        from celer import celer_path

        options = {"alphas": len(self.y) * self.strengths, "tol": tol, "use_PN": newton}
        X = np.asfortranarray(self.X)
        return celer_path(X, self.y, "logreg", max_iter=100, prune=True, **options)[1].T

    def skglm(self, tol):
        from skglm import SparseLogisticRegression

        model = SparseLogisticRegression(tol=tol, fit_intercept=False, warm_start=True)
        X = np.asfortranarray(self.X)
        return [model.set_params(alpha=s).fit(X, self.y).coef_[0].copy() for s in self.strengths]


class News20:
    """news20, tf-idf: multinomial regression on 20 classes, l2 = 1e-5"""

    file, cap, repeats, l2 = "news20.svm.xz", 10, 1, 1e-5

    def __init__(self, X, y):
        self.X, self.y = TfidfTransformer(sublinear_tf=True).fit_transform(X), y
        self.truth = y[:, None] == np.unique(y)
        value, gradient = self.evaluate(self.mmkit(1e-9))
        self.bound = value - np.sum(gradient**2) / (2 * self.l2)  # by strong convexity

    def evaluate(self, W):
        logs = log_softmax(self.X @ W, axis=1)
        gradient = self.X.T @ (np.exp(logs) - self.truth) / len(logs) + self.l2 * W
        return -logs[self.truth].mean() + self.l2 / 2 * np.sum(W**2), gradient

    def error(self, W):
        return self.evaluate(W)[0] / self.bound - 1

    def solvers(self):
        """sag is left out, for time: it is well behind newton-cg."""
        yield "mmkit", "mmkit_core", self.mmkit, 1e-5
        for solver, start in (("newton-cg", 1e-6), ("lbfgs", 3e-6)):
            yield f"scikit-learn {solver}", "sklearn", partial(self.sklearn, solver=solver), start

    def mmkit(self, tol):
        options = {"X": self.X, "y": self.y, "l2": self.l2, "intercept": False}
        return mm.Builder().objective("logistic", **options).stop(tol=tol).solve().model.coef

    def sklearn(self, tol, solver):
        options = {"solver": solver, "tol": tol, "max_iter": FOREVER, "fit_intercept": False}
        model = LogisticRegression(C=1 / (len(self.y) * self.l2), random_state=0, **options)
        return model.fit(self.X, self.y).coef_.T


def race(job, fit, start):
    """One solver's time, in words."""
    with Child(fit=fit) as child:

        def attempt(tol, cap):
            try:
                seconds, weights = child.call("fit", tol, cap=cap)
            except TimeoutError:
                return ladder.Run(tol, cap, None)
            return ladder.Run(tol, seconds, job.error(weights))

        try:
            found = ladder.measure(attempt, 0.1, job.cap, job.repeats, start)
        except Failed as failure:
            return f"failed: {failure}"
    if found["status"] == "ok":
        return f"{found['seconds']:.3f} s at tol {found['tol']:g}"
    return f"over {job.cap} s" if found["status"] == "over" else f"stops at {found['error']:.0e}"


def main():
    jobs = {"leukemia": Leukemia, "news20": News20}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds leukemia.svm.xz and news20.svm.xz")
    parser.add_argument("--only", choices=jobs)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(machine.describe())
    for kind in [jobs[options.only]] if options.only else jobs.values():
        if not (file := options.folder / kind.file).exists():
            parser.error(f"{file} does not exist")
        print(f"\n{kind.__doc__} ({'medians of 3' if kind.repeats > 1 else 'single runs'})")
        job = kind(*read(file))
        for name, module, fit, start in job.solvers():
            if module == "skglm" and find_spec(module):
                fit(1e-3)  # it has no disk cache, so it compiles here, before the fork
            outcome = race(job, fit, start) if find_spec(module) else "not installed"
            print(f"  {name:24}{outcome}", flush=True)


if __name__ == "__main__":
    main()
