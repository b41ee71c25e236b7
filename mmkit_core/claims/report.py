"""Run claims, and keep what came of each."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import attrs

from ..errors import MMKitError, Violation

Claim = tuple[str, Callable[[], None]]  # a name, and a test that raises if the claim is false
Outcome = Literal["skipped", "passed", "failed"]
_RANK = {"skipped": 0, "passed": 1, "failed": 2}


class Skipped(Exception):
    """A claim cannot be tried, for this reason."""


@attrs.frozen(eq=False)
class Finding:
    """What came of one claim. It has passed if it held wherever it could be tried."""

    claim: str
    outcome: Outcome
    detail: str = ""  # why it failed or was skipped
    inequality: str = ""
    point: dict[str, Any] = attrs.Factory(dict)


@attrs.define(eq=False)
class Report:
    """The findings on one component, by claim."""

    kind: str
    name: str
    findings: dict[str, Finding] = attrs.Factory(dict)

    def having(self, outcome: Outcome) -> list[Finding]:
        """The findings with this outcome."""
        return [finding for finding in self.findings.values() if finding.outcome == outcome]

    @property
    def outcome(self) -> Outcome:
        """Failed if any claim did, and skipped if none could be tried."""
        outcomes: list[Outcome] = ["skipped", *(f.outcome for f in self.findings.values())]
        return max(outcomes, key=_RANK.__getitem__)

    def __str__(self) -> str:
        lines = [f"{self.kind} {self.name!r}"]
        if passed := self.having("passed"):
            lines.append(f"  passed {', '.join(finding.claim for finding in passed)}")
        for finding in self.having("skipped") + self.having("failed"):
            detail = finding.detail.replace("\n", "\n    ")
            lines.append(f"  {finding.outcome} {finding.claim}: {detail}")
        return "\n".join(lines)


def record(report: Report, finding: Finding) -> None:
    """Keep a claim's first failure, or else that it passed."""
    old = report.findings.get(finding.claim)
    if not old or _RANK[finding.outcome] > _RANK[old.outcome]:
        report.findings[finding.claim] = finding


@contextmanager
def recording(report: Report, claim: str, problem: str) -> Iterator[None]:
    """Whatever the block raises becomes a finding."""
    try:
        yield
    except Skipped as reason:
        record(report, Finding(claim, "skipped", str(reason)))
    except Violation as violation:
        detail = f"on {problem},\n{violation}"
        record(report, Finding(claim, "failed", detail, violation.inequality, violation.point))
    except Exception as error:
        record(report, Finding(claim, "failed", f"on {problem},\n{_described(error)}"))


def _described(error: BaseException) -> str:
    """An exception, with the last line that it passed outside NumPy and the core."""
    text = str(error) if isinstance(error, MMKitError) else f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
    own = [at for at in frames if not {"numpy", "mmkit_core"} & {*Path(at.filename).parts}]
    own = [at for at in own if at.name != "__exit__" and at.lineno]
    return f"{text}\n  in {own[-1].name}, {own[-1].filename}:{own[-1].lineno}" if own else text
