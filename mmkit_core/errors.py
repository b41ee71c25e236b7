"""Everything that mmkit raises or warns of."""


class MMKitError(Exception):
    """A refusal. Its message names the cause and is fit to show to a user."""


class BadValue(MMKitError, ValueError):
    """An option, an array or a file holds something that cannot be used."""


class Incompatible(MMKitError):
    """The scheme, the surrogate and the objective do not fit together."""


class MMKitWarning(UserWarning):
    """The run went on, but its result needs a second look."""
