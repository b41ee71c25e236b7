"""A pairing drawn from those that fit a problem."""

import numpy as np

import mmkit_core as mm


def drawn_pairing(builder, seed, passes=60):
    with builder.problem() as f:
        fitting = [(s.name, g.name) for s, g in mm.pairings(f) if s.name != "auto"]
    scheme, family = fitting[np.random.default_rng(seed).integers(len(fitting))]
    return builder.scheme(scheme).surrogate(family).stop(max_passes=passes, max_seconds=2)
