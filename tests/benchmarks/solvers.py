"""Every solver in the race, as one call from the user's arrays to the weights."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from .problem import THREADS, Problem

FOREVER = 100_000  # an iteration limit that leaves stopping to the tolerance
HESSIAN_WIDTH = 5_000  # a dense p x p Hessian is hopeless beyond this


@dataclass(frozen=True)
class Solver:
    """`fit(problem, tol)` returns the weights. The ladder runs down from `loosest`."""

    name: str
    module: str
    fit: Callable[[Problem, float], np.ndarray]
    penalties: tuple[str, ...] = ("l1", "l2")
    loosest: float = 1e-2
    max_width: float = np.inf
    compile: Callable[[Problem], object] | None = None  # run before forking: it has no disk cache

    @property
    def library(self):
        return self.name.split(":")[0]

    @property
    def ours(self):
        return self.library == "mmkit"

    def applies(self, problem):
        return problem.penalty in self.penalties and problem.X.shape[1] <= self.max_width

    def __call__(self, problem, tol):
        with warnings.catch_warnings(action="ignore"):
            return np.ravel(self.fit(problem, tol)).astype(np.float64)


def builder(problem):
    import mmkit_core as mm

    strength = {problem.penalty: problem.strength}
    return mm.Builder().objective(
        "logistic", X=problem.X, y=problem.y, intercept=problem.intercept, **strength
    )


def _mmkit(problem, tol, scheme):
    return builder(problem).scheme(scheme).stop(tol=tol).solve().theta


def _sklearn(problem, tol, solver):
    from sklearn import config_context
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(
        C=problem.C,
        l1_ratio=float(problem.penalty == "l1"),
        solver=solver,
        tol=tol,
        fit_intercept=False,
        max_iter=FOREVER,
        random_state=0,
    )
    with config_context(assume_finite=True):
        return model.fit(problem.X, problem.y).coef_


def _as_csr(X):
    """LIBLINEAR reads a dense array row by row in Python, so hand it CSR, made the quick way."""
    if sp.issparse(X):
        return X
    mask = X != 0
    starts = np.concatenate([[0], np.cumsum(np.count_nonzero(mask, axis=1))])
    columns = np.broadcast_to(np.arange(X.shape[1], dtype=np.int32), X.shape)[mask]
    matrix = sp.csr_matrix((X[mask], columns, starts), shape=X.shape)
    matrix.has_sorted_indices = True
    return matrix


def for_liblinear(problem):
    from liblinear import liblinearutil

    return liblinearutil.problem(problem.y, _as_csr(problem.X))


def liblinear(problem, tol, dual=False, threads=1, converted=None):
    """Without `-m`, the multicore package runs LIBLINEAR's own serial solvers."""
    from liblinear import liblinearutil

    kind = 6 if problem.penalty == "l1" else 7 if dual else 0
    options = f"-q -s {kind} -c {problem.C!r} -e {tol!r}" + f" -m {threads}" * (threads > 1)
    model = liblinearutil.train(converted or for_liblinear(problem), options)
    return np.ctypeslib.as_array(model.w, (problem.X.shape[1],)) * model.get_labels()[0]


def _cyanure(problem, tol, solver, interval=5):
    from cyanure.estimators import Classifier

    model = Classifier(
        loss="logistic",
        penalty=problem.penalty,
        lambda_1=problem.strength,
        solver=solver,
        tol=tol,
        duality_gap_interval=interval,
        fit_intercept=False,
        max_iter=5_000,
        n_threads=THREADS,
        verbose=False,
        safe=False,
    )
    return model.fit(problem.X, problem.y).coef_


def _snapml(problem, tol, threads=THREADS):
    from snapml import LogisticRegression

    model = LogisticRegression(
        penalty=problem.penalty,
        regularizer=1 / problem.C,
        dual=problem.penalty == "l2",
        tol=tol,
        max_iter=FOREVER,
        n_jobs=threads,
        random_state=0,
    )
    return model.fit(problem.X, problem.y).coef_


def _skglm(problem, tol):
    from skglm import SparseLogisticRegression

    model = SparseLogisticRegression(
        alpha=problem.strength,
        l1_ratio=float(problem.penalty == "l1"),
        tol=tol,
        fit_intercept=False,
        max_iter=1_000,
    )
    return model.fit(problem.X, problem.y).coef_


def _celer(problem, tol):
    from celer import LogisticRegression

    return LogisticRegression(C=problem.C, tol=tol, max_iter=1_000).fit(problem.X, problem.y).coef_


def _glum(problem, tol):
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(
        family="binomial",
        alpha=problem.strength,
        l1_ratio=float(problem.penalty == "l1"),
        gradient_tol=tol,
        fit_intercept=False,
        max_iter=1_000,
    )
    return model.fit(problem.X, (problem.y > 0).astype(float)).coef_


def _from_sklearn(solver, penalties=("l2",), **traits):
    fit = partial(_sklearn, solver=solver)
    return Solver(f"sklearn:{solver}", "sklearn.linear_model", fit, penalties, **traits)


def _from_cyanure(name, penalties=("l1", "l2"), **options):
    fit = partial(_cyanure, **{"solver": name} | options)
    return Solver(f"cyanure:{name}", "cyanure.estimators", fit, penalties, loosest=0.3)


def _from_liblinear(name, penalties=("l1", "l2"), loosest=1e-2, **options):
    fit = partial(liblinear, **options)
    module = "liblinear.liblinearutil"
    return Solver(f"liblinear:{name}", module, fit, penalties, loosest, compile=for_liblinear)


OURS = [
    Solver(f"mmkit:{scheme}", "mmkit_core", partial(_mmkit, scheme=scheme), loosest=1e-1)
    for scheme in ("auto", "miso")
]
PEERS = [
    Solver("snapml:threads", "snapml", _snapml, loosest=3e-2),
    Solver("snapml:serial", "snapml", partial(_snapml, threads=1), loosest=3e-2),
    _from_liblinear("multicore", threads=THREADS),
    _from_sklearn("newton-cholesky", loosest=3e-3, max_width=HESSIAN_WIDTH),
    Solver("glum", "glum", _glum, max_width=HESSIAN_WIDTH),
    Solver("celer", "celer", _celer, ("l1",), loosest=3e-2),
    _from_cyanure("miso", ("l2",)),
    # Cyanure stops only at a gap check, by default every fifth pass, and can overshoot by four.
    _from_cyanure("miso/3", ("l2",), solver="miso", interval=3),
    *map(_from_cyanure, ["qning-miso", "catalyst-miso", "qning-ista", "acc-svrg"]),
    _from_liblinear("primal"),
    _from_liblinear("dual", ("l2",), loosest=1.0, dual=True),
    Solver("skglm", "skglm", _skglm, ("l1",), loosest=1e-4, compile=partial(_skglm, tol=1e-4)),
    _from_sklearn("lbfgs", loosest=1e-4),
    _from_sklearn("newton-cg", loosest=3e-4),
    _from_sklearn("sag", loosest=3e-2),
    _from_sklearn("saga", ("l1", "l2"), loosest=3e-2),
]
CYANURE_MISO = ("cyanure:miso", "cyanure:miso/3")
