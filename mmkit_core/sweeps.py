"""Inner loops, which a kernel may replace with compiled code."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from .component import Component

R_co = TypeVar("R_co", covariant=True)


class Sweep(Component, Protocol[R_co]):
    """One call of an inner loop: a frozen attrs class, whose fields are the loop's arguments."""

    kind: ClassVar[str] = "sweep"

    @abstractmethod
    def reference(self) -> R_co:
        """The loop in NumPy. What it returns, and what it writes to its arrays, is the contract."""

    @classmethod
    @abstractmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Small synthetic arguments, on which kernels are compared with the reference."""


class Kernel(Component, Protocol):
    """Compiled forms of some sweeps."""

    kind: ClassVar[str] = "kernel"

    @abstractmethod
    def find(self, sweep: str, subject: Any) -> Callable[..., Any] | None:
        """The form of the named sweep that can work on `subject`, if there is one.

        For a `Sweep`, `subject` is the call, and the form takes it as its only argument. To
        decline with a reason that the user should read, raise `Incompatible`.
        """
