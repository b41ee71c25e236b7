"""Seeded mixes of objective, terms, weights, storage and units, each also written out for CVXPY."""

import functools
import warnings

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.special import expit, xlogy

import mmkit_core as mm

LINEAR = [
    "logistic",
    "multinomial",
    "squared",
    "squared-hinge",
    "smoothed-hinge",
    "huber",
    "poisson",
]
OBJECTIVES = [*LINEAR, "sum", "smooth", "finite-sum"]
TERMS = [
    "none", "l1", "l2", "l1+l2", "exempt", "group", "group+l1", "nonnegative", "nonnegative+l1",
    "box", "box+l2", "l1-ball", "l2-ball", "simplex",
]  # fmt: skip
STORAGE = {"dense": np.asarray, "sparse": sp.csr_array, "float32": lambda X: X.astype(np.float32)}


def losses(name, Z, y):
    """Each row's loss, less any constant that mmkit's has."""
    z = Z[:, 0]
    if name == "multinomial":
        return cp.log_sum_exp(Z, axis=1) - cp.sum(cp.multiply(np.eye(3)[y], Z), axis=1)
    return {
        "logistic": lambda: cp.logistic(-cp.multiply(y, z)),
        "squared": lambda: cp.square(z - y) / 2,
        "squared-hinge": lambda: cp.square(cp.pos(1 - cp.multiply(y, z))),
        "smoothed-hinge": lambda: cp.huber(cp.pos(1 - cp.multiply(y, z)), 0.5),
        "huber": lambda: cp.huber(z - y, 1.0) / 2,
        "poisson": lambda: cp.exp(z) - cp.multiply(y, z) + xlogy(y, y) - y,
    }[name]()


