"""What the readers share: decompression, decoding, limits, labels and schemas."""

from .foreign import require_text
from .labels import as_written, label_array, load_npy, side_file, whole
from .limits import MAX_LINE, MAX_WIDTH, allowance, require_memory, require_modest
from .messages import counted, listed, quoted
from .schemas import Outline, Streaming, field, width_of
from .source import blocks, head, starts_with, suffix
from .threads import ahead

__all__ = [
    "MAX_LINE", "MAX_WIDTH", "Outline", "Streaming", "ahead", "allowance", "as_written", "blocks",
    "counted", "field", "head", "label_array", "listed", "load_npy", "quoted", "require_memory",
    "require_modest", "require_text", "side_file", "starts_with", "suffix", "whole", "width_of",
]  # fmt: skip
