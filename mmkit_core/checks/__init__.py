"""Hold a component to the mathematics that it declares.

A pass is evidence, from a few dozen points on small problems. A failure is a counterexample.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from ..builder import Builder
from ..claims import kernel, regularizer, surrogate
from ..claims.objective import local
from ..claims.probe import Probe
from ..claims.report import Claim, Finding, Report, Skipped, record, recording
from ..component import options_of, parse, suggest
from ..errors import BadValue, MMKitError, Violation
from ..registry import installed
from . import objective, references, scheme
from .references import BLANK, Reference

__all__ = ["KINDS", "Finding", "Report", "check", "verify"]
KINDS = ("objective", "penalty", "constraint", "surrogate", "scheme", "kernel")


def check(component: Any, /, *, on: Builder | None = None, seed: int = 0) -> Report:
    """Try all that a component declares. It is a class, an instance, or `[KIND/]NAME[:options]`.

    A class's `example(rng)` supplies the options that are not given. `on` is a builder whose
    problem replaces the reference problems, and `seed` picks the points that are tried.
    """
    component, options = _named(component) if isinstance(component, str) else (component, {})
    if getattr(component, "kind", None) not in KINDS:
        raise BadValue(f"{component!r} cannot be checked: only these can be: {', '.join(KINDS)}")
    seed = BLANK.seed(seed).plan.seed
    if options:  # a mistake in these is the caller's, and no finding
        component = references.example(component, **options)
    report = Report(component.kind, component.name)
    with recording(report, "example", "its example"), np.errstate(all="ignore"):
        component = _instance(component)
        if component.kind == "kernel":
            _compare(report, component, seed)
        for label, builder in _problems(component, on):
            _try(report, label, builder, functools.partial(_claims, component, builder), seed)
            if report.outcome == "failed":  # further problems would only repeat it
                break
    if not report.findings:
        record(report, Finding("all", "skipped", "it fits none of the problems that were tried"))
    return report


def verify(component: Any, /, *, on: Builder | None = None, seed: int = 0) -> Report:
    """`check`, for a test suite: it raises unless something was tried and nothing failed."""
    __tracebackhide__ = True
    report = check(component, on=on, seed=seed)
    for finding in report.having("failed"):
        raise Violation(str(report), finding.inequality, finding.point)
    if report.outcome == "skipped":
        raise MMKitError(f"nothing could be checked of {report}")
    return report


def _named(spec: str) -> tuple[Any, dict[str, Any]]:
    name, options = parse(spec)
    kind, _, name = name.rpartition("/")
    entries = installed().entries
    kinds = [kind] if kind else [kind for kind in KINDS if (kind, name) in entries]
    if len(kinds) > 1:
        raise BadValue(f"write {' or '.join(f'{kind}/{name}' for kind in kinds)}")
    if not kinds:
        known = suggest(name, {name for kind, name in entries if kind in KINDS})
        message = f"nothing named {name!r} is installed that can be checked. {known}"
        raise BadValue("\n".join([message, *installed().failures]))
    return installed().find(kinds[0], name), options


def _instance(component: Any) -> Any:
    if not isinstance(component, type):
        return component
    given = references.given(component)
    required = (
        key for key, field in options_of(component).items() if field.default is attrs.NOTHING
    )
    if missing := [key for key in required if key not in given]:
        raise Skipped(f"it needs {' and '.join(missing)}, which no classmethod example(rng) gives")
    return references.example(component)


def _problems(component: Any, on: Builder | None) -> Iterator[Reference]:
    base = on and Builder(
        attrs.evolve(
            BLANK.plan,
            objective=on.plan.objective,
            terms=on.plan.terms,
            surrogate=on.plan.surrogate,
        )
    )
    if component.kind == "kernel":  # it is tried on the sweeps' examples instead
        return
    if component.kind == "objective":
        yield "its example", (base or BLANK).objective(component)
    elif component.kind in ("penalty", "constraint"):
        yield from references.with_term(component, base)
    elif base:
        yield "the given problem", base
    else:
        yield from references.standard()
        yield from _sound_examples(component)


def _sound_examples(component: Any) -> Iterator[Reference]:
    """Those of the installed objectives, some of which have the structure that a component needs.

    An objective that is itself wrong would get the component blamed, and is left out.
    """
    if component.kind == "scheme":  # runs are slow: only if the standard problems lack its needs
        for _, builder in references.standard():
            with builder.problem() as f:
                if scheme.fits(f, component, None):
                    return
    for name, cls in installed().of("objective").items():
        if sound := _sound(cls):
            yield f"the example of {name}", sound


@functools.cache
def _sound(cls: Any) -> Builder | None:
    report = Report(cls.kind, cls.name)
    with recording(report, "example", ""):
        builder = BLANK.objective(_instance(cls))
        _try(report, "", builder, local, 0)
    return builder if report.outcome == "passed" else None


def _claims(component: Any, builder: Builder, p: Probe) -> Iterable[Claim]:
    if component.kind == "objective":
        return objective.claims(p, builder)
    if component.kind == "surrogate":
        return surrogate.claims(p, component)
    if component.kind == "scheme":
        return scheme.claims(p, component, builder)
    return regularizer.claims(p)


def _compare(report: Report, component: Any, seed: int) -> None:
    for name, test in kernel.claims(component, seed):
        with recording(report, name, "an example of the sweep"):
            test()
            record(report, Finding(name, "passed"))


def _try(
    report: Report,
    label: str,
    builder: Builder,
    claims: Callable[[Probe], Iterable[Claim]],
    seed: int,
) -> None:
    with recording(report, "runs", label), builder.problem() as f:
        p = Probe(f, np.random.default_rng(seed))
        for name, test in claims(p):
            if name in report.findings and report.findings[name].outcome == "failed":
                continue
            with recording(report, name, label):
                before = p.held
                test()
                if p.held == before:
                    raise Skipped("at each point tried, f is not finite or is too badly scaled")
                record(report, Finding(name, "passed"))
