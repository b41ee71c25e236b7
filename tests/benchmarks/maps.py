"""Count the calls that each scheme makes of some classic EM and MM maps.

    python -m tests.benchmarks.maps

A count runs until the map has returned a point whose value is within 1e-10, relative, of that at
which plain iteration ends from the same start, or below it. A start fails if the solve ends, or
has made 20,000 passes, before that.
"""

import argparse
import statistics

import numpy as np

import mmkit_core as mm
from tests.benchmarks.classics import MAPS

ACCURACY, BUDGET = 1e-10, 20_000
METHODS = {  # a scheme, and whether it gets the value
    "`basic`": ("basic", True),
    "`squarem`": ("squarem", True),
    "Default": ("auto", True),
    "Default, no value": ("auto", False),
}


def limit(update, value, theta):
    """The value at which plain iteration comes to rest."""
    for _ in range(BUDGET):
        theta, previous = update(theta), theta
        if np.abs(theta - previous).max() <= 1e-11 * np.abs(theta).max():
            break
    return value(theta)


def calls(update, value, start, least, scheme="auto", valued=True):
    """Those of the map and of the value until the target is reached, or None if it is not."""
    counts, reached = {"update": 0, "value": 0}, []

    def counted_update(theta):
        counts["update"] += 1
        image = update(theta)
        if not reached and value(image) <= least + ACCURACY * abs(least):
            reached.append(tuple(counts.values()))
        return image

    def counted_value(theta):
        counts["value"] += 1
        return value(theta)

    functions = {"update": counted_update, "value": counted_value if valued else None}
    builder = mm.Builder().objective("fixed-point", start=start, **functions).scheme(scheme)
    builder.stop(max_passes=BUDGET).callback(lambda _: bool(reached)).solve(warn=False)
    return reached[0] if reached else None


def cell(counts):
    done = [count for count in counts if count]
    maps, values = (statistics.median(each) for each in zip(*done or [(0, 0)], strict=True))
    failed = f", {len(counts) - len(done)} fail" if len(done) < len(counts) else ""
    return f"{maps:,g} ({values:,g}){failed}" if values else f"{maps:,g}{failed}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic data and starts")
    parser.add_argument("--no-basic", action="store_true", help="leave out the slow column")
    options = parser.parse_args()
    methods = dict(list(METHODS.items())[options.no_basic :])
    print(f"| Map | Starts | {' | '.join(methods)} |\n{'|---' * (len(methods) + 2)}|")
    for name, make in MAPS.items():
        update, value, starts = make(np.random.default_rng(options.seed))
        runs = [(update, value, start, limit(update, value, start)) for start in starts]
        cells = [cell([calls(*run, *method) for run in runs]) for method in methods.values()]
        print(f"| {name} | {len(starts)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
