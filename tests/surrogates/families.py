"""What the tests of the families share."""

import numpy as np

import mmkit_core as mm


def data(name, **options):
    return mm.installed().find("objective", name).example(np.random.default_rng(0)) | options


def example(name, **options):
    """A builder of the objective's own example, on the NumPy reference."""
    return posed(name, **data(name, **options))


def posed(name, **options):
    return mm.Builder().objective(name, **options).kernel("none").scheme("basic")


def iterates(builder, count):
    """The start and the next `count` iterates."""
    steps = builder.stop(tol=0).iterate()
    return np.array([step.theta for step, _ in zip(steps, range(count + 1), strict=False)])


def with_ones(X):
    return np.column_stack([X, np.ones(len(X))])


def slope(function, theta, direction, h=1e-6):
    return (function(theta + h * direction) - function(theta - h * direction)) / (2 * h)
