"""Solves that overlap on threads leave the process as they found it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import attrs
import pytest

import mmkit_core as mm
from mmkit_plugins.integrations.sklearn import MMRegressor
from mmkit_plugins.studies.compare import compare
from mmkit_plugins.studies.path import path
from tests.reference import data, model

X, Y = data("squared")
BASIC = mm.create("scheme", "basic")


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