def targets(name, scores, unit, rng):
    noise = rng.logistic(size=scores.shape)
    if name == "multinomial":
        return np.append([0, 1, 2], (scores + noise).argmax(axis=1)[3:])
    if name in ("squared", "huber"):
        return unit * (scores[:, 0] + 1 + noise[:, 0] / 2)
    if name == "poisson":
        return 1.0 * rng.poisson(max(unit, 1) * np.exp(np.tanh(scores[:, 0])))
    return np.append([1.0, -1.0], np.sign(scores[2:, 0] + noise[2:, 0]))


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Mix:
    """The columns are `scales * (Z + shifts)`. CVXPY sees Z, and so has no trouble with units."""

    seed: int
    objective: str
    terms: str
    storage: str = "dense"
    weighted: bool = False
    intercept: bool = True
    wide: bool = False
    spread: float = 0.0  # decades, either way, of the columns' scales
    shift: float = 0.0  # of some columns, in their own standard deviations
    unit: float = 1.0  # of the targets
    factor: float = 1.0  # on a function of one's own
    constant: float = 0.0  # added to it, in those units

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng([seed, 1])
        return cls(
            seed=seed,
            objective=str(rng.choice(OBJECTIVES)),
            terms=str(rng.choice(TERMS)),
            storage=str(rng.choice(list(STORAGE), p=[0.5, 0.4, 0.1])),
            weighted=rng.random() < 0.3,
            intercept=rng.random() < 0.7,
            wide=rng.random() < 0.15,
            spread=float(rng.choice([0, 0.5, 2])),
            shift=float(rng.choice([0, 0, 1, 100])),
            unit=float(rng.choice([1, 1, 0.01, 1000])),
        )

    def __attrs_post_init__(self):
        rng, own = np.random.default_rng(self.seed), self.objective in ("smooth", "finite-sum")
        m, p = (24, 36) if self.wide else (rng.integers(40, 150), 3 * rng.integers(1, 5))
        Z = rng.standard_normal((m, p)) + rng.random() * rng.standard_normal((m, 1))
        Z *= rng.random((m, p)) < (0.5 if self.storage == "sparse" else 1)
        scales = 10 ** rng.uniform(-self.spread, self.spread, p)
        intercept = self.intercept and not own
        shifts = self.shift * (rng.random(p) < 0.4) * intercept
        X = STORAGE[self.storage](scales * (Z + shifts))
        Z = (X.toarray() if sp.issparse(X) else X) / scales - shifts
        names = {"sum": ["logistic", "squared"], "smooth": ["squared"], "finite-sum": ["logistic"]}
        scores = Z @ rng.standard_normal((p, 3)) / np.sqrt(p)
        unit = 1.0 if self.objective == "sum" else self.unit
        ys = {n: targets(n, scores, unit, rng) for n in names.get(self.objective, [self.objective])}
        weights = rng.integers(0, 4, m) * 1.0 if self.weighted else np.ones(m)
        weights[:3] = 1
        vars(self).update(X=X, Z=Z, scales=scales, shifts=shifts, ys=ys, weights=weights)
        vars(self).update(free=intercept, own=own, K=3 if self.objective == "multinomial" else 1)
        # Strengths are shares of the gradient at zero, and radii of a typical coefficient.
        size = unit if ys.keys() & {"squared", "huber"} else 1.0
        slope = unit if "squared" in ys else max(unit, 1) if "poisson" in ys else min(size, 1)
        typical = np.median(scales)
        vars(self).update(l1=slope * typical * 10 ** rng.uniform(-2.5, -0.5))
        vars(self).update(l2=slope / size * typical**2 * 10 ** rng.uniform(-4, 0))
        vars(self).update(radius=size / typical * 10 ** rng.uniform(-1, 0.5), size=size)

    def each_term(self, w):
        """mmkit's kind, name and options, and CVXPY's penalty or constraint."""
        p, radius, spared = len(self.scales), self.radius, np.arange(len(self.scales)) % 3 > 0
        groups = sum(cp.norm(w[k : k + 3], "fro") for k in range(0, p, 3))
        known = {
            "l1": ("l1", {"strength": self.l1}, self.l1 * cp.sum(cp.abs(w))),
            "l2": ("l2", {"strength": self.l2}, self.l2 * cp.sum_squares(w) / 2),
            "exempt": (
                "l1",
                {"strength": self.l1, "weights": spared},
                self.l1 * cp.sum(cp.abs(w[spared])),
            ),
            "group": ("group-lasso", {"strength": self.l1, "groups": 3}, self.l1 * groups),
            "nonnegative": ("nonnegative", {}, [w / radius >= 0]),
            "box": (
                "box",
                {"low": -radius / 2, "high": radius},
                [w / radius >= -0.5, w / radius <= 1],
            ),
            "l1-ball": ("l1-ball", {"radius": radius}, [cp.sum(cp.abs(w / radius)) <= 1]),
            "l2-ball": ("l2-ball", {"radius": radius}, [cp.norm(w / radius, "fro") <= 1]),
            "simplex": ("simplex", {"total": radius}, [w / radius >= 0, cp.sum(w / radius) == 1]),
        }
        return [known[name] for name in self.terms.split("+") if name != "none"]

    def builder(self):
        builder = mm.Builder().threads(1).objective(self._objective())
        for name, options, theirs in self.each_term(cp.Variable((len(self.scales), self.K))):
            if isinstance(theirs, list):
                builder = builder.constraint(name, **options)
            else:
                builder = builder.penalty(
                    name, **options | {"strength": self._factor * options["strength"]}
                )
        return builder

    @property
    def _factor(self):
        return self.factor if self.own else 1.0

    def _objective(self):
        if self.own:
            return self._own()
        weights = self.weights if self.weighted else None
        data = {"X": self.X, "sample_weight": weights, "intercept": self.free, "l2": 0.0}
        names = {"multinomial": "logistic", "smoothed-hinge": "smoothed-hinge:gamma=0.5"}
        parts = [mm.create("objective", names.get(n, n), y=y, **data) for n, y in self.ys.items()]
        return parts[0] if len(parts) == 1 else {"name": "sum", "parts": parts}

    def _own(self):
        X, (y,), c = self.Z * self.scales, self.ys.values(), self.constant * self.size**2
        shares = self.factor * self.weights / self.weights.sum()
        known = {"start": np.zeros(X.shape[1]), "convex": True}
        if self.objective == "smooth":
            value = lambda w: shares @ (X @ w - y) ** 2 / 2 + self.factor * c  # noqa: E731
            return {
                "name": "smooth",
                "value": value,
                "gradient": lambda w: shares * (X @ w - y) @ X,
            } | known
        parts = np.array_split(np.arange(len(y)), 3)

        def value(w, t):
            i = parts[t]
            return 3 * shares[i] @ np.logaddexp(0, -y[i] * (X[i] @ w)) + self.factor * c

        def gradient(w, t):
            i = parts[t]
            return -3 * shares[i] * y[i] * expit(-y[i] * (X[i] @ w)) @ X[i]

        return {"name": "finite-sum", "value": value, "gradient": gradient, "count": 3} | known

    @functools.cached_property
    def _model(self):
        v, b = cp.Variable((len(self.scales), self.K)), cp.Variable((1, self.K))
        Z = self.size * (self.Z @ v + np.full((len(self.Z), 1), float(self.free)) @ b)
        kept, shares = self.weights > 0, self.weights / self.weights.sum()
        goal = sum(shares[kept] @ losses(name, Z[kept], y[kept]) for name, y in self.ys.items())
        terms = [
            term for *_, term in self.each_term(cp.multiply(self.size / self.scales[:, None], v))
        ]
        goal += sum(term for term in terms if not isinstance(term, list))
        return v, b, goal, [c for term in terms if isinstance(term, list) for c in term]

    def value(self, theta):
        """The objective at mmkit's `theta`, with no constant or factor, and its infeasibility."""
        (v, b, goal, constraints), theta = self._model, np.reshape(theta, (-1, self.K))
        v.value = theta[: len(self.scales)] * self.scales[:, None] / self.size
        b.value = theta[-1:] / self.size + self.shifts @ v.value if self.free else 0 * theta[-1:]
        return float(goal.value), max((np.max(c.violation()) for c in constraints), default=0.0)

    @functools.cached_property
    def first(self):
        """The value at zero, as a unit."""
        return self.value(np.zeros((len(self.scales) + self.free, self.K)))[0]

    @functools.cached_property
    def solution(self):
        """CVXPY's, as a `theta`; or None if it fails."""
        v, b, goal, constraints = self._model
        problem = cp.Problem(cp.Minimize(goal / self.first), constraints)
        with warnings.catch_warnings(action="ignore"):  # of accuracy: its value is recomputed
            try:
                problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
            except cp.SolverError:
                return None
        if v.value is None:
            return None
        w = self.size * v.value / self.scales[:, None]
        return np.vstack([w, self.size * (b.value - self.shifts @ v.value)]) if self.free else w

    @functools.cached_property
    def optimum(self):
        """The value at a feasible point, and so never below the true one."""
        if self.solution is None:
            return np.inf
        with self.builder().kernel("none").problem() as f:
            value, violation = self.value(f.project(self.solution.ravel()))
        assert violation < 1e-9
        return value

    def fault(self, result):
        """What is false in this result, if anything."""
        value, violation = self.value(result.theta)
        excess, noise = value - self.optimum, 1e-10 * self.first
        if violation > 1e-9:
            return "infeasible"
        if any("exceeds" in warning or "promises" in warning for warning in result.warnings):
            return "false alarm"
        if result.gap is not None and excess > result.gap / self._factor + noise:
            return "false gap"
        rounding = 1e-13 * self.constant * self.size**2
        if (
            result.status == "converged"
            and excess > 1e-5 * self.first * (self.constant > 0) + 1e-5 * value + noise + rounding
        ):
            return "false convergence"
        return None
