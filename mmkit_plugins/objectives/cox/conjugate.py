"""The convex conjugate of the negative log partial likelihood, which yields the gap.

Slopes a_i give each row the mass m_i = weight_i (a_i + event_i). Stage k receives the mass T_k: its
events' weight, and what the stage before it passed on, U_k. It shares that between its own rows and
the next stage. The risk sets are nested, so the masses fix every such share, and the conjugate is
their negative entropy. Under Breslow's ties that is

    sum_i m_i log(m_i / weight_i) + sum_k (U_k log U_k - T_k log T_k).
"""

import numpy as np

import mmkit_core as mm

from .risk_sets import RiskSets

ROUNDING = 1e-12  # of the events' total weight, by which sums of the masses may be off
EPS = float(np.finfo(np.float64).eps)


def conjugate(sets: RiskSets, a: mm.Array) -> float:
    """At the slopes of `sets.rows`. It is finite if no mass is negative, and none is left over."""
    expected, slack = a + sets.events, ROUNDING * sets.deaths.sum()
    passed = -np.cumsum(sets.by_stage(sets.weights * a))
    if not (expected.min() >= -ROUNDING and passed.min() >= -slack and passed[-1] <= slack):
        return np.inf
    masses = sets.weights * np.maximum(expected, 0.0)
    inherited = np.append(0.0, np.maximum(passed[:-1], 0.0))
    received = inherited + sets.deaths
    # U log U - T log T, in a form that does not cancel where U is large.
    stages = inherited @ _log(inherited / received) - sets.deaths @ np.log(received)
    total = masses @ _log(expected) + stages
    if sets.fractions.any():
        total += _efron(sets, sets.by_stage(masses * sets.events), inherited)
    return float(total)


def _efron(sets: RiskSets, failing: mm.Array, inherited: mm.Array) -> float:
    """What Efron's ties add, given the mass of each stage's events.

    A stage's part is a maximum over u, its events' share of its risk. That u solves

        U u + sum over the terms of share * (1 - fraction) u / (1 - fraction * u) = that mass.

    The left side is convex and rises, so Newton's method converges from Breslow's u.
    """
    received = inherited + sets.deaths
    failing = np.minimum(failing, received)
    u = first = failing / received
    kept = sets.shares * (1 - sets.fractions)
    for _ in range(50):
        inverse = 1 / (1 - sets.fractions * u[sets.term_stages])
        excess = u * (inherited + sets.over_terms(kept * inverse)) - failing
        step = excess / (inherited + sets.over_terms(kept * inverse**2))
        u, before = np.minimum(u - step, 1.0), u
        if not (np.abs(u - before) > 1e-7 * np.minimum(u, 1 - u) + 4 * EPS).any():
            break  # the maximum is off by the square of the next step
    entropy = failing @ (_log(u) - _log(first))
    entropy += (received - failing) @ (np.log(1 - u + EPS) - np.log(1 - first + EPS))
    return float(entropy - sets.shares @ np.log1p(-sets.fractions * u[sets.term_stages]))


def _log(values: mm.Array) -> mm.Array:
    """It makes 0 log 0 = 0."""
    return np.log(np.maximum(values, 1e-300))
