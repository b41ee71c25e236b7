"""Figures, drawn by matplotlib, which is imported only to draw one."""

import mmkit_core as mm

from .components import Components
from .convergence import Convergence
from .path import PathFigure

MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Components, Convergence, PathFigure]
