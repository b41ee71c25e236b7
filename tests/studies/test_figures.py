import importlib.util
import math
from xml.etree import ElementTree

import pytest

import mmkit_core as mm
from mmkit_plugins.studies.path import path

figure = pytest.importorskip("matplotlib.figure")


def history(values, bound=None):
    gaps = [None if bound is None else value - bound for value in values]
    return [
        mm.Record(iteration=n, passes=2.0 * n, seconds=n / 10, value=v, gap=gap, stationarity=None)
        for n, (v, gap) in enumerate(zip(values, gaps, strict=True))
    ]


@pytest.fixture
def pages(monkeypatch):
    """The matplotlib figures that get saved."""
    saved, save = [], figure.Figure.savefig

    def keep(page, *args, **options):
        saved.append(page)
        save(page, *args, **options)

    monkeypatch.setattr(figure.Figure, "savefig", keep)
    return saved


def test_suboptimality_against_passes_and_time(pages, tmp_path):
    curves = {"a": history([4, 3, 2.2], bound=1.0), "b": history([4, 2.02], bound=2.0)}
    mm.create("figure", "convergence").draw(curves, tmp_path / "a.PNG")
    passes, seconds = pages[0].axes
    assert list(passes.lines[0].get_xdata()) == [0, 2, 4]
    assert list(seconds.lines[1].get_xdata()) == [0, 0.1]
    assert passes.lines[0].get_ydata() == pytest.approx([1, 0.5, 0.1])
    assert "proven lower bound, 2" in passes.get_title("left")
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")


def test_odd_labels_and_odd_runs(pages, tmp_path):
    curves = {
        r"$\nonsense{$": history([1.0, 1e300, math.inf, math.nan]),
        "_hidden": history([0.0]),
        "\x1b<b>中": [],
    }
    mm.create("figure", "convergence").draw(curves, tmp_path / "a.svg")
    labels = [text.get_text() for text in pages[0].legends[0].get_texts()]
    assert labels == [r"$\nonsense{$", "_hidden", r"\x1b<b>中"]
    assert "best value seen" in pages[0].axes[0].get_title("left")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_a_path_names_its_leading_weights(base, data, pages, tmp_path):
    found = path(base.objective("logistic", X=data[0], y=data[1]), points=6, folds=3)
    found.plot(tmp_path / "a.pdf", [f"$x_{{{j}$" for j in range(8)])
    weights, scores = pages[0].axes
    assert pages[0].legends[0].get_texts()[0].get_text() == "$x_{0$"
    assert list(weights.lines[0].get_ydata()) == [point.model.coef[0] for point in found.points]
    assert list(scores.lines[0].get_ydata()) == [point.score for point in found.points]


def test_refusals(tmp_path, monkeypatch):
    with pytest.raises(mm.BadValue, match=r"must end in \.png"):
        mm.create("figure", "convergence").draw({}, tmp_path / "a.doc")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(mm.MMKitError, match="extra `plot`"):
        mm.create("figure", "convergence")
