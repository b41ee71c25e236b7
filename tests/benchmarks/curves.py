"""The methods of the paper's experiment. Each yields (passes, seconds, value) as it goes."""

import itertools
from functools import partial

import numpy as np
from sklearn import config_context
from sklearn.linear_model import SGDClassifier
from sklearn.utils.extmath import row_norms

from .child import timed
from .solvers import builder, for_liblinear, liblinear

PASSES = 50


def _ours(problem, scheme, backtracking=None, **options):
    solve = builder(problem).scheme(scheme, **options).threads(1)
    solve = solve.surrogate("proximal", backtracking=backtracking)
    for step in solve.stop(tol=0, max_passes=PASSES).iterate():
        yield step.passes, step.seconds, step.value


def _clocked(problem, passes):
    """Time a generator of the weights after each pass, but not our look at them."""
    total = 0.0
    yield 0, total, problem.value(np.zeros(problem.X.shape[1]))
    for n in range(1, PASSES + 1):
        seconds, theta = timed(next, passes)
        total += seconds
        yield n, total, problem.value(theta.ravel())


def _sag(problem):
    """The estimator forgets its table of gradients between fits, and this function does not."""
    from sklearn.linear_model._sag import sag_solver

    longest, memory = row_norms(problem.X, squared=True).max(), None
    labels = (problem.y > 0).astype(float)
    for seed in itertools.count():
        theta, _, memory = sag_solver(
            problem.X,
            labels,
            alpha=1 / problem.C,
            max_iter=1,
            tol=0,
            random_state=seed,
            check_input=False,
            max_squared_sum=longest,
            warm_start_mem=memory,
        )
        yield theta


def _descend(problem, rate, averaged):
    """Bottou's schedules, rate / (1 + l2 rate t) ** (1 or 3/4), held at mid-pass for each pass.

    As in his code, the rows are shuffled once, and averaging starts after the first pass.
    """
    m, power = len(problem.y), 0.75 if averaged else 1.0
    model = SGDClassifier(
        "log_loss",
        alpha=problem.strength,
        fit_intercept=False,
        learning_rate="constant",
        average=averaged and m + 1,
        shuffle=False,
    )
    order = np.random.default_rng(0).permutation(m)
    X, y = problem.X[order], problem.y[order]
    for n in itertools.count():
        model.eta0 = rate / (1 + problem.strength * rate * m * (n + 0.5)) ** power
        with config_context(assume_finite=True):
            model.partial_fit(X, y, classes=[-1.0, 1.0])
        yield model.coef_


def _sgd(problem, averaged):
    """The first rate is the one that does best in a pass over 5% of the rows."""
    sample = problem.every(20)
    rate = min(
        4.0 ** np.arange(-3, 3),
        key=lambda rate: sample.value(next(_descend(sample, rate, averaged)).ravel()),
    )
    yield from _descend(problem, rate, averaged)


def _liblinear(problem):
    """It shows neither iterates nor passes, so each point is a whole run, conversion apart."""
    converted = for_liblinear(problem)
    for tol in 10.0 ** -np.arange(1, 7):
        seconds, theta = timed(partial(liblinear, problem, float(tol), converted=converted))
        yield None, seconds, problem.value(theta)


def methods(problem, batches):
    """Those that apply. `batches` is for MISO1 and MISO2, where a row apiece would not fit."""
    rows = len(problem.y)
    miso = partial(_ours, scheme="miso", batches=batches and min(batches, rows))
    smooth = {
        "SAG": lambda problem: _clocked(problem, _sag(problem)),
        "SGD": lambda problem: _clocked(problem, _sgd(problem, averaged=False)),
        "ASGD": lambda problem: _clocked(problem, _sgd(problem, averaged=True)),
    }
    return {
        "MISO1": partial(miso, step="miso1"),
        "MISO2": partial(miso, step="miso2"),
        "MISO2 b1000": partial(miso, step="miso2", batches=min(1000, rows)),
        "FISTA": partial(_ours, scheme="accelerated", mu=0, restart=False, backtracking=True),
        **(smooth if problem.penalty == "l2" else {}),
        "LIBLINEAR": _liblinear,
    }
