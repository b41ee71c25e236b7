"""Components that have what the docs list, and nothing else, work with all that fits them."""

import attrs
import numpy as np
import pytest

import mmkit_core as mm

RNG = np.random.default_rng(0)
POINTS = RNG.standard_normal((12, 4)) + np.array([3.0, -3.0, 0.3, 0.0])
OPTIMUM = np.clip(POINTS.mean(axis=0), -1, 1)


class Cube:
    """The set [-1, 1]^n, as a regularizer of no class of ours."""

    convex, rho, bounded, free, concave_lipschitz = True, 0.0, True, 0, 0.0

    def __init__(self, size):
        self.size, self.convex_part = size, self

    def value(self, theta):
        return 0.0

    def project(self, theta):
        return np.clip(theta, -1, 1)

    def prox(self, v, step):
        return self.project(v)

    def oracle(self, gradient):
        return -np.sign(gradient)

    def concave(self, theta):
        return 0.0, np.zeros(len(theta))

    def blocks(self):
        return list(np.arange(self.size)[:, None])

    def restrict(self, block):
        return Cube(len(block))


class Distances(mm.Problem):
    shape, convex, mu, regularizer = (4,), True, 0.0, Cube(4)

    def __init__(self, run, points):
        self.run, self.points, self.count = run, points, len(points)

    def start(self, point=None):
        return np.zeros(4) if point is None else np.clip(point, -1, 1)

    def smooth(self, theta):
        self.run.passes += self.count / len(POINTS)
        return np.mean(np.sum((theta - self.points) ** 2, axis=1)) / 2, theta - self.points.mean(0)

    def value(self, theta):
        return self.smooth(theta)[0]

    def stationarity(self, theta):
        return np.linalg.norm(np.clip(theta - self.smooth(theta)[1], -1, 1) - theta)

    def lipschitz(self):
        return 1.0

    def hessian(self, theta):
        return np.eye(4)

    def hessian_bound(self):
        return np.eye(4)

    def batch(self, indices):
        return Distances(self.run, self.points[indices])


class Bare(mm.Objective):
    def prepare(self, run, terms):
        return Distances(run, POINTS)


@attrs.frozen(eq=False)
class Sampler(mm.Objective):
    """Its members have names that a linear model might use."""

    points: np.ndarray = POINTS
    convex, lipschitz, remote, sums, memory = True, 1.0, "no", [1, 2], 3

    @property
    def count(self):
        return len(self.points)

    def start(self):
        return np.zeros(4)

    def value(self, theta):
        return np.mean(np.sum((theta - self.points) ** 2, axis=1)) / 2

    def gradient(self, theta):
        return theta - self.points.mean(axis=0)

    def batch(self, indices):
        return Sampler(self.points[indices])

    def sample(self, rng):
        return rng.choice(self.points)

    def prepare(self, run, terms):
        return super().prepare(run, [*terms, mm.create("constraint", "box", low=-1, high=1)])


def pairs(objective):
    with mm.Builder().objective(objective).problem() as f:
        return [(objective, scheme.name, family.name) for scheme, family in mm.pairings(f)]


PAIRS = [*pairs(Bare), *pairs(Sampler)]


@pytest.mark.parametrize("objective", [Bare, Sampler])
def test_every_scheme_fits(objective):
    ours = {"auto", "basic", "accelerated", "block", "frank-wolfe", "block-frank-wolfe", "miso"}
    assert ours | {"growing", "stochastic"} <= {s for o, s, _ in PAIRS if o is objective}


@pytest.mark.parametrize(("objective", "scheme", "family"), PAIRS)
def test_it_solves(objective, scheme, family):
    builder = mm.Builder().objective(objective).scheme(scheme).stop(tol=1e-4, max_passes=400)
    result = (builder if family == "auto" else builder.surrogate(family)).solve()
    assert result.theta == pytest.approx(OPTIMUM, abs=0.1)


def test_an_objectives_own_methods_can_be_reached():
    with mm.Builder().objective(Sampler).problem() as f:
        assert f.sample(f.run.rng) in POINTS
    with mm.Builder().objective("huber", X=POINTS, y=POINTS[:, 0], delta=2.5).problem() as f:
        assert f.delta == 2.5


def test_a_warm_start_reads_the_theta_of_a_fitted_model():
    @attrs.frozen(eq=False, kw_only=True)
    class Centre(mm.Fitted):
        name = "centre"
        theta: np.ndarray

    first = next(mm.Builder().objective(Sampler).start(Centre(theta=OPTIMUM)).iterate())
    assert (first.theta == OPTIMUM).all()


@attrs.frozen(eq=False)
class Below(mm.Model):
    """a + z . theta + |theta|^2 / 4, in the cube."""

    summary: np.ndarray

    def value(self, theta):
        return self.summary[0] + self.summary[1:] @ theta + theta @ theta / 4

    def minimize(self):
        return np.clip(-2 * self.summary[1:], -1, 1)

    def like(self, summary):
        return Below(summary.copy())


class Minorant(mm.Surrogate):
    needs = (mm.Smooth,)
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.MINORANT | mm.Trait.AVERAGES

    def near(self, f, kappa, previous=None):
        level, gradient = f.smooth(kappa)
        return Below(np.append(level - gradient @ kappa + kappa @ kappa / 4, gradient - kappa / 2))


@pytest.mark.parametrize("objective", [Bare, Sampler])
def test_miso_takes_any_minorant_family(objective):
    result = mm.Builder().objective(objective).scheme("miso").surrogate(Minorant).solve()
    assert result.status == "converged"
    assert result.theta == pytest.approx(OPTIMUM, abs=1e-3)


class Local(mm.Surrogate):
    """The proximal family, behind a face of its own."""

    needs, local = (mm.Smooth, mm.Lipschitz), True
    traits = mm.Trait.TIGHT | mm.Trait.TANGENT | mm.Trait.MAJORANT | mm.Trait.BLOCKS

    def near(self, f, kappa, previous=None):
        return mm.create("surrogate", "proximal").settle(f).near(f, kappa)


def test_a_cursor_and_a_local_family_spare_the_gradients():
    visited = []

    class Along:
        def __init__(self, blocks):
            self.blocks = blocks

        def smooth(self, i, values):
            d = values - POINTS.mean(axis=0)[self.blocks[i]]
            return d @ d / 2, d

        def lipschitz(self, i):
            return 1.0

        def move(self, i, values):
            visited.append(i)

    class WithCursor(Sampler):
        def cursor(self, theta, blocks):
            return Along(blocks)

    result = mm.Builder().objective(WithCursor).scheme("block").surrogate(Local).solve()
    assert sorted(visited) == [0, 1, 2, 3]
    assert result.theta == pytest.approx(OPTIMUM)
    assert result.passes <= 4
