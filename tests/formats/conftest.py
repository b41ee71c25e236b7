import pytest

import mmkit_core as mm
from mmkit_plugins.formats.files import source
from mmkit_plugins.formats.tables import table


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def save(content, name="data"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def column(saved):
    """Reads a table of these cells, a number and a label."""

    def read(cells, name="a", **options):
        rows = "".join(f"{cell},{k % 7},{k % 2}\n" for k, cell in enumerate(cells))
        return mm.read(saved(f"{name},b,label\n{rows}"), **options)

    return read


@pytest.fixture(params=["whole", "in small batches"])
def batching(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(table, "BATCH", 1)
        monkeypatch.setattr(source, "_PIECE", 256)
