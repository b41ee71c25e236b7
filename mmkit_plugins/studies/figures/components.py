"""The components of a factorisation, one to a panel."""

import math
from typing import Any, Literal

import attrs
import numpy as np
from attrs.validators import gt, optional

import mmkit_core as mm

from .canvas import Figure, PathLike, printable

BARS, LABEL = 10, 24  # entries of a component, and characters in the name of one
LONGEST_CURVE = 4096  # columns, beyond which they are taken for words or the like
MOST = {"bars": 30, "curves": 30, "images": 256}  # components that are drawn


@attrs.frozen
class Components(Figure):
    """Each component of `nmf` or `dictionary`: its largest entries, a curve, or an image."""

    name = "components"
    style: Literal["bars", "curves", "images"] | None = mm.option(
        None,
        "by default bars for named or very many columns, images if they make a square, else curves",
    )
    width: int | None = mm.option(None, "of an image that is not square", validator=optional(gt(0)))

    def draw(self, model: Any, path: PathLike) -> None:
        """Draw a model that has `components` and `leading(count)`."""
        style = self.style or self._suited(model)
        shown = model.components[: MOST[style]]
        across = math.ceil(math.sqrt(len(shown))) if style == "images" else min(len(shown), 5)
        down = math.ceil(len(shown) / across)
        if style == "images":
            mosaic, signed = self._mosaic(shown, across, down), shown.min() < 0
            with self.page(path, 8, 8 * np.clip(len(mosaic) / mosaic.shape[1], 0.2, 2)) as page:
                panel = page.subplots()
                panel.imshow(mosaic, cmap="gray", vmin=-1 if signed else 0, vmax=1)
                panel.set_axis_off()
            return
        leading = model.leading(BARS)
        with self.page(path, 3 * across, 2.4 * down) as page:
            for k, component in enumerate(shown):
                panel = page.add_subplot(down, across, k + 1, title=f"component {k}")
                if style == "curves":
                    panel.plot(component, linewidth=1)
                else:
                    _bars(panel, leading[k])

    def _suited(self, model: Any) -> str:
        columns, schema = model.components.shape[1], model.schema
        named = schema.get("features") and schema.get("header", True)
        if self.width:
            return "images"
        if named or columns <= BARS or columns > LONGEST_CURVE:
            return "bars"
        return "images" if math.isqrt(columns) ** 2 == columns else "curves"

    def _mosaic(self, components: mm.Array, across: int, down: int) -> mm.Array:
        """The images by rows, each scaled to a largest size of 1, with NaN between them."""
        width = self.width or math.isqrt(components.shape[1])
        height, rest = divmod(components.shape[1], width)
        if rest:
            raise mm.BadValue(f"{components.shape[1]} columns make no image of width {width}")
        tiles = np.full((down * across, height + 1, width + 1), np.nan)
        scaled = components / np.abs(components).max(axis=1, keepdims=True).clip(1e-300)
        tiles[: len(components), :height, :width] = scaled.reshape(-1, height, width)
        rows = tiles.reshape(down, across, height + 1, width + 1).swapaxes(1, 2)
        return rows.reshape(down * (height + 1), -1)[:-1, :-1]


def _bars(panel: Any, entries: dict[str, float]) -> None:
    places, labels = range(len(entries)), [printable(name, LABEL) for name in entries]
    panel.barh(places, list(entries.values()))
    panel.set_yticks(places, labels, parse_math=False)
    panel.yaxis.set(inverted=True)
    panel.yaxis.grid(False)
