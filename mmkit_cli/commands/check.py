"""`mmkit check`"""

from typing import Annotated, Any

import attrs
import typer

import mmkit_core as mm
from mmkit_core.component import parse

from .. import plugins, progress, terminal
from ..flags import Json, flag


def command(
    spec: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME",
            help="NAME[:option=value,...], as `mmkit list` shows it. With none, every component.",
            show_default=False,
        ),
    ] = None,
    seed: Annotated[int, flag("N", "Of the points that are tried. Default: 0.")] = 0,
    as_json: Json = False,
) -> int:
    """Test a component against the mathematics that it declares.

    A failure gives the inequality and the point at which it is false, and exit status 1.
    """
    from mmkit_core import checks

    entries = sorted(mm.installed().entries)
    failures = [] if spec else plugins.failures()
    for failure in failures:
        terminal.warn(failure)
    reports = []
    for each in _specs(spec, [(kind, name) for kind, name in entries if kind in checks.KINDS]):
        with progress.working(f"checking {each}"):
            reports.append(checks.check(each, seed=seed))
        if not as_json:
            for line in str(reports[-1]).splitlines():
                terminal.show(line)
    outcomes = [report.outcome for report in reports]
    if as_json:
        terminal.show_json({"components": list(map(_document, reports)), "failures": failures})
    elif not spec:
        counts = (f"{outcomes.count(word)} {word}" for word in ("passed", "failed", "skipped"))
        terminal.show(f"{len(reports)} components: {', '.join(counts)}")
    if not spec and (others := sorted({kind for kind, _ in entries} - {*checks.KINDS})):
        terminal.note(f"these kinds declare no mathematics, and were skipped: {', '.join(others)}")
    if spec and set(outcomes) == {"skipped"}:
        raise mm.MMKitError(f"nothing could be checked of {spec!r}")
    return int("failed" in outcomes or bool(failures))


def _specs(spec: str | None, entries: list[tuple[str, str]]) -> list[str]:
    """Components of different kinds may share a name, and then each is checked."""
    if spec is None:
        return [f"{kind}/{name}" for kind, name in entries]
    return [f"{kind}/{spec}" for kind, name in entries if name == parse(spec)[0]] or [spec]


def _document(report: Any) -> dict[str, Any]:
    findings = [attrs.asdict(finding) for finding in report.findings.values()]
    return {"kind": report.kind, "name": report.name, "outcome": report.outcome, "claims": findings}
