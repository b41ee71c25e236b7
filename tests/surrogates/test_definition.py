"""Each family is held to the parts of the paper's definition 2.1 that it declares."""

import contextlib

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmkit_core as mm
from tests.surrogates.families import data, example, posed, slope

T = mm.Trait
FIRST_ORDER = T.TIGHT | T.TANGENT | T.MAJORANT
AT_MINIMIZER = T.TIGHT | T.TANGENT | T.MAJORANT_AT_MINIMIZER
WEIGHTS = np.random.default_rng(1).integers(0, 4, 300)
logistic, huber = example("logistic"), example("huber", delta=0.7, sample_weight=WEIGHTS)
hinge, counts = example("smoothed-hinge", gamma=0.5, l1=0.01), example("poisson-identity")
mcp = logistic.penalty("mcp:strength=0.3")
wide = np.random.default_rng(2).standard_normal((8, 1100))
minus_huber = posed(
    "sum",
    parts=[{"name": "squared", **data("squared", l2=0)}, {"name": "huber", **data("huber", l2=0)}],
    weights=[2, -0.5],
)

# The problem, the family, what it has to declare, and whether it has a global L.
CASES = {
    "dc": (mcp, "dc", FIRST_ORDER | T.AVERAGES | T.BLOCKS | T.FRANK_WOLFE, True),
    "dc-mcp": (mcp, "dc:inner=exact", FIRST_ORDER, True),
    "dc-scad": (huber.penalty("scad:strength=0.3"), "dc:inner=exact", FIRST_ORDER, True),
    "dc-log-sum": (huber.penalty("log-sum:strength=0.1"), "dc:inner=exact", FIRST_ORDER, True),
    "dc-reweighted": (mcp, "dc:inner=exact,reweight=true", T.TIGHT | T.MAJORANT, False),
    "dc-cubic": (mcp, "dc:inner=cubic", AT_MINIMIZER, False),
    "dc-own": (example("difference"), "dc:inner=exact", FIRST_ORDER, True),
    "variational": (huber, "variational", FIRST_ORDER | T.AVERAGES, True),
    "variational-l1": (example("huber", l1=0.1), "variational", FIRST_ORDER | T.AVERAGES, True),
    "variational-wide": (posed("huber", X=wide, y=wide[:, 0]), "variational", FIRST_ORDER, True),
    "variational-own": (example("partial-minimum"), "variational", FIRST_ORDER | T.AVERAGES, True),
    "em": (example("gaussian-mixture"), "variational", FIRST_ORDER | T.AVERAGES, False),
    "saddle": (hinge, "saddle", FIRST_ORDER | T.STRONGLY_CONVEX | T.AVERAGES | T.BLOCKS, True),
    "saddle-own": (example("partial-maximum"), "saddle", FIRST_ORDER, True),
    "jensen-0": (huber, "jensen:nu=0", FIRST_ORDER | T.BLOCKS, True),
    "jensen-1": (hinge, "jensen:nu=1", FIRST_ORDER | T.BLOCKS, True),
    "jensen-2": (logistic, "jensen:nu=2", FIRST_ORDER | T.BLOCKS, True),
    "jensen-poisson": (example("poisson"), "jensen", FIRST_ORDER | T.BLOCKS, False),
    "multiplicative": (counts, "jensen", FIRST_ORDER | T.AVERAGES | T.BLOCKS, False),
    "multiplicative-penalised": (
        example("poisson-identity", l1=0.1, l2=0.2),
        "jensen",
        FIRST_ORDER | T.AVERAGES | T.BLOCKS,
        False,
    ),
    "cubic": (logistic, "cubic:adaptive=false", FIRST_ORDER, False),
    "cubic-adaptive": (example("logistic", l1=0.02), "cubic", AT_MINIMIZER, False),
    "chain": (huber, "chain:outer=variational,inner=proximal", FIRST_ORDER, True),
    "chain-jensen": (logistic, "chain:outer=jensen,inner=proximal", AT_MINIMIZER, False),
    "combination": (
        huber,
        'combination:of=["variational","proximal"],weights=[3,1]',
        FIRST_ORDER | T.AVERAGES,
        True,
    ),
    "negation": (hinge, "negation:of=proximal", FIRST_ORDER | T.AVERAGES, True),
    "difference-of-sums": (
        minus_huber,
        'combination:of=["jensen","negation:of=variational"]',
        FIRST_ORDER,
        True,
    ),
}
draws = given(seed=st.integers(0, 2**32), size=st.sampled_from([0.01, 0.3, 3.0]))
few = settings(max_examples=8)


