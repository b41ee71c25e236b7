"""The flags that state a problem and steer a run, and the builder that they add up to."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np

import mmkit_core as mm

from . import holdout, labels, terminal
from .flags import Exposure, Offset, flag, given, merged
from .plugins import failures
from .source import Aside, Reading, Schema, Source

SYNTHETIC = "no DATA was given, so this is the objective's built-in example, which is synthetic"


@attrs.frozen(kw_only=True)
class Problem:
    """What to minimise."""

    objective: Annotated[
        str | None, flag("SPEC", "What to minimise. Default: logistic, or squared for quantities.")
    ] = None
    l1: Annotated[float | None, flag("X", "The strength of |w|_1.")] = None
    l2: Annotated[
        float | None, flag("X", "The strength of |w|^2/2. Default: 1/rows, if it is alone.")
    ] = None
    penalty: Annotated[list[str] | None, flag("SPEC", "Add a penalty. Repeatable.")] = None
    exempt: Annotated[
        list[str] | None, flag("COLUMN", "Keep every penalty off a column. Repeatable.")
    ] = None
    constraint: Annotated[list[str] | None, flag("SPEC", "Keep the weights in a set.")] = None
    no_intercept: Annotated[bool, flag(None, "Fit no intercept.", "--no-intercept")] = False
    scale: Annotated[
        str | None, flag("HOW", "Scale the columns: none, standard, minmax or maxabs.")
    ] = None
    unit_rows: Annotated[bool, flag(None, "Scale each row to length 1.", "--unit-rows")] = False
    class_weight: Annotated[
        str | None, flag("RULE", "balanced, or LABEL=WEIGHT,LABEL=WEIGHT, or a JSON object.")
    ] = None
    offset: Offset = None
    exposure: Exposure = None
    event: Annotated[str | None, flag("COLUMN", "For cox: 1 at an event, 0 if censored.")] = None

    def stated(self) -> tuple[Any, dict[str, Any]]:
        """The objective's class, and its options but for the data."""
        flags = given(
            l1=self.l1,
            l2=self.l2,
            intercept=False if self.no_intercept else None,
            scale=self.scale,
            unit_rows=self.unit_rows or None,
            class_weight=self.class_weight and _class_weight(self.class_weight),
            exempt=self.exempt or None,
            offset=self.offset,
            exposure=self.exposure,
            event=self.event,
        )
        return merged("objective", self.named or "logistic", flags)

    @property
    def named(self) -> str | None:
        """The objective, if a flag names or implies it."""
        implied = "cox" if self.event else "poisson" if self.exposure else None
        return self.objective or implied

    def constrain(self, builder: mm.Builder) -> mm.Builder:
        """Add the penalties and constraints."""
        for spec in self.penalty or ():
            builder = builder.penalty(spec)
        for spec in self.constraint or ():
            builder = builder.constraint(spec)
        return builder


def _class_weight(rule: str) -> Any:
    if rule == "balanced":
        return rule
    try:
        if rule.startswith("{"):
            return json.loads(rule)
        pairs = [pair.rsplit("=", 1) for pair in rule.split(",")]  # a label may be "<=50K"
        return {label.strip(): float(weight) for label, weight in pairs}
    except ValueError:
        raise mm.BadValue(
            f"--class-weight is balanced, LABEL=WEIGHT,... or a JSON object, not {rule!r}"
        ) from None


@attrs.frozen(kw_only=True)
class Running:
    """When a run stops, and what it runs on."""

    tol: Annotated[float | None, flag("X", "The relative gap to reach. Default: 1e-6.")] = None
    max_passes: Annotated[float | None, flag("N", "Stop after N reads of the data.")] = None
    max_seconds: Annotated[float | None, flag("S", "Stop after S seconds of solving.")] = None
    seed: Annotated[int, flag("N", "Of the run's random choices. Default: 0.")] = 0
    threads: Annotated[int | None, flag("N", "Default: one for each core.")] = None
    kernel: Annotated[str, flag("auto|none", "none runs the NumPy reference.")] = "auto"

    def builder(self, scheme: str | None = None, surrogate: str | None = None) -> mm.Builder:
        """A builder that lacks only its problem."""
        rule = given(tol=self.tol, max_passes=self.max_passes, max_seconds=self.max_seconds)
        builder = mm.Builder().stop(**rule).seed(self.seed).threads(self.threads)
        builder = builder.scheme(scheme) if scheme else builder
        builder = builder.surrogate(surrogate) if surrogate else builder
        return builder.kernel(self.kernel)


