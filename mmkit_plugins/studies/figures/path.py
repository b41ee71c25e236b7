"""A regularisation path at a glance."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .canvas import Figure, PathLike, legend

NAMED, DRAWN = 10, 300  # weights


@attrs.frozen
class PathFigure(Figure):
    """The weights along a path, beside the held-out score or the count of non-zero weights."""

    name = "path"

    def draw(self, study: Any, path: PathLike, features: Sequence[str] | None = None) -> None:
        """Draw what the study `path` returned. `features` names the columns."""
        with self.panels(path, sharex=True) as (left, right):
            lines = _weights(left, study, features)
            _scores(right, study)
            for panel in (left, right):
                panel.set(xscale="log", xlabel="strength")
                if study.chosen:
                    mark = panel.axvline(study.chosen.strength, color="black", linestyle=":")
            if study.chosen:
                lines[mark] = f"chosen: {study.chosen.strength:.3g}"
            _ticks(left)
            legend(right, lines)


def _weights(panel: Any, study: Any, features: Sequence[str] | None) -> dict[Any, str]:
    """Draw the weights that grow largest, and name those that lead in the chosen model."""
    model = (study.chosen or study.points[-1]).model
    largest = np.zeros(model.coef.size)
    for point in study.points:
        np.maximum(largest, np.abs(point.model.coef.ravel()), out=largest)
    places = np.lexsort((-largest, -np.abs(model.coef.ravel())))[
        : min(DRAWN, np.count_nonzero(largest))
    ]
    strengths = [point.strength for point in study.points]
    weights = np.array([point.model.coef.ravel()[places] for point in study.points])
    panel.plot(strengths, weights[:, NAMED:], color="0.8", linewidth=0.6)
    panel.set(ylabel="weight")
    lines = {}
    for line, place in zip(panel.plot(strengths, weights[:, :NAMED]), places, strict=False):
        column, *output = np.unravel_index(place, model.coef.shape)
        name = f"column {column}" if features is None else features[column]
        lines[line] = f"{name} ({model.classes[output[0]]})" if output else name
    return lines


def _scores(panel: Any, study: Any) -> None:
    strengths = [point.strength for point in study.points]
    if study.metric is None:
        panel.plot(strengths, [point.nonzero for point in study.points], marker=".")
        panel.set(ylabel="non-zero weights")
        panel.locator_params(axis="y", integer=True)
        return
    scores, errors = np.array([(point.score, point.error) for point in study.points]).T
    panel.plot(strengths, scores, marker=".")
    panel.fill_between(strengths, scores - errors, scores + errors, alpha=0.2, linewidth=0)
    panel.set(ylabel=f"held-out {study.metric}, ± one standard error")


def _ticks(panel: Any) -> None:
    """The strength falls to the right. On a short axis, matplotlib's own labels would overlap."""
    from matplotlib import ticker

    low, high = panel.get_xlim()
    panel.xaxis.set(inverted=True, minor_formatter=ticker.NullFormatter())
    if high < 300 * low:
        panel.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:g}")
