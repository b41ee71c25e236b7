"""The paper's claims about its experiment, each as a test of the measured curves."""

import math

from .problem import ACCURACY

ROUGH = 1e-2  # what we take the paper's "low precision" to be
MISOS = ("MISO1", "MISO2", "MISO2 b1000")


def first_within(curve, error):
    """The first (passes, seconds, error) that is this accurate, or None."""
    return next((point for point in curve["points"] if point[2] <= error), None)


def least_error(curve):
    return min((point[2] for point in curve["points"]), default=math.inf)


def ranking(curves, error):
    """Those that reach this error, by time; then the others, by how near they come."""

    def standing(name):
        point = first_within(curves[name], error)
        return (0, point[1]) if point else (1, least_error(curves[name]))

    return sorted((name for name in curves if curves[name]["points"]), key=standing)


def _among(curves, error, names):
    return [name for name in ranking(curves, error) if name in names]


# A claim: its words, the penalty, and a function from the curves to (whether it held, who decided).
def _leader(*expected):
    return lambda curves: ((name := ranking(curves, ACCURACY)[0]) in expected, name)


def _fista_is_last(curves):
    return (name := ranking(curves, ACCURACY)[-1]) == "FISTA", name


def _batches_start_well(curves):
    return (name := _among(curves, ROUGH, MISOS)[0]) == "MISO2 b1000", name


def _batches_end_badly(curves):
    return (name := _among(curves, ACCURACY, MISOS)[-1]) == "MISO2 b1000", name


CLAIMS = [
    ("With l2, the best is MISO, ASGD or SAG", "l2", _leader(*MISOS, "ASGD", "SAG")),
    ("With l2, the slowest is FISTA", "l2", _fista_is_last),
    (
        "With l1, MISO leads (the paper excepts LIBLINEAR on rcv1, at weak l1)",
        "l1",
        _leader(*MISOS),
    ),
    ("With l1, 1,000 batches are the first MISO to low precision", "l1", _batches_start_well),
    ("With l1, 1,000 batches are the last MISO to high precision", "l1", _batches_end_badly),
]


def tested(cells):
    """For each claim, the cells where it held, and those where it did not, with who stood there."""
    for words, penalty, test in CLAIMS:
        outcomes = {
            cell["name"]: test(cell["curves"])
            for cell in cells
            if f" {penalty} " in cell["name"]
            and {*MISOS, "FISTA"} <= {*ranking(cell["curves"], ACCURACY)}
        }
        held = [name for name, (holds, _) in outcomes.items() if holds]
        failed = [f"{name} ({who})" for name, (holds, who) in outcomes.items() if not holds]
        yield words, held, failed
