"""A fitted Cox model, and Harrell's concordance."""

from typing import Any

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearFit, inputs

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def as_events(values: Any, rows: int) -> mm.Array:
    """1 for an event and 0 for censoring. One value may stand for all the rows."""
    if values is None:
        raise mm.BadValue(
            "cox needs event, or --event COLUMN: 1 where the time is that of an event, and 0 where "
            "it is censored. If none is censored, give event=1"
        )
    if isinstance(values, str):
        raise mm.BadValue(f"event is {values!r}, and only a table's columns have names")
    column = inputs.as_column(
        "event", np.full(rows, values) if np.isscalar(values) else values, rows
    )
    if column.dtype.kind in "OU":
        column = np.array(
            [_WORDS.get(str(value).lower(), value) for value in column.tolist()], object
        )
    if (bad := (column != 0) & (column != 1)).any():
        raise mm.BadValue(
            f"event must be 1 or 0, or true or false, and row {bad.argmax()} (counted from 0) has "
            f"{column.tolist()[bad.argmax()]!r}"
        )
    return column.astype(np.float64)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class CoxFit(LinearFit):
    """It predicts the relative risk, exp(x . coef), and is scored by its concordance."""

    name = "cox"
    per_row = (*LinearFit.per_row, "event")

    def measures(self, z: mm.Array, data: mm.Dataset) -> dict[str, float]:
        times = inputs.as_floats("y", data.y, len(z))
        events = as_events(data.aside.get("event"), len(z))
        weights = np.ones(len(z)) if data.sample_weight is None else data.sample_weight
        pairs, agreeing = _concordance(z, times, events, weights)
        return {"concordance": agreeing / pairs} if pairs else {}


def _concordance(
    z: mm.Array, times: mm.Array, events: mm.Array, weights: mm.Array
) -> tuple[float, float]:
    """The weight of the pairs of an event and a row that outlived it; and of those in which the
    event has the higher risk, a tie counting a half. Censoring at an event's time outlives it.

    Each event's rivals are a range of the sorted rows. A bit at a time, the rows are partitioned by
    the rank of their risk, and each range follows its event's own bit (a wavelet matrix).
    """
    moments = 2 * np.unique(times, return_inverse=True)[1] + (events == 0)
    order = np.argsort(moments)
    moments, weights, ranks = (
        moments[order],
        weights[order],
        np.unique(z, return_inverse=True)[1][order],
    )
    failed = events[order] > 0
    own_ranks, own_weights = ranks[failed], weights[failed]
    starts = np.searchsorted(moments, moments[failed], side="right")
    ranges = np.array([starts, np.full(len(starts), len(z))])

    def within(values: mm.Array) -> mm.Array:
        sums = np.append(0.0, np.cumsum(values))
        return sums[ranges[1]] - sums[ranges[0]]

    pairs, lower = own_weights @ within(weights), np.zeros(len(starts))
    for bit in reversed(range(int(ranks.max()).bit_length())):
        clear, own = (ranks >> bit) & 1 == 0, (own_ranks >> bit) & 1 == 1
        lower += own * within(weights * clear)
        before = np.append(0, np.cumsum(clear))
        ranges = np.where(own, before[-1] + ranges - before[ranges], before[ranges])
        order = np.append(np.flatnonzero(clear), np.flatnonzero(~clear))
        ranks, weights = ranks[order], weights[order]
    return float(pairs), float(own_weights @ (lower + within(weights) / 2))
