"""LIBSVM (SVMlight) text files: a label and then `index:value` pairs on each line."""

import mmkit_core as mm

from .reader import LibSVM

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [LibSVM]
