"""A linear model as one run sees it: a data term plus a regularizer, with a duality gap."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import attrs
import numpy as np

import mmkit_core as mm
from mmkit_plugins.objectives.composite import Regularized, Regularizer

from . import centring, curvature, duality, exempt, naming
from .data_term import DataTerm, Place
from .fitted import LinearFit
from .rows import Rows
from .shard import Sums
from .unpenalised import Unpenalised, complaint

FIRMLY = 0.99  # of its l1, below which a gradient leaves a weight at zero under any small move


class LinearProblem(Regularized):
    """f(theta) = the data term + the regularizer."""

    regularizer: Regularizer
    smooth_is_convex = True

    def __init__(
        self,
        objective: Any,
        data_term: DataTerm,
        regularizer: Regularizer,
        fitted: Callable[..., LinearFit],
    ) -> None:
        self.objective, self.data_term, self.regularizer = objective, data_term, regularizer
        self.run, self.shape, self.convex = data_term.run, data_term.shape, regularizer.convex
        self.shard, self.workload = data_term.place.shard, data_term.place.workload
        self.count = self.workload.rows
        self.scalar_loss = data_term.loss.scalar if self.shard else None
        self._fitted = fitted
        self._last: Sums | None = None
        self._assessed: tuple[mm.Array, tuple[float, float | None]] | None = None
        self._constants: dict[str, Any] = {}
        self._unpenalised = Unpenalised(data_term, regularizer)
        self._withdraw()

    def _withdraw(self) -> None:
        """Setting a member to None takes its structure back."""
        loss, members = self.data_term.loss, vars(self)
        if math.isinf(loss.curvature):
            members.update(lipschitz=None, hessian_bound=None, component_lipschitz=None)
        if not loss.separable:
            members.update(batch=None)
        if self.shard is None:
            members.update(component_lipschitz=None)
        if self.scalar_loss is None or self.scalar_loss.third is None:
            members.update(hessian_lipschitz=None)
        if "exposure" in self.objective.row_options():  # data, and not the structure of that name
            members.update(exposure=None)

    def __getattr__(self, name: str) -> Any:
        """The objective's own members show through, as those of any other objective do."""
        if name.startswith("_") or name == "objective":
            raise AttributeError(name)
        return getattr(self.objective, name)

    def under(self, regularizer: mm.Regularizer) -> Self:
        other = super().under(regularizer)
        other._assessed = None
        if isinstance(regularizer, Regularizer):
            other._unpenalised = Unpenalised(self.data_term, regularizer)
        return other

    def conditioned(self) -> mm.Conditioned | None:
        changes = self.centred_together([self])
        return changes[0] if changes else None

    @staticmethod
    def centred_together(problems: Sequence["LinearProblem"]) -> list[mm.Conditioned] | None:
        """Problems of one `theta`, with the same far means taken off their columns."""
        if not all(f.data_term.intercept and f.regularizer.free for f in problems):
            return None
        means = centring.far_means([f.data_term for f in problems])
        return None if means is None else [f._centred(means) for f in problems]

    def on_rows(self, rows: Rows) -> mm.Conditioned:
        """This problem, read through another's rows: the same matrix, unscaled, perhaps centred.

        Any copy that is made of those, such as one by columns, then serves both.
        """
        shard = attrs.evolve(self.data_term.local("sharing rows"), rows=rows, index=rows.index)
        if rows.shift is not None:
            return self._centred(rows.shift, shard)
        problem = type(self)(self.objective, DataTerm(shard), self.regularizer, self._fitted)
        return mm.Conditioned(problem, np.asarray, np.asarray)

    def _centred(self, means: mm.Array, place: Place | None = None) -> mm.Conditioned:
        data = self.data_term

        def moved(sign: float, theta: mm.Array) -> mm.Array:
            point = theta.reshape(self.shape).copy()
            point[-1] += sign * (means @ point[:-1])
            return point.ravel()

        def fitted(coef: mm.Array, intercept: Any) -> LinearFit:
            return self._fitted(coef=coef, intercept=intercept - means @ coef)

        centred = DataTerm(place or data.place.centred(means), data.sampled)
        problem = type(self)(self.objective, centred, self.regularizer, fitted)
        return mm.Conditioned(problem, partial(moved, 1.0), partial(moved, -1.0))

    def origin(self) -> mm.Array:
        """Zero weights, with the intercept that is best for them."""
        theta = np.zeros(self.shape)
        if self.data_term.intercept:
            if "intercept" not in self._constants:
                self._constants["intercept"] = self.data_term.best_intercept()
            theta[-1] = self._constants["intercept"]
        return theta.ravel()

    def start(self, point: Any = None) -> mm.Array:
        if isinstance(point, LinearFit):
            point = point.as_start(self.fitted(np.zeros(self.shape)), self.data_term.intercept)
        return super().start(point)

    def sums(self, theta: mm.Array) -> Sums:
        """The pass at `theta`. The last one is kept: the gap and the next model share it."""
        if self._last is None or not np.array_equal(self._last.theta, theta):
            self._last = None  # its arrays can go before the new ones come
            self._last = self.data_term.evaluate(theta)
        return self._last

    def smooth(self, theta: mm.Array) -> tuple[float, mm.Array]:
        sums = self.sums(theta)
        return sums.value, sums.gradient

    def assess(self, theta: mm.Array, dual: Any = None) -> tuple[float, float | None]:
        data, r = self.data_term, self.regularizer
        if dual is None and self._assessed and np.array_equal(self._assessed[0], theta):
            return self._assessed[1]
        if not (self.convex and data.loss.has_conjugate):
            return self.value(theta), None
        found: tuple[float, float | None]
        if r.coercive:
            sums = self.sums(theta) if dual is None else data.evaluate(theta, dual)
            found = sums.value + r.value(theta), duality.bound(data, r, sums)
        elif exempt.few(data, r):
            bound = exempt.bound(data, r, self.sums(theta))
            found = self.value(theta), bound if bound > -math.inf else None
        else:
            return self.value(theta), None
        self._assessed = theta.copy(), found
        return found

    def least_value(self) -> float | None:
        if "least" not in self._constants:
            self._constants["least"] = self.data_term.least_value()
        return self._constants["least"]

    def certify(self, theta: mm.Array, allowed: float) -> float | None:
        if not self._unpenalised.provable:
            return None
        return self._unpenalised.certify(self.sums(theta), allowed, self.least_value())

    def prove(self, theta: mm.Array) -> float | None:
        """The bound that `certify` seeks, at once, however far `theta` is from the optimum."""
        if not self._unpenalised.provable:
            return None
        return exempt.bound(self.data_term, self.regularizer, self.sums(theta))

    def settled(self, theta: mm.Array, tol: float) -> bool | None:
        """Where a proof can be had nothing less will do. Separation ends a run too."""
        if self._unpenalised.provable:
            return self._unpenalised.runaway is not None
        if self._is_blank(theta, tol):
            return True
        if not self._small(theta, tol):
            return False
        return self._unpenalised.separates(theta) or self._confirmed(theta, tol)

    def _is_blank(self, theta: mm.Array, tol: float) -> bool:
        """Whether l1 holds every weight at zero, and the slopes cancel in the intercept.

        The default start is then the solution, so no progress from it can be the measure.
        """
        r, count = self.regularizer, len(theta) - self.regularizer.free
        if theta[:count].any() or self.shard is None:
            return False
        sums = self.sums(theta)
        gradient, slopes = np.abs(sums.gradient), self.shard.observed().weigh(np.abs(sums.slopes))
        low, high = r.bounds[:, :count]
        closed = np.where(sums.gradient[:count] > 0, low, high) == 0
        held = (gradient[:count] <= r.l1[:count]) | closed
        return bool(held.all() and (gradient[count:] <= max(tol, 1e-12) * slopes.mean()).all())

    def _confirmed(self, theta: mm.Array, tol: float) -> bool:
        """The search leaves out the features that l1 holds firmly at zero, if those are most."""
        r = self.regularizer
        held = (theta == 0) & (np.abs(self.sums(theta).gradient) < FIRMLY * r.l1)
        features = np.flatnonzero(~held.reshape(self.shape[0], -1).all(axis=1))
        if not (self.shard and r.separable and 1 < len(features) < self.shape[0] / 3):
            return super()._confirmed(theta, tol)
        kept = np.arange(len(theta)).reshape(self.shape)[features].ravel()
        data, passes = DataTerm(self.shard.narrowed(features)), self.run.passes
        part = type(self)(self.objective, data, r.restrict(kept), self._fitted)
        part._small(theta[kept], tol)
        confirmed = Regularized._confirmed(part, theta[kept], tol)
        self.run.passes = passes + (self.run.passes - passes) * len(features) / self.shape[0]
        return confirmed

    def objection(self, theta: mm.Array) -> str | None:
        unpenalised = self._unpenalised
        if not (len(self.regularizer.exempt) and unpenalised.runs_off(self.sums(theta))):
            return None
        names = naming.features(self.fitted(theta))
        return complaint([names[j] for j in unpenalised.runaway or ()])

    def fitted(self, theta: mm.Array) -> LinearFit:
        theta = theta.reshape(self.shape)
        if self.data_term.intercept:
            return self._fitted(coef=theta[:-1], intercept=theta[-1])
        return self._fitted(coef=theta, intercept=np.zeros(self.shape[1:]))

    def targets(self) -> mm.Array:
        """Those of the rows, as the loss sees them."""
        return self.data_term.local("reading the targets").observed().y

    def batch(self, indices: mm.Indices) -> Self:
        if len(indices) == self.count and np.array_equal(indices, np.arange(self.count)):
            return self
        part = self.data_term.subset(indices)
        return type(self)(self.objective, part, self.regularizer, self._fitted)

    def lipschitz(self) -> float:
        """A batch, of which there are many, takes a bound that is cheaper to find."""
        if "lipschitz" not in self._constants:
            data = self.data_term
            self._constants["lipschitz"] = data.trace() if data.sampled else data.lipschitz()
        return self._constants["lipschitz"]

    def component_lipschitz(self) -> mm.Array:
        """The constant of each row's own term."""
        shard, everything = self.data_term.local("a constant for each row"), np.arange(self.count)
        bounds = curvature.row_curvatures(shard, None, everything)
        return bounds * shard.squares(everything, bounds)[0]

    def hessian(self, theta: mm.Array) -> mm.Array:
        return self.data_term.gram(self.sums(theta))

    def hessian_operator(self, theta: mm.Array) -> Callable[[mm.Array], mm.Array]:
        return self.data_term.hessian_operator(self.sums(theta))

    def hessian_diagonal(self, theta: mm.Array) -> mm.Array:
        return self.data_term.hessian_diagonal(self.sums(theta))

    def hessian_bound(self) -> mm.Array:
        """For the logistic loss this is Böhning's X' X / (4 m)."""
        return self.data_term.gram(None)

    def hessian_lipschitz(self) -> float:
        """|D^3 f[u, v, v]| <= third * mean weights_i |x_i . u| (x_i . v)^2."""
        shard, loss = self.data_term.local("a bound on the third derivative"), self.scalar_loss
        assert loss
        assert loss.third is not None
        row_norms = np.sqrt(shard.squares(np.arange(self.count), np.ones(self.count))[0])
        bound = np.mean(shard.own(shard.weights) * row_norms**3)
        if math.isfinite(loss.curvature):
            bound = min(bound, row_norms.max() * self.lipschitz() / loss.curvature)
        return float(loss.third * bound)
