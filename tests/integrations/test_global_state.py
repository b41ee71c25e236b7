"""Solves that overlap on threads leave the process as they found it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import SimpleNamespace

import attrs
import pytest
import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
from threadpoolctl import ThreadpoolController, threadpool_limits

import mmkit_core as mm
from mmkit_plugins.integrations.sklearn import MMRegressor
from mmkit_plugins.objectives.linear import blas
from mmkit_plugins.studies.compare import compare
from mmkit_plugins.studies.path import path
from tests.reference import data, model

X, Y = data("squared")
BASIC = mm.create("scheme", "basic")
BLAS = ThreadpoolController().select(user_api="blas")


@attrs.frozen(eq=False, kw_only=True)
class Waiting(type(BASIC)):
    """Says when it has begun, and waits for leave to go on."""

    begun: threading.Event = attrs.Factory(threading.Event)
    leave: threading.Event = attrs.Factory(threading.Event)

    def iterate(self, *arguments):
        self.begun.set()
        assert self.leave.wait(30)
        return super().iterate(*arguments)


def overlap(job):
    """The first job to begin is the first to end, and each has its own thread."""
    schemes = Waiting(), Waiting()
    with ThreadPoolExecutor(2) as pool:
        futures = []
        for scheme in schemes:
            futures.append(pool.submit(job, scheme))
            assert scheme.begun.wait(30), futures[-1].result()
        for scheme, future in zip(schemes, futures, strict=True):
            scheme.leave.set()
            future.result()


def reference():
    return model(X, Y, "squared").kernel("none")


JOBS = {
    "estimator": lambda scheme: MMRegressor(scheme=scheme, kernel="none").fit(X, Y),
    "path": lambda scheme: path(reference().scheme(scheme), strengths=[0.1], folds=0),
    "compare": lambda scheme: compare(reference(), {"waiting": (scheme, "proximal")}),
}


@pytest.mark.parametrize("job", JOBS)
def test_no_warning_filter_is_left_behind(job):
    before = list(warnings.filters)
    overlap(JOBS[job])
    assert warnings.filters == before


def blas_threads():
    return [library["num_threads"] for library in BLAS.info()]


def test_blas_is_restored_by_a_thread_that_did_not_limit_it():
    before, during = blas_threads(), set()

    def solve(scheme):
        builder = model(X, Y, "squared").scheme(scheme)
        builder.callback(lambda _: during.update(blas_threads())).solve()

    overlap(solve)
    assert during <= {1}
    assert blas_threads() == before


def test_a_limit_that_the_user_lifts_in_mid_solve_is_not_put_back():
    before, scheme = blas_threads(), Waiting()
    with ThreadPoolExecutor(1) as pool:
        with threadpool_limits(1):
            future = pool.submit(model(X, Y, "squared").scheme(scheme).solve)
            assert scheme.begun.wait(30)
        scheme.leave.set()
        future.result()
    assert blas_threads() == before


def test_a_blas_with_a_setting_for_each_thread_is_restored_on_each(monkeypatch):
    class Library(threading.local):
        internal_api, num_threads = "mkl", 8

        def set_num_threads(self, count):
            self.num_threads = count

    library, seen = Library(), []
    controller = SimpleNamespace(lib_controllers=[library], limit=nullcontext)
    monkeypatch.setattr(blas, "_controller", lambda: controller)

    def solve(scheme):
        builder = model(X, Y, "squared").scheme(scheme)
        builder.callback(
            lambda step: None if step.iteration else seen.append(library.num_threads)
        ).solve()
        seen.append(library.num_threads)

    overlap(solve)
    assert sorted(seen) == [1, 1, 8, 8]
