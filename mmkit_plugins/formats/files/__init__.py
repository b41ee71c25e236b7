"""What the readers share: decompression, decoding, limits, side files and schemas."""

from .limits import MAX_LINE, MAX_WIDTH, require_memory
from .messages import counted, listed, quoted
from .schemas import Outline, Streaming, field, width_of
from .source import blocks, head, suffix
from .vectors import load_npy, side_file, whole

__all__ = [
    "MAX_LINE", "MAX_WIDTH", "Outline", "Streaming", "blocks", "counted", "field", "head", "listed",
    "load_npy", "quoted", "require_memory", "side_file", "suffix", "whole", "width_of",
]  # fmt: skip
