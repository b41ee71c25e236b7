"""Every solver of the everyday jobs, as one call from the user's arrays to weights and intercepts.

Each gives a row for each strength. With folds it also runs its library's own cross-validation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from .jobs import GAMMAS, GROUP, Job
from .problem import THREADS

FOREVER = 100_000  # an iteration limit that leaves stopping to the tolerance
LEAD_IN = 20  # strengths by which glmnet and adelie reach a single one, as their authors advise


@dataclass(frozen=True)
class Solver:
    """`fit(job, tol)`, for the jobs that it `takes`. The ladder runs down from `loosest`."""

    name: str
    module: str
    fit: Callable
    takes: Callable[[Job], bool]
    loosest: float


def builder(job):
    import mmkit_core as mm

    loss, s = "logistic" if job.loss == "multinomial" else job.loss, float(job.strengths[0])
    own = {"l1": {"l1": s}, "nonnegative": {"l1": s}, "l2": {"l2": s}}.get(job.penalty, {})
    base = mm.Builder().objective(loss, X=job.X, y=job.y, **(own if job.points == 1 else {}))
    if job.penalty == "group":
        return base.penalty("group-lasso", strength=s, groups=GROUP)
    if job.penalty == "nonnegative":
        return base.constraint("nonnegative")
    return base if job.convex else base.penalty(job.penalty, strength=s)


def _mmkit(job, tol):
    from mmkit_plugins.studies.path import path

    base = builder(job).stop(tol=tol)
    if job.points == 1:
        models = [base.solve().model]
    else:
        found = path(base, strengths=job.strengths, folds=job.folds)
        models = [point.model for point in found.points]
    return [model.coef for model in models], [model.intercept for model in models]


def _descending(job):
    if job.points > 1:
        return job.strengths
    return job.strengths[0] * np.geomspace(1 / job.depth, 1, LEAD_IN)


def _glmnet(job, tol):
    from glmnet import GaussNet, LogNet, MultiClassNet
    from glmnet.paths.fastnet import FastNetControl
    from sklearn.model_selection import KFold

    kind = {"squared": GaussNet, "logistic": LogNet, "multinomial": MultiClassNet}[job.loss]
    control = FastNetControl(fdev=0, devmax=1, thresh=tol, maxit=100 * FOREVER)
    bounds = {"lower_limits": 0.0} if job.penalty == "nonnegative" else {}
    model = kind(lambda_values=_descending(job), standardize=False, control=control, **bounds)
    X = sp.csc_matrix(job.X) if sp.issparse(job.X) else job.X
    model.fit(X, job.y)
    if job.folds:
        split = KFold(job.folds, shuffle=True, random_state=0)
        model.cross_validation_path(X, job.y, cv=split, n_jobs=THREADS)
    return model.coefs_[-job.points :], model.intercepts_[-job.points :]


def _adelie(job, tol):
    import adelie

    X = job.X
    X = adelie.matrix.sparse(X.tocsc(), n_threads=THREADS) if sp.issparse(X) else X.copy("F")
    logistic = job.loss == "logistic"
    glm = adelie.glm.binomial(1.0 * (job.y > 0)) if logistic else adelie.glm.gaussian(job.y)
    options = {"tol": tol, "irls_tol": tol, "n_threads": THREADS, "progress_bar": False}
    if job.penalty == "group":
        starts = np.arange(0, job.X.shape[1], GROUP)
        options |= {"groups": starts, "penalty": np.ones(len(starts))}
    state = adelie.grpnet(X, glm, lmda_path=_descending(job), early_exit=False, **options)
    if job.folds:
        grid = {"min_ratio": job.depth, "lmda_path_size": job.points}
        adelie.cv_grpnet(X, glm, n_folds=job.folds, seed=0, **grid, **options)
    return state.betas[-job.points :], state.intercepts[-job.points :]


def _lasso_path(job, tol, library):
    """Neither library's path has an intercept, so the data is centred first."""
    from sklearn.model_selection import KFold

    means, level = job.X.mean(axis=0), job.y.mean()
    X, y = np.subtract(job.X, means, order="F"), job.y - level
    options = {"alphas": job.strengths, "tol": tol}
    if library == "celer":
        from celer import LassoCV, celer_path

        weights = celer_path(X, y, "lasso", max_iter=100, prune=True, **options)[1].T
    else:
        from sklearn.linear_model import LassoCV, lasso_path

        options["max_iter"] = FOREVER
        weights = lasso_path(X, y, copy_X=False, **options)[1].T
    if job.folds:
        split = KFold(job.folds, shuffle=True, random_state=0)
        LassoCV(cv=split, n_jobs=THREADS, **options).fit(job.X, job.y)
    return weights, level - weights @ means