@attrs.frozen
class Drawn:
    f: object
    family: object
    rng: np.random.Generator
    size: float

    def point(self, around=None, size=None):
        """A random point inside the feasible set."""
        around = self.f.start() if around is None else around
        noise = (size or self.size) * self.rng.standard_normal(len(around))
        if not hasattr(self.f, "regularizer"):  # a mixture, whose covariances must stay positive
            return self.f.start(around * np.exp(0.3 * np.tanh(noise)))
        return around + noise if self.f.regularizer.box is None else around * np.exp(noise)


@contextlib.contextmanager
def drawn(case, seed, size):
    builder, spec, *_ = CASES[case]
    with builder.problem() as f, np.errstate(all="ignore"):
        yield Drawn(f, mm.create("surrogate", spec).settle(f), np.random.default_rng(seed), size)


def having(trait):
    return [case for case, (_, _, traits, _) in CASES.items() if trait in traits]


def check_definition(f, family, kappa, others):
    g, traits, level = family.near(f, kappa), family.traits, f.value(kappa)
    noise = 1e-10 * (1 + abs(level))

    def error(theta):
        return g.value(theta) - f.value(theta)

    assert abs(error(kappa)) <= noise, "tight"
    best = g.minimize()
    assert error(best) >= -noise, "majorant at the minimiser"
    lowest = g.value(best)
    for theta in others:
        d = theta - kappa
        if T.TANGENT in traits:
            assert abs(slope(error, kappa, d)) <= 1e-4 * (1 + abs(level)) * (1 + d @ d), "tangent"
        if T.MAJORANT in traits:
            assert error(theta) >= -noise, "majorant"
        if g.L is not None:
            assert abs(error(theta)) <= g.L / 2 * (d @ d) + noise, "within L"
        for nearby in (theta, best + 1e-2 * (theta - best)):
            growth = g.rho / 2 * np.sum((nearby - best) ** 2)
            slack = 1e-5 * (level - lowest) + noise
            assert g.value(nearby) >= lowest + 0.99 * growth - slack, "the minimiser, and rho"
    if T.STRONGLY_CONVEX in traits:
        assert g.rho >= g.L


@pytest.mark.parametrize("case", CASES)
def test_what_it_declares(case):
    _, _, traits, has_constant = CASES[case]
    with drawn(case, 0, 1.0) as at:
        assert at.family.unfit(at.f) is None
        assert traits in at.family.traits
        assert (T.MAJORANT in traits) == (T.MAJORANT in at.family.traits)
        assert (at.family.near(at.f, at.f.start()).L is not None) == has_constant


@pytest.mark.parametrize("case", CASES)
@few
@draws
def test_the_definition(case, seed, size):
    with drawn(case, seed, size) as at:
        kappa = at.point(size=0.3 if case == "jensen-poisson" else 1.0)
        check_definition(at.f, at.family, kappa, [at.point(kappa) for _ in range(3)])


@pytest.mark.parametrize("case", having(T.AVERAGES))
@few
@draws
def test_the_mean_of_summaries_is_the_mean_of_models(case, seed, size):
    with drawn(case, seed, size) as at:
        parts = np.split(at.rng.permutation(at.f.count), [1, at.f.count // 2])
        shares = [len(part) / at.f.count for part in parts]
        models = [at.family.near(at.f.batch(part), at.point()) for part in parts]
        mean = models[0].like(np.dot(shares, [g.summary for g in models]))
        theta, best = at.point(), mean.minimize()
        assert mean.value(theta) == pytest.approx(np.dot(shares, [g.value(theta) for g in models]))
        assert mean.value(theta) >= at.f.value(theta) - 1e-9
        assert mean.value(best) <= mean.value(best + 1e-3 * (theta - best)) + 1e-11


@pytest.mark.parametrize("case", having(T.BLOCKS))
@few
@draws
def test_a_block_has_its_share_of_the_minimiser(case, seed, size):
    with drawn(case, seed, size) as at:
        g = at.family.near(at.f, at.point(size=min(size, 0.3)))
        block = np.sort(at.rng.choice(at.f.shape[0], 3, replace=False))
        np.testing.assert_allclose(g.minimize_block(block), g.minimize()[block], atol=1e-8)


def test_the_checks_fail_for_a_constant_that_is_too_small():
    with example("squared").problem() as f:
        family = mm.create("surrogate", "proximal", L=f.lipschitz() / 3)
        with pytest.raises(AssertionError, match="majorant"):
            check_definition(f, family, f.start(), [np.ones(11)])
