"""Walk down the strengths, and choose one."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.validators import and_, ge, gt, le, lt, optional

import mmkit_core as mm
from mmkit_plugins.objectives.linear import LinearModel, LinearProblem

from . import ends, rounds, share
from .dial import Dial
from .folds import Folds
from .outcome import Path, Point
from .scoring import Metric, best
from .splits import Splitting, is_count
from .walk import Walk

FOLDS, POINTS = 5, 50
_SHARE: Any = and_(gt(0), le(1))
_FRACTION: Any = and_(gt(0), lt(1))


def _as_strengths(values: Any) -> tuple[float, ...] | None:
    if values is None:
        return None
    strengths = np.unique(np.array(values, dtype=np.float64))[::-1]
    if not (len(strengths) and np.isfinite(strengths).all() and strengths[-1] > 0):
        raise mm.BadValue("the strengths must be one or more finite numbers above zero")
    return tuple(strengths.tolist())


def _as_folds(folds: Any) -> Any:
    if folds is not None and np.isscalar(folds) and not (is_count(folds) and folds >= 0):  # type: ignore[operator]
        raise mm.BadValue(
            f"folds must be a whole number, a splitter or a value for each row, not {folds!r}"
        )
    if is_count(folds) and folds == 1:
        raise mm.BadValue("one fold leaves no rows to train on: use 2 or more, or 0 for none")
    return list(folds) if isinstance(folds, Iterator) else folds


@attrs.frozen(eq=False, kw_only=True)
class PathStudy(mm.Component):
    """A warm-started regularisation path, with cross-validation that picks the strength."""

    kind: ClassVar[str] = "study"
    name = "path"
    l1_ratio: float = mm.option(
        1.0, "the part of the strength that is l1; the rest is l2", validator=[ge(0), le(1)]
    )
    vary: Any = mm.option(None, "a penalty whose strength is varied, in place of l1 and l2")
    points: int | None = mm.option(None, f"how many strengths: {POINTS}", validator=optional(ge(2)))
    depth: float | None = mm.option(
        None, "the weakest strength over the strongest", validator=optional(_FRACTION)
    )
    strengths: Any = mm.option(None, "these, in place of the grid", converter=_as_strengths)
    folds: Any = mm.option(
        None,
        f"{FOLDS}, or 0 for none; or a splitter, pairs of row numbers, or a fold for each row",
        converter=_as_folds,
    )
    groups: Any = mm.option(None, "a label for each row: rows that share one share a fold")
    order: Any = mm.option(None, "a time for each row: each fold trains on the past alone")
    metric: Metric = mm.option("loss", "on held-out rows")
    one_error: bool = mm.option(False, "take the strongest within one standard error of the best")
    nonzero: float | None = mm.option(
        None, "choose l1 by this share of non-zero weights instead", validator=optional(_SHARE)
    )

    def __attrs_post_init__(self) -> None:
        if self.vary is not None and self.l1_ratio != 1:
            raise mm.BadValue("l1_ratio has no effect with vary: leave it out")
        if self.nonzero and not self.l1_ratio:
            raise mm.BadValue("l2 alone makes no weight zero: nonzero needs an l1_ratio above 0")
        if self.nonzero:
            self._unused("nonzero", "points", "strengths", "folds")
        if self.strengths:
            self._unused("strengths", "points", "depth")
        if not self._validates:
            cause = "nonzero" if self.nonzero else "0 folds"
            self._unused(cause, "metric", "one_error", "groups", "order")
        if not (self.folds is None or is_count(self.folds)):
            self._unused("given folds", "order", *["groups"] * (not hasattr(self.folds, "split")))
        if self.order is not None:
            self._unused("order", "groups")

    @property
    def _validates(self) -> bool:
        return not (self.nonzero or (is_count(self.folds) and self.folds == 0))

    def _unused(self, cause: str, *names: str) -> None:
        for name in names:
            value, default = getattr(self, name), mm.options_of(PathStudy)[name].default
            if not (value is None or (np.isscalar(value) and value in (default, 0))):
                raise mm.BadValue(f"{name} has no effect with {cause}: leave it out")

    def run(self, builder: mm.Builder, watch: Callable[[Point], Any] = lambda _: None) -> Path:
        """`watch` sees each point. Ctrl-C ends the path, which chooses among those it has."""
        began, points, interrupted = time.perf_counter(), list[Point](), False
        with ExitStack() as stack:
            walk = self._walk(builder, stack)
            folds = self._folds(walk, stack) if self._validates else None
            try:
                for point in self._visit(walk, folds):
                    points.append(point)
                    watch(point)
            except KeyboardInterrupt:
                if not points:
                    raise
                interrupted = True
        points.sort(key=lambda point: -point.strength)
        chosen, reason, doubts = self._choose(points, len(folds.walks) if folds else 0)
        statuses = [status for point in points for status in (point.status, *point.fold_statuses)]
        short = [status for status in statuses if status is not mm.Status.CONVERGED]
        said = [message for w in (walk, *(folds.walks if folds else ())) for message in w.warnings]
        tally = [f"{len(short)} of {len(statuses)} solves did not converge"] if short else []
        return Path(
            points=tuple(points),
            chosen=chosen,
            reason=reason,
            metric=self.metric if folds else None,
            status=mm.Status.INTERRUPTED if interrupted else _worst(short),
            seconds=time.perf_counter() - began,
            warnings=(*tally, *dict.fromkeys(said), *(() if interrupted else doubts)),
            notes=builder.plan.notes,
        )

    def _folds(self, walk: Walk, stack: ExitStack) -> Folds:
        folds, seed = FOLDS if self.folds is None else self.folds, walk.builder.plan.seed
        splitting = Splitting(folds=folds, groups=self.groups, order=self.order, seed=seed)
        return Folds(walk, splitting, self.metric, stack)

    def _walk(self, builder: mm.Builder, stack: ExitStack) -> Walk:
        dial, objective = Dial(self.l1_ratio, 1 - self.l1_ratio), builder.plan.objective
        if self.vary is not None:
            dial, builder = Dial.of_penalty(builder, self.vary)
        if isinstance(objective, LinearModel):
            for name, varies in (("l1", dial.l1_share), ("l2", dial.l2_share)):
                if varies and getattr(objective, name):
                    raise mm.BadValue(f"this path sets {name} itself: leave {name} out")
        f = stack.enter_context(builder.problem())
        if not isinstance(f, LinearProblem):
            raise mm.Incompatible("a path needs a linear model, such as logistic or squared")
        return Walk(builder, f, dial)

    def _visit(self, walk: Walk, folds: Folds | None) -> Iterator[Point]:
        if self.nonzero:
            depth = self.depth or 1e-5 * ends.unevenness(walk)
            return share.search(walk, self._target(walk.blank.coef.size), depth)
        strengths = self.strengths or self._grid(walk)
        return rounds.scored(walk, folds, strengths) if folds else walk.along(strengths)

    def _grid(self, walk: Walk) -> list[float]:
        rows, columns = walk.f.count, len(walk.blank.coef)
        usual = 1e-6 if not self.l1_ratio else 1e-2 if columns > rows else 1e-4
        depth = self.depth or usual * ends.unevenness(walk)
        return (ends.strongest(walk) * np.geomspace(1, depth, self.points or POINTS)).tolist()

    @property
    def count(self) -> int | None:
        """How many points the path will have, if that is known beforehand."""
        return None if self.nonzero else len(self.strengths or ()) or self.points or POINTS

    def _target(self, size: int) -> int:
        return max(1, round((self.nonzero or 0.0) * size))

    def _choose(self, points: list[Point], folds: int) -> tuple[Point | None, str, list[str]]:
        """The point, the reason for it, and any reason to doubt it."""
        if self.nonzero:
            size = points[0].model.coef.size
            target = self._target(size)
            chosen = min(points, key=lambda point: abs(point.nonzero - target))
            missed = abs(chosen.nonzero - target) > share.slack(target)
            doubt = f"no strength that was tried gives {target:,} non-zero weights"
            return chosen, f"nearest to {target:,} non-zero weights of {size:,}", [doubt] * missed
        if not folds:
            return None, "there are no folds to choose by", []
        chosen = best(points, self.metric, self.one_error)
        reason = f"the best held-out {self.metric} in {folds} folds"
        # A score that has levelled off, to a tenth of its error, would gain little from more.
        *_, before, last = [points[0], *points]
        gain = abs((last.score or 0.0) - (before.score or 0.0))
        cut_short = chosen is last and gain > (last.error or 0.0) / 10
        doubt = "the weakest strength is the best so far: scale the columns, or lower the depth"
        return (
            chosen,
            "within one standard error of " * self.one_error + reason,
            [doubt] * cut_short,
        )


def _worst(statuses: Iterable[mm.Status]) -> mm.Status:
    """`mm.Status` runs from success, through a spent budget, to failure."""
    return max(statuses, key=list(mm.Status).index, default=mm.Status.CONVERGED)


def path(
    builder: mm.Builder, watch: Callable[[Point], Any] = lambda _: None, **options: Any
) -> Path:
    """The path of the builder's linear model. `mmkit describe path` lists the options.

    The builder's scheme, stopping rule and seed serve every solve, and its seed deals the folds.
    `watch` sees each point as it is finished.
    """
    found: Path = mm.create("study", PathStudy, **options).run(builder, watch)
    for message in found.warnings:
        warnings.warn(message, mm.MMKitWarning, stacklevel=2)
    return found
