"""Factorisations X ~ codes @ components: non-negative ones, and sparse codes in a dictionary."""

import mmkit_core as mm

from .fitted import DictionaryFit, NMFFit
from .objectives import NMF, Dictionary
from .sweeps import (
    AtomUpdates,
    DivergenceCodes,
    ExactCodes,
    PatternGrams,
    RatioSums,
    SparseProducts,
    SquaredCodes,
)

__all__ = [
    "AtomUpdates", "DivergenceCodes", "ExactCodes", "PatternGrams", "RatioSums", "SparseProducts",
    "SquaredCodes",
]  # fmt: skip
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    sweeps = [SquaredCodes, ExactCodes, PatternGrams, RatioSums, DivergenceCodes, AtomUpdates]
    return [NMF, Dictionary, NMFFit, DictionaryFit, SparseProducts, *sweeps]
