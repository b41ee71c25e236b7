"""Components as a stranger might write them, with less than a linear model offers."""

import signal
from typing import Any

import attrs
import numpy as np

import mmkit_core as mm


@attrs.frozen
class Bowl(mm.Objective):
    """A test function that takes [bold]no[/bold] data."""

    centre: float = mm.option(3.0, "where the minimum is")

    def start(self):
        return np.zeros(2)

    def value(self, theta):
        return 1 + np.sum((theta - self.centre) ** 2) / 2

    def gradient(self, theta):
        return theta - self.centre


@attrs.frozen(eq=False)
class Mean(mm.Objective):
    """The mean of the rows: it takes data, and no labels."""

    X: Any

    def rows(self):
        return self.X.toarray() if hasattr(self.X, "toarray") else self.X

    def start(self):
        return np.zeros(self.X.shape[1])

    def value(self, theta):
        return np.mean(np.sum((theta - self.rows()) ** 2, axis=1)) / 2

    def gradient(self, theta):
        return theta - self.rows().mean(axis=0)


@attrs.frozen
class Mishap(mm.Scheme):
    """Three good steps, and then an accident."""

    accident: str = "ctrl-c"

    def iterate(self, f, surrogate, theta):
        for _ in range(3):
            theta = surrogate.near(f, theta).minimize()
            yield theta
        if self.accident == "ctrl-c":
            signal.default_int_handler(signal.SIGINT, None)
        while True:
            yield theta * np.nan if self.accident == "overflow" else theta


@attrs.frozen
class Boastful(Bowl):
    """The bowl, with a Lipschitz constant that is too small."""

    lipschitz: float = 0.6
