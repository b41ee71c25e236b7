"""What the figures share: two panels, a legend of users' words, and a file written whole."""

import importlib.util
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import attrs

import mmkit_core as mm

PathLike = str | os.PathLike[str]
SUFFIXES = (".png", ".svg", ".pdf")
LONGEST = 48  # characters in a label
STYLE = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "savefig.dpi": 150,
}


@attrs.frozen
class Figure(mm.Component):
    """A figure refuses what it can when it is made, so that no work is done in vain."""

    kind: ClassVar[str] = "figure"

    def __attrs_post_init__(self) -> None:
        if not importlib.util.find_spec("matplotlib"):
            raise mm.MMKitError("figures need the extra `plot`: pip install matplotlib")

    def check(self, path: PathLike) -> None:
        """Raise `mm.BadValue` unless the file's name says which format to draw."""
        if Path(path).suffix.lower() not in SUFFIXES:
            raise mm.BadValue(f"cannot draw {path}: its name must end in {', '.join(SUFFIXES)}")

    @contextmanager
    def panels(self, path: PathLike, **sharing: bool) -> Iterator[tuple[Any, Any]]:
        """Yield a left and a right panel, and then save them."""
        with self.page(path, 12, 4.4) as page:
            yield tuple(page.subplots(1, 2, **sharing))

    @contextmanager
    def page(self, path: PathLike, width: float, height: float) -> Iterator[Any]:
        """Yield a blank figure of so many inches, and then save it. No global state is touched."""
        self.check(path)
        from matplotlib import figure, style

        with style.context(["default", STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
            page: Any = figure.Figure(figsize=(width, height), layout="constrained")
            yield page
            with mm.replacing(path) as temporary:
                page.savefig(temporary, format=Path(path).suffix[1:].lower())


def legend(panel: Any, lines: Mapping[Any, Any]) -> None:
    """Name these lines beside the panels. A label is neither mathtext nor hidden by a `_`."""
    if not lines:
        return
    blanks, columns = [" "] * len(lines), 1 + len(lines) // 19
    box = panel.figure.legend(list(lines), blanks, loc="outside right upper", ncols=columns)
    for text, label in zip(box.get_texts(), lines.values(), strict=True):
        text.set(text=printable(label), parse_math=False)


def printable(label: Any, longest: int = LONGEST) -> str:
    """A user's word, with control characters spelled out and its middle cut if it is long."""
    words = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label))
    if len(words) > longest:
        return f"{words[: longest // 2]}…{words[1 - longest // 2 :]}"
    return words