def _fitted(model, job):
    model.fit(job.X, job.y)
    weights = model.coef_.T if job.loss == "multinomial" else np.ravel(model.coef_)
    return [weights], [np.squeeze(model.intercept_)]


def _celer(job, tol):
    from celer import GroupLasso, Lasso

    options = {"alpha": job.strengths[0], "tol": tol, "max_iter": 1000}
    grouped = job.penalty == "group"
    return _fitted(
        GroupLasso(GROUP, **options) if grouped else Lasso(positive=True, **options), job
    )


def _skglm(job, tol):
    import skglm

    s, options = job.strengths[0], {"tol": tol, "max_iter": 1000}
    if job.penalty == "group":
        return _fitted(skglm.GroupLasso(GROUP, s, **options), job)
    if job.penalty == "nonnegative":
        return _fitted(skglm.Lasso(s, positive=True, **options), job)
    kind = skglm.penalties.MCPenalty if job.penalty == "mcp" else skglm.penalties.SCAD
    parts = skglm.datafits.Quadratic(), kind(s, GAMMAS[job.penalty])
    solver = skglm.solvers.AndersonCD(fit_intercept=True, **options)
    return _fitted(skglm.GeneralizedLinearEstimator(*parts, solver), job)


def _glum(job, tol):
    from glum import GeneralizedLinearRegressor

    options = {"alpha": job.strengths[0], "l1_ratio": 0, "gradient_tol": tol}
    return _fitted(GeneralizedLinearRegressor(family="poisson", **options), job)


def _sklearn(job, tol, solver):
    from sklearn.linear_model import LogisticRegression, PoissonRegressor

    s, options = job.strengths[0], {"solver": solver, "tol": tol, "max_iter": FOREVER}
    if job.loss == "poisson":
        return _fitted(PoissonRegressor(alpha=s, **options), job)
    if solver == "liblinear":  # it penalises the intercept, by less the larger this is
        options["intercept_scaling"] = 100
    return _fitted(LogisticRegression(C=1 / (len(job.y) * s), **options), job)


def _dense_lasso_path(job):
    return job.points > 1 and job.loss == "squared" and not sp.issparse(job.X)


def _for_glmnet(job):
    return job.penalty in ("l1", "nonnegative")


def _for_adelie(job):
    return job.points > 1 or job.penalty == "group"


def _from_sklearn(solver, *losses):
    def takes(job):
        return job.penalty == "l2" and job.loss in losses

    fit = partial(_sklearn, solver=solver)
    return Solver(f"sklearn:{solver}", "sklearn.linear_model", fit, takes, 1e-2)


OURS = Solver("mmkit:auto", "mmkit_plugins.studies.path", _mmkit, bool, 1e-1)
PEERS = [
    Solver("glmnet", "glmnet", _glmnet, _for_glmnet, 1e-5),
    Solver("adelie", "adelie", _adelie, _for_adelie, 1e-5),
    *(
        Solver(f"{name}:path", name, partial(_lasso_path, library=name), _dense_lasso_path, 1e-2)
        for name in ("sklearn", "celer")
    ),
    Solver("celer", "celer", _celer, lambda job: job.penalty in ("group", "nonnegative"), 1e-2),
    Solver("skglm", "skglm", _skglm, lambda job: job.penalty not in ("l1", "l2"), 1e-2),
    Solver("glum", "glum", _glum, lambda job: job.loss == "poisson", 1e-2),
    _from_sklearn("newton-cholesky", "logistic", "poisson"),
    _from_sklearn("newton-cg", "logistic", "multinomial"),
    _from_sklearn("lbfgs", "logistic", "multinomial"),
    _from_sklearn("liblinear", "logistic"),
]
