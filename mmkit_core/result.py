"""What a run reports, as it goes and at its end."""

import enum
import reprlib
from typing import Any

import attrs
import numpy as np

from .component import Array
from .printing import Printable, Section
from .store import Fitted


class Status(enum.StrEnum):
    """Why a run ended."""

    CONVERGED = "converged"
    MAX_PASSES = "max_passes"
    MAX_SECONDS = "max_seconds"
    STALLED = "stalled"
    DIVERGED = "diverged"
    INTERRUPTED = "interrupted"


@attrs.frozen(eq=False, kw_only=True)
class Record:
    """A line of history. `gap` is a proven bound on `value - optimum`, where there is one."""

    iteration: int
    passes: float
    seconds: float
    value: float
    gap: float | None
    stationarity: float | None  # measured only where there is no gap


@attrs.frozen(eq=False, kw_only=True)
class Step(Record):
    """A record with its iterate, as callbacks and `Builder.iterate` see it."""

    theta: Array = attrs.field(repr=False)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result(Printable, Step):
    """The best iterate of a run, and the evidence for it."""

    status: Status
    scheme: str
    surrogate: str
    kernel: str
    facts: dict[str, Any]  # settings that the run worked out, such as `l1` and `l2`
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    history: tuple[Record, ...] = attrs.field(repr=False)
    model: Any = attrs.field(repr=False, validator=attrs.validators.instance_of(Fitted))
    dual: Any = attrs.field(repr=False)  # the scheme's dual point, which a warm start takes up

    @property
    def criterion(self) -> str:
        """What `converged` rests on: "gap" proves optimality, "stationarity" does not."""
        return "stationarity" if self.gap is None else "gap"

    def sections(self) -> list[Section]:
        """How the run ended, what it said, and the model in brief."""
        rows = [
            ("status", f"{self.status} after {self.passes:,.1f} passes, {self.seconds:.2f} s"),
            ("value", f"{self.value:.10g}"),
        ]
        if self.gap is not None:
            rows.append(("gap", f"{self.gap:.2e}, a proven bound on value - optimum"))
        elif self.stationarity is not None:
            doubt = "with no gap, optimality is not proven"
            rows.append(("stationarity", f"{self.stationarity:.2e}; {doubt}"))
        method = f"scheme {self.scheme}, surrogate {self.surrogate}, kernel {self.kernel}"
        rows.append(("method", method))
        if settings := [f"{name} {self.brief([value])}" for name, value in self.facts.items()]:
            rows.append(("settings", ", ".join(settings)))
        rows += [("note", note) for note in self.notes if note not in self.warnings]
        rows += [("warning", warning) for warning in self.warnings]
        if isinstance(self.model, Printable):
            return [((), rows), *self.model.sections()]
        theta: Any = self.theta
        shown = self.brief(theta.ravel()) if isinstance(theta, np.ndarray) else reprlib.repr(theta)
        return [((), [*rows, ("theta", shown)])]
