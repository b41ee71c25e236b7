"""What an author relies on in the protocols themselves."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Literal

import attrs
import pytest

import mmkit_core as mm

if TYPE_CHECKING:
    from decimal import Decimal


@attrs.frozen
class Postponed(mm.Penalty):
    size: int | None = None
    mode: Literal["fast", "safe"] = "safe"
    unseen: Decimal | None = None

    def value(self, w):
        return 0.0


def test_postponed_annotations_are_checked():
    assert mm.create("penalty", Postponed, size=None, mode="fast", unseen="any").mode == "fast"
    with pytest.raises(mm.BadValue, match="size must be a whole number or null"):
        mm.create("penalty", Postponed, size=1.5)
    with pytest.raises(mm.BadValue, match="mode must be 'fast' or 'safe'"):
        mm.create("penalty", Postponed, mode="slow")


def test_removing_a_trait_keeps_those_that_are_apart_from_it():
    for kept, removed in itertools.product(mm.Trait.__members__.values(), repeat=2):
        left = (kept | removed) & ~removed
        assert removed not in left
        assert (kept in left) == (not kept & removed)
