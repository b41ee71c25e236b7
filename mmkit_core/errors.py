"""Everything that mmkit raises or warns of."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class MMKitError(Exception):
    """A refusal. Its message names the cause and is fit to show to a user."""


class BadValue(MMKitError, ValueError):
    """An option, an array or a file holds something that cannot be used."""


class Incompatible(MMKitError):
    """The scheme, the surrogate and the objective do not fit together."""


class Violation(MMKitError):
    """Something that a component promises is false: this inequality fails at this point."""

    def __init__(self, message: str, inequality: str = "", point: Any = None) -> None:
        super().__init__(message)
        self.inequality = inequality
        self.point: dict[str, Any] = point or {}  # the inequality's variables, by name


class MMKitWarning(UserWarning):
    """The run went on, but its result needs a second look."""


@contextmanager
def within_domain() -> Iterator[None]:
    """End the block quietly if a user's function says, by its error, that a point is outside."""
    try:
        yield
    except BadValue as error:
        if not isinstance(error.__cause__, ArithmeticError | ValueError):
            raise
