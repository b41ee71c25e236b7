"""How the pairs to compare are written, and what they are called."""

import re
from collections.abc import Mapping
from typing import Any, Self

import attrs

import mmkit_core as mm

_SLASH = re.compile(r"/(?=\s*[\w-]*\s*(?::|$))")  # and not the one in @folder/file.json


@attrs.frozen
class Method:
    """A scheme, and a surrogate unless that is left to the scheme."""

    label: str
    scheme: mm.Scheme
    surrogate: mm.Surrogate | None = None

    @classmethod
    def of(cls, spec: Any, label: str | None = None) -> Self:
        """From "SCHEME", "SCHEME/SURROGATE", a scheme, or a pair of a scheme and a surrogate."""
        parts = _SLASH.split(spec, maxsplit=1) if isinstance(spec, str) else spec
        parts = parts if isinstance(parts, list | tuple) else [parts]
        if len(parts) not in (1, 2):
            raise mm.BadValue(f"a method is a scheme, or a scheme and a surrogate, not {spec!r}")
        given = parts[:1] if parts[-1] is None else parts
        made = [mm.create(*each) for each in zip(("scheme", "surrogate"), given, strict=False)]
        names = (
            g.strip() if isinstance(g, str) else m.name for g, m in zip(given, made, strict=True)
        )
        return cls("/".join(names) if label is None else str(label), *made)

    def on(self, builder: mm.Builder) -> mm.Builder:
        """`builder` with this pair in place of its own."""
        return mm.Builder(attrs.evolve(builder.plan, scheme=self.scheme, surrogate=self.surrogate))


def as_methods(specs: Any) -> tuple[Method, ...]:
    """From a list, or a mapping of labels. A label that repeats is numbered."""
    if isinstance(specs, Mapping):
        methods = [Method.of(spec, label) for label, spec in specs.items()]
    else:
        methods = [Method.of(spec) for spec in ([specs] if isinstance(specs, str) else specs or ())]
    labels = [method.label for method in methods]
    return tuple(
        attrs.evolve(method, label=f"{label} ({labels[: k + 1].count(label)})")
        if labels.count(label) > 1
        else method
        for k, (label, method) in enumerate(zip(labels, methods, strict=True))
    )


def every_scheme(f: mm.Problem) -> tuple[Method, ...]:
    """Each installed scheme that fits `f`, with the surrogate that it prefers."""
    return as_methods(list(dict.fromkeys(scheme.name for scheme, _ in mm.pairings(f))))
