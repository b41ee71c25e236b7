"""Hold the compiled scanner to the Python grammar on random and damaged text.

    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python fuzz_libsvm.py SEED CASES

The cache must be fresh, or numba loads a scanner that was compiled without the checks.
"""

import contextlib
import math
import random
import sys
from decimal import Decimal

from mmkit_plugins.formats.libsvm import reference, scanner

PIECES = [*b"0 1 9 : . - + e E # qid: qid 1e999 nan , 00000000000000000000".split()]
PIECES += [b" ", b"\t", b"\n", b"\r", b"\r\n", b"\0", b"\x0b", b"\xff", b"\xc2\xa0", b"9" * 25]


def number(rng):
    value = rng.gauss(0, 1) * 10.0 ** rng.choice([0, 0, 5, -5, rng.randint(-320, 300)])
    if rng.random() < 0.2:  # close to a tie between two floats
        tie = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
        return f"{tie:.{rng.randint(14, 27)}e}"
    form = rng.choice(["", ".17g", ".18e", "+.3f", ".0f", "#.0f", ".25f", ".6G"])
    return format(value, form)


def line(rng, labelled):
    indices = rng.sample(range(60), rng.randrange(5))
    pairs = [f"{j}:{number(rng)}" for j in (sorted(indices) if rng.random() < 0.8 else indices)]
    words = [number(rng)] * labelled + ["qid:12345678901234567890"] * (rng.random() < 0.1) + pairs
    return rng.choice([" ", "\t", "  "]).join(words) + rng.choice(["\n", "\r\n", " \n", " # 1:2\n"])


def case(rng, labelled):
    text = bytearray("".join(line(rng, labelled) for _ in range(rng.randrange(4))).encode())
    for _ in range(rng.choice([0, 1, 1, 3])):
        at = rng.randint(0, len(text))
        text[at : at + rng.choice([0, 0, 1, 5, 999])] = rng.choice([b"", *PIECES])
    return bytes(text) + b"\n"


def main(seed, cases):
    with contextlib.suppress(IndexError):
        scanner.parse(b"1 2:3\n4 5:6", True)  # no block lacks its last newline
        sys.exit("bounds are not being checked")
    rng, scanned, refused = random.Random(seed), 0, 0
    for _ in range(cases):
        labelled = rng.random() < 0.8
        text = case(rng, labelled)
        fast = scanner.parse(text, labelled)
        try:
            slow = reference.parse(text, labelled)
        except reference.Malformed:
            refused += 1
            assert fast is None, text
        if fast is not None:
            scanned += 1
            assert [a.tobytes() for a in fast[:4]] == [a.tobytes() for a in slow[:4]], text
            assert fast.lines == slow.lines, text
    print(scanned, refused)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