@attrs.frozen(eq=False)
class Posed:
    """A builder that holds the whole problem, and the data that went into it."""

    builder: mm.Builder
    dataset: mm.Dataset | None
    synthetic: bool
    reader: str | None
    set_aside: mm.Dataset | None = None  # the rows that --holdout keeps out of `dataset`

    @property
    def schema(self) -> dict[str, Any]:
        """How the training data was read."""
        return self.dataset.schema if self.dataset else {}

    def held_out(self, path: str) -> mm.Dataset:
        """A file to score on, read into the columns of the training data."""
        dataset = Reading(reader=self.reader).read(path, self.schema)
        if dataset.y is None and hasattr(self.builder.plan.objective, "y"):
            raise mm.BadValue(f"{path} has no labels to score the model on")
        if self.dataset and dataset.y is not None and _classifies(self.builder.plan.objective):
            labels.require_known(path, dataset, self.dataset.y)
        for name in _per_row(self.builder.plan.objective, self.dataset) if self.dataset else ():
            if name not in dataset.aside:
                raise mm.BadValue(f"{path} has no {name} column, without which it cannot be scored")
        return dataset

    def save(self, model: mm.Fitted, path: Path) -> None:
        """Write a model file that knows how to read more data."""
        attrs.evolve(model, schema=self.schema).save(path)


@contextmanager
def posed(
    source: Source,
    problem: Problem,
    builder: mm.Builder,
    schema: Schema = None,
    share: float | None = None,
    aside: Aside = None,
) -> Iterator[Posed]:
    """Give `builder` its problem. All that can be refused without the data is refused first.

    `share` of the rows are kept to score on. `aside` names columns that the command itself needs.
    """
    cls, options = problem.stated()
    builder = problem.constrain(builder)
    if source.data and "X" not in mm.options_of(cls):
        raise mm.BadValue(f"objective {cls.name!r} takes no data: leave out DATA")
    labelled = "y" in mm.options_of(cls)
    if source.reading.target is not None and not labelled:
        raise mm.BadValue(f"objective {cls.name!r} predicts no column: use --drop, not --target")
    for failure in failures():
        terminal.warn(failure)
    if share is not None:
        holdout.check(share, source)
    columns = {
        k: options[k] for k in getattr(cls, "per_row", ()) if isinstance(options.get(k), str)
    }
    fill = not getattr(cls, "takes_missing", False)
    with source.opened(schema, labelled, columns | (aside or {}), fill) as dataset:
        set_aside = None
        if dataset and not (problem.named or problem.class_weight):
            cls, options = attrs.evolve(problem, objective=labels.objective_for(dataset)).stated()
        options = {name: value for name, value in options.items() if name not in columns}
        if problem.exempt:
            options["exempt"] = _features(problem.exempt, dataset.schema if dataset else {})
        if dataset and share is not None:
            seed, refill = builder.plan.seed, not schema
            dataset, set_aside = holdout.split(dataset, share, seed, _classifies(cls), refill)
        data = _arrays(cls, dataset, options) if dataset else _example(cls, options)
        synthetic = bool(data) and not dataset
        builder = builder.objective(cls, **data, **options)
        if synthetic:
            terminal.note(SYNTHETIC)
        yield Posed(builder, dataset, synthetic, source.reading.reader, set_aside)


def _classifies(objective: Any) -> bool:
    """Whether an objective, or its class, takes its labels as classes."""
    return hasattr(objective, "class_weight")


def _per_row(objective: Any, dataset: mm.Dataset) -> dict[str, Any]:
    """The columns that were set aside for options of an objective, or of its class."""
    names = getattr(objective, "per_row", ())
    return {name: dataset.aside[name] for name in names if name in dataset.aside}


def _features(words: list[str], schema: dict[str, Any]) -> list[Any]:
    """A word that is no name may be a list of them. Where there are none, the file's numbers do."""
    names = {*schema.get("features", ()), *(column["name"] for column in schema.get("columns", ()))}
    each = [part for word in words for part in ([word] if word in names else word.split(","))]
    first = schema.get("base", 0)
    return [int(word) - first if word.isdecimal() and not names else word for word in each]


def _example(cls: Any, options: dict[str, Any]) -> dict[str, Any]:
    """What the user's options leave open. Its seed is fixed: --seed steers only the run."""
    example = {} if "X" in options else cls.example(np.random.default_rng(0))
    return {name: value for name, value in example.items() if name not in options}


def _arrays(cls: Any, dataset: mm.Dataset, options: dict[str, Any]) -> dict[str, Any]:
    takes = mm.options_of(cls)
    arrays = given(X=dataset.X, y=dataset.y, sample_weight=dataset.sample_weight)
    arrays |= _per_row(cls, dataset) | ({"schema": dataset.schema} if "schema" in takes else {})
    if "sample_weight" in arrays and "sample_weight" not in takes:
        raise mm.BadValue(f"objective {cls.name!r} cannot take sample weights")
    if "y" not in takes and arrays.pop("y", None) is not None:
        terminal.note(f"objective {cls.name!r} does not use the labels")
    if "y" in takes and takes["y"].default is attrs.NOTHING and "y" not in arrays | options:
        raise mm.BadValue("the data has no labels: name their column with --target")
    if twice := arrays.keys() & options.keys():
        raise mm.BadValue(f"{min(twice)} is set twice, by DATA and in --objective")
    return arrays
