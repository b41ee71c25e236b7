"""The results as PNG figures."""

import numpy as np
from matplotlib.figure import Figure

from .paper import FLOOR
from .verdicts import AUTO, MISO, best, span

COLOURS = {
    "MISO1": "#0072b2",
    "MISO2": "#56b4e9",
    "MISO2 b1000": "#009e73",
    "FISTA": "#777777",
    "SAG": "#d55e00",
    "SGD": "#e69f00",
    "ASGD": "#cc79a7",
    "LIBLINEAR": "#000000",
}


def race(cells, folder):
    figure = Figure((9, 1.6 + 0.42 * len(cells)), layout="constrained")
    axes = figure.subplots()
    series = {
        "mmkit auto": ([AUTO], "o", "#0072b2"),
        "mmkit miso": ([MISO], "s", "#56b4e9"),
        "fastest peer": ([], "D", "#d55e00"),
    }
    for row, cell in enumerate(cells):
        peers = [span(r) for name, r in cell["results"].items() if name not in (AUTO, MISO)]
        for known in (known for known in peers if known.low):
            marker, label = ("o", "other peers") if known.low == known.high else (">", "cut off")
            axes.plot(known.low, row, marker, color="#aaaaaa", markersize=4, label=label)
        for label, (names, marker, colour) in series.items():
            if (found := best(cell["results"], *names)).name:
                axes.plot(found.seconds, row, marker, color=colour, label=label, zorder=3)
                if not names:
                    place = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
                    axes.annotate(found.name, (found.seconds, row), fontsize=7, **place)
        axes.plot(cell["read"], row, "k|", label="one read of X")
    axes.set_yticks(range(len(cells)), [cell["name"] for cell in cells])
    axes.set(xscale="log", ylim=(len(cells) - 0.5, -0.7))
    axes.set_xlabel('seconds to a relative error of 1e-6 (the "-like" sets are synthetic)')
    axes.grid(alpha=0.25)
    _save(figure, folder / "race.png")


def paper(cells, folder):
    for penalty in ("l2", "l1"):
        if chosen := [cell for cell in cells if f" {penalty} " in cell["name"]]:
            figure = Figure((9, 0.7 + 2.4 * len(chosen)), layout="constrained")
            grid = figure.subplots(len(chosen), 2, squeeze=False, sharey="row")
            for cell, pair in zip(chosen, grid, strict=True):
                _curves(cell, pair)
            _save(figure, folder / f"paper-{penalty}.png")


def _curves(cell, pair):
    title = cell["name"] + " (synthetic)" * ("-like" in cell["name"])
    for name, curve in cell["curves"].items():
        passes, seconds, errors = np.array(curve["points"], dtype=float).reshape(-1, 3).T
        style = {"color": COLOURS[name], "label": name, "marker": "." * (name == "LIBLINEAR")}
        for axes, x in zip(pair, (passes, seconds), strict=True):
            axes.plot(
                x, np.maximum(errors, FLOOR), linestyle="--" if name == "MISO2" else "-", **style
            )
    for axes, label in zip(pair, ("passes", "seconds"), strict=True):
        axes.set(yscale="log", ylim=(FLOOR / 2, 3), xlabel=label)
        axes.set_xlim(left=0)
        axes.set_title(title, fontsize=10)
        axes.grid(alpha=0.25)
    pair[0].set_ylabel("(F - F*) / F*")


def _save(figure, path):
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles=lines.values(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)
