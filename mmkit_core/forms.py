"""The driver works on flat vectors. The user sees `theta` in the form that the start had."""

import math
from typing import TypeVar

import attrs

from .driver import Watcher
from .protocols import Problem
from .result import Result, Step
from .structure import Shaped, offers

S = TypeVar("S", bound=Step)


def presented(f: Problem, step: S) -> S:
    """A step or a result as the user sees it. A problem that is not `valued` shows NaN."""
    if offers(f, Shaped):
        step = attrs.evolve(step, theta=f.shaped(step.theta.ravel()))
    if getattr(f, "valued", True) is False:
        step = attrs.evolve(step, value=math.nan)
        if isinstance(step, Result):
            history = tuple(attrs.evolve(record, value=math.nan) for record in step.history)
            return attrs.evolve(step, history=history)
    return step


def presenting(f: Problem, watcher: Watcher) -> Watcher:
    """The watcher, shown each step in that way."""
    return Watcher(lambda step: watcher.call(presented(f, step)), watcher.each)
