"""Problems whose optimum and constants are known by construction, and ways to run on them."""

import functools
import itertools

import attrs
import numpy as np

import mmkit_core as mm

P, T, BLOCKS, SEEDS = 8, 4, 4, 32
ROUNDING = 1e-12


@attrs.frozen
class Quadratic:
    """The mean of T quadratics with curvatures from `mu` to 1, plus l1, on [-1, 1]^P if `boxed`.

    `push` is the slope that holds the first coordinate of the optimum against the box.
    A gradient step of size 1 is a surrogate with L = 1 - mu and rho = 1.
    """

    mu: float = 0.0
    l1: float = 0.1
    boxed: bool = True
    push: float = 0.0
    spectrum: tuple[float, ...] = tuple(np.linspace(0, 1, P))

    rho = 1.0
    optimum = np.array([1.0, 0.5, 0.0, -0.3, 0.0, 0.2, -0.6, 0.4])
    start = np.where(optimum > 0, -1.0, 1.0)  # the corner that is farthest from the optimum
    R2 = float(np.sum((start - optimum) ** 2))

    @property
    def L(self):
        return 1 - self.mu

    @functools.cached_property
    def parts(self):
        """The components' Hessians, and their gradients at the optimum."""
        rng = np.random.default_rng(0)
        basis = np.linalg.qr(rng.standard_normal((P, P)))[0]
        shrunk = np.array(self.spectrum) * np.maximum(
            rng.uniform(0.8, 1, (T, P)), np.eye(T, P)[::-1, ::-1]
        )
        hessians = [basis * (self.mu + self.L * row) @ basis.T for row in shrunk]
        noise = rng.standard_normal((T, P))
        slope = -self.l1 * np.sign(self.optimum) - self.push * np.eye(P)[0]
        return np.array(hessians), slope + noise - noise.mean(axis=0)

    def value(self, theta, t=None):
        (A, v), d = self._part(t), theta - self.optimum
        return np.sum(d * (d @ A / 2 + v), axis=-1)

    def gradient(self, theta, t=None):
        A, v = self._part(t)
        return A @ (theta - self.optimum) + v

    def _part(self, t):
        return self._mean if t is None else (self.parts[0][t], self.parts[1][t])

    @functools.cached_property
    def _mean(self):
        return tuple(part.mean(axis=0) for part in self.parts)

    def error(self, theta):
        """f(theta) - f*, along the last axis."""
        return whole(self, theta) - whole(self, self.optimum)

    def distance(self, theta):
        """|theta - theta*|^2, along the last axis."""
        return np.sum((theta - self.optimum) ** 2, axis=-1)

    def builder(self, **functions):
        builder = posed(self, functions, mu=self.mu, convex=True)
        return builder.constraint("box", low=-1, high=1) if self.boxed else builder


@attrs.frozen
class Wavy:
    """The mean of T sums of cosines on a shallow bowl, plus l1: curvatures from -0.8 to 1."""

    l1 = 0.02
    start = np.linspace(-3, 3, P)
    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((P, P)))[0]
    phases = np.random.default_rng(2).uniform(-0.6, 0.6, (T, P))

    def value(self, theta, t=None):
        if t is None:
            return np.mean([self.value(theta, t) for t in range(T)], axis=0)
        return np.sum(0.05 * theta**2 + 0.9 * np.cos(theta @ self.basis + self.phases[t]), axis=-1)

    def gradient(self, theta, t=None):
        if t is None:
            return np.mean([self.gradient(theta, t) for t in range(T)], axis=0)
        return 0.1 * theta - 0.9 * self.basis @ np.sin(theta @ self.basis + self.phases[t])

    def steepest_descent(self, theta):
        """Minus the least directional derivative: the norm of the smallest subgradient."""
        g = self.gradient(theta)
        at_zero = g - np.clip(g, -self.l1, self.l1)
        return np.linalg.norm(np.where(theta == 0, at_zero, g + self.l1 * np.sign(theta)))

    def builder(self, **functions):
        return posed(self, functions)


def whole(problem, theta):
    """f, its penalty included, computed without mmkit."""
    return problem.value(theta) + problem.l1 * np.abs(theta).sum(axis=-1)


def posed(problem, functions, **constants):
    """As one smooth function or, given `count`, as a finite sum."""
    options = {"value": problem.value, "gradient": problem.gradient, "start": problem.start}
    name = "finite-sum" if "count" in functions else "smooth"
    builder = mm.Builder().objective(name, **options | functions, lipschitz=1.0, **constants)
    return builder.penalty("l1", strength=problem.l1) if problem.l1 else builder


def stepping(step):
    """The proximal surrogate whose step is this many times the right one."""
    return "proximal" if step == 1 else f"proximal:L={1 / step}"


def iterates(builder, scheme, surrogate, count):
    """theta_0 to theta_count, with no rule to stop them early."""
    with builder.kernel("none").problem() as f, np.errstate(all="ignore"):
        scheme, family = mm.create("scheme", scheme), mm.create("surrogate", surrogate)
        assert mm.mismatch(f, scheme, family) is None
        steps = scheme.iterate(f, family.serving(scheme.uses).settle(f), f.start())
        later = [getattr(step, "theta", step).copy() for step in itertools.islice(steps, count)]
        return np.array([f.start(), *later])


@functools.cache
def over_seeds(problem, scheme, step, count):
    """The iterates of a block scheme as its algorithm box draws them: seeds x n x P."""
    spec = f"{scheme}:blocks={BLOCKS},sampling=replacement,updates=1"
    builders = map(problem.builder().seed, range(SEEDS))
    return np.array([iterates(builder, spec, stepping(step), count) for builder in builders])


def burn_in(excess, L, R2):
    """The n_0 of the block schemes' rates, for f(theta_0) - f* = `excess`."""
    if excess <= L * R2:
        return 0
    return int(np.ceil(np.log(2 * excess / (L * R2) - 1) / -np.log(1 - 1 / BLOCKS)))


def beta(problem):
    """The linear rate of proposition 2.2."""
    L, mu = problem.L, problem.mu
    return L / mu if mu > 2 * L else 1 - mu / (4 * L)


def below(values, bounds):
    """Whether an inequality holds at every iteration."""
    assert np.size(values) > 1
    return bool(np.all(values <= bounds + ROUNDING))
