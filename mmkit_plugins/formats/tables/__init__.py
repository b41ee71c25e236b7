"""Tables with named columns: text labels, categories and missing values become numbers."""

import mmkit_core as mm

from .readers import CSV, Arrow, Excel, Frame, JSONLines, Parquet

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [CSV, Parquet, Arrow, JSONLines, Excel, Frame]
