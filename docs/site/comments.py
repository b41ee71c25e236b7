"""Show the comment on a field, above it or beside it, as that field's entry in the reference."""

from itertools import takewhile
from typing import Any

import griffe


class FieldComments(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        if attr.docstring or not attr.lineno:
            return
        lines = [line.strip() for line in attr.lines_collection[attr.filepath][: attr.lineno]]
        above = takewhile(lambda line: line.startswith("# "), reversed(lines[:-1]))
        comments = [line[2:] for line in above][::-1] + lines[-1].split("  # ")[1:]
        text = " ".join(c for c in comments if not c.startswith(("noqa", "type:", "fmt:")))
        if text:
            attr.docstring = griffe.Docstring(text, parent=attr)
