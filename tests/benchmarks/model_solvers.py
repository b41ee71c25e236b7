"""mmkit and its peers on those jobs. From a job and a tolerance, each gives `coef, intercept`."""

import warnings

import numpy as np

from .model_jobs import bh_weights

FOREVER = 100_000


def mmkit(job, tol):
    import mmkit_core as mm

    builder = mm.Builder().objective(job.loss, X=job.X, y=job.y, **job.options).stop(tol=tol)
    builder = builder.penalty(job.penalty, strength=job.strength) if job.penalty else builder
    model = builder.solve().model
    return model.coef, model.intercept


def _power(job):
    return {"poisson": 1, "gamma": 2}.get(job.loss) or job.options["power"]


def glum(job, tol):
    from glum import GeneralizedLinearRegressor, TweedieDistribution

    l1, l2 = job.options.get("l1", 0), job.options["l2"]
    family = {"family": TweedieDistribution(_power(job)), "link": "log"}
    model = GeneralizedLinearRegressor(
        alpha=l1 + l2, l1_ratio=l1 / (l1 + l2), gradient_tol=tol, **family
    )
    offset = np.log(job.options["exposure"]) if "exposure" in job.options else None
    model.fit(job.X.tocsc(), job.y, offset=offset)
    return model.coef_, model.intercept_


def sklearn_glm(job, tol):
    """It has no offset, so it fits rates, with the weights that make the same objective."""
    from sklearn.linear_model import GammaRegressor, PoissonRegressor

    years = job.options.get("exposure", np.ones(len(job.y)))
    kind = PoissonRegressor if job.loss == "poisson" else GammaRegressor
    model = kind(alpha=job.options["l2"] / years.mean(), solver="newton-cholesky", tol=tol)
    model.fit(job.X, job.y / years, sample_weight=years)
    return model.coef_, model.intercept_


def sklearn_quantile(job, tol):
    from sklearn.linear_model import QuantileRegressor

    model = QuantileRegressor(quantile=job.options["tau"], alpha=0, solver="highs-ipm")
    model.fit(job.X, job.y)
    return model.coef_, model.intercept_


def statsmodels(job, tol):
    from statsmodels.api import QuantReg, add_constant

    found = QuantReg(job.y, add_constant(job.X)).fit(
        job.options["tau"], p_tol=tol, max_iter=FOREVER
    )
    return found.params[1:], found.params[0]


def skglm(job, tol):
    import skglm
    from skglm import datafits, penalties, solvers

    X = np.asfortranarray(job.X)
    if job.loss == "cox":
        model = skglm.CoxEstimator(job.options["l1"], l1_ratio=1.0, tol=tol, max_iter=1000)
        return model.fit(X, np.column_stack([job.y, job.options["event"]])).coef_, 0.0
    if job.penalty == "group-lasso":
        model = skglm.MultiTaskLasso(job.strength, tol=tol).fit(X, job.y)
        return model.coef_.T, model.intercept_
    means, sorted_l1 = X.mean(axis=0), penalties.SLOPE(job.strength * bh_weights(X.shape[1]))
    solver = solvers.FISTA(FOREVER, tol, opt_strategy="fixpoint")
    coef = solver.solve(X - means, job.y - job.y.mean(), datafits.Quadratic(), sorted_l1)[0]
    return coef, job.y.mean() - means @ coef


def sklearn_multi_task(job, tol):
    from sklearn.linear_model import MultiTaskLasso

    model = MultiTaskLasso(job.strength, tol=tol, max_iter=FOREVER).fit(job.X, job.y)
    return model.coef_.T, model.intercept_


def _descending(last):
    """Both path solvers are quicker by way of a few stronger penalties than from a cold start."""
    return last * np.geomspace(4, 1, 4)


def glmnet(job, tol):
    import pandas as pd
    from glmnet import CoxNet, MultiGaussNet
    from glmnet.cox import CoxFamily
    from glmnet.paths.fastnet import FastNetControl

    control = FastNetControl(fdev=0, devmax=1, thresh=tol, maxit=100 * FOREVER)
    options = {"standardize": False, "control": control}
    if job.loss == "cox":
        y = pd.DataFrame({"event": job.y, "status": 1 * job.options["event"]})
        strengths, family = _descending(job.options["l1"]), CoxFamily("efron")
        return CoxNet(lambda_values=strengths, family=family, **options).fit(job.X, y).coefs_[
            -1
        ], 0.0
    model = MultiGaussNet(lambda_values=_descending(job.strength), **options).fit(job.X, job.y)
    return model.coefs_[-1], model.intercepts_[-1]


def adelie(job, tol):
    import adelie

    X, (rows, columns) = job.X.copy("F"), job.X.shape
    options = {
        "tol": tol,
        "irls_tol": tol,
        "n_threads": 2,
        "progress_bar": False,
        "early_exit": False,
    }
    if job.loss == "cox":
        glm = adelie.glm.cox(np.zeros(rows), job.y, 1.0 * job.options["event"])
        state = adelie.grpnet(
            X, glm, lmda_path=_descending(job.options["l1"]), intercept=False, **options
        )
        return state.betas[-1].toarray().ravel(), 0.0
    strengths = _descending(
        job.strength / job.y.shape[1]
    )  # its loss is a mean over the targets too
    glm = adelie.glm.multigaussian(job.y)
    state = adelie.grpnet(X, glm, lmda_path=strengths, penalty=np.ones(columns), **options)
    return state.betas[-1].toarray().reshape(columns, -1), state.intercepts[-1]


def sortedl1(job, tol):
    from sortedl1 import Slope

    model = Slope(bh_weights(job.X.shape[1]), job.strength, tol=tol).fit(job.X, job.y)
    return np.ravel(model.coef_), np.ravel(model.intercept_)[0]


def cvxpy(job, tol):
    import cvxpy as cp

    w, b = cp.Variable(job.X.shape[1]), cp.Variable()
    total = cp.sum_squares(job.X @ w + b - job.y) / (2 * len(job.y))
    total += job.options["l1"] * cp.norm1(w) + job.strength * cp.tv(w)
    cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol)
    return w.value, b.value


PEERS = {
    "poisson": [glum, sklearn_glm],
    "gamma": [glum, sklearn_glm],
    "tweedie": [glum],
    "quantile": [statsmodels, sklearn_quantile],
    "cox": [glmnet, adelie, skglm],
    "cox-wide": [glmnet, adelie, skglm],
    "multi-task": [glmnet, adelie, skglm, sklearn_multi_task],
    "slope": [sortedl1, skglm],
    "fused": [cvxpy],
}
_JOB = []  # the one that this process works on


def load(make):
    warnings.simplefilter("ignore")
    _JOB[:] = [make(np.random.default_rng(0))]


def fit(solver, tol):
    _JOB[1:] = [solver(_JOB[0], tol)]


def value():
    return float(_JOB[0].value(*_JOB[1]))
