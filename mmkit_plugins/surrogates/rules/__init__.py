"""Operations on surrogates (Mairal 2013, supplement: the combination rules).

They rest on one idea, which other families use too: a model is itself a problem.
"""

import mmkit_core as mm

from .chain import Chain
from .combination import Combination, Negation
from .exact import Exact
from .nested import as_family, refusal, settled
from .sum import Sum

__all__ = ["Chain", "Exact", "as_family", "refusal", "settled"]
MMKIT_API = 1


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Chain, Combination, Negation, Sum]
