"""Cox's proportional hazards, for times to an event of which some are censored."""

from typing import Any, Literal

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.linear import (
    LinearFit,
    LinearRegressor,
    MarginLoss,
    Targets,
    inputs,
)

from .fitted import CoxFit, as_events
from .likelihood import PartialLikelihood
from .risk_sets import RiskSets

MMKIT_API = 1


@attrs.frozen(eq=False, kw_only=True)
class Cox(LinearRegressor):
    """Survival analysis: the mean negative log partial likelihood of the times y."""

    name = "cox"
    link = "log"
    per_row = CoxFit.per_row
    event: Any = mm.option(None, "for each row, 1 at an event and 0 if censored", repr=False)
    ties: Literal["efron", "breslow"] = mm.option("efron", "the rule for events at one time")
    intercept: bool = mm.option(False, "it has none: the baseline hazard takes its place")

    def __attrs_post_init__(self) -> None:
        if self.intercept:
            raise mm.BadValue("cox has no intercept: the baseline hazard takes its place")
        if any(store.holds(self.X) for store in mm.installed().of("storage").values()):
            raise mm.Incompatible(
                "cox needs the rows on this machine, since each risk set spans the whole data: "
                "try X.compute(), or one file without a cluster"
            )

    def targets(self, rows: int) -> Targets:
        """`y` has a time and an event in each row."""
        times, events = inputs.as_floats("y", self.y, rows), as_events(self.event, rows)
        weights = inputs.as_weights(self.sample_weight, rows)
        if not (events if weights is None else events * weights).any():
            raise mm.BadValue("the data has no events: every row is censored, or has no weight")
        return Targets(np.column_stack([times, events]), weights)

    def strata(self, rows: int) -> mm.Indices:
        return as_events(self.event, rows).astype(np.intp)

    def margin_loss(self, targets: Targets) -> MarginLoss:
        times, events = targets.y.T
        weights = np.ones(len(times)) if targets.weights is None else targets.weights
        sets = RiskSets.of(times, events, weights, efron=self.ties == "efron")
        return PartialLikelihood(sets, float(weights.sum()))

    def predictor(self, **fields: Any) -> LinearFit:
        return CoxFit(**fields)

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        data = super().example(rng)
        times = np.ceil(10 * rng.exponential(np.exp(-data["y"] / 3)))
        return data | {"y": times, "event": rng.random(len(times)) < 0.7}


@mm.hookimpl
def mmkit_components() -> list[type]:
    return [Cox, CoxFit]
