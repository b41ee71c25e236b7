"""A long run of the differential test, with compiled kernels.

    python -m tests.differential [COUNT [FIRST_SEED]]

Each mix is solved by the default method, and by one pairing drawn from those that fit.
"""

import collections
import sys
import time

from .mixes import Mix
from .pairings import drawn_pairing

LIMIT = 1.0  # seconds, within which the default should be done


def timed(builder):
    """A first solve may compile kernels, so one that is slow is tried again."""
    for _ in range(2):
        began = time.process_time()
        result = builder.callback(
            lambda _, end=began + LIMIT: time.process_time() > end, each=False
        ).solve(warn=False)
        if time.process_time() - began < LIMIT:
            break
    return result


def outcome(result):
    if any("no optimum exists" in warning for warning in result.warnings):
        return "has no optimum, and says so"
    return "converged in time" if result.status == "converged" else "not done in time"


def main(count=300, first=0):
    counts = collections.Counter()
    for seed in range(first, first + count):
        mix = Mix.drawn(seed)
        builder = mix.builder()
        builder.stop(max_passes=10).solve(warn=False)
        default, named = timed(builder), drawn_pairing(builder, seed).solve(warn=False)
        counts[outcome(default)] += 1
        counts["CVXPY failed"] += mix.solution is None
        counts["named pairings that converged"] += named.status == "converged"
        for result in (default, named):
            fault = mix.fault(result)
            counts.update([fault] if fault else [])
            if fault or (result is default and outcome(result) == "not done in time"):
                method = f"{result.scheme} with {result.surrogate}"
                print(f"{fault or 'slow'}: {method}, {result.status}, on {mix}", flush=True)
    print(*(f"{number:5} {what}" for what, number in counts.most_common()), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
