"""What a kernel promises: each of its sweeps does what the reference does."""

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ..errors import Incompatible, Violation
from ..registry import installed
from ..sweeps import Kernel, Sweep
from .probe import shown
from .report import Claim, Skipped

EXAMPLES = 4  # of each sweep
TOLERANCE = 1e-9  # relative to an array's largest entry: a kernel may reorder its sums


def claims(kernel: Kernel, seed: int) -> Iterator[Claim]:
    """One for each installed sweep of which the kernel has a form."""
    for name, sweep in installed().of("sweep").items():
        seeds = [[seed, n] for n in range(EXAMPLES)]
        try:
            taken = [each for each in seeds if kernel.find(name, _example(sweep, each))]
        except Incompatible as reason:
            raise Skipped(str(reason)) from None
        if taken:
            yield name, functools.partial(_agrees, kernel, sweep, taken)


def _example(sweep: Any, seed: list[int]) -> Sweep[Any]:
    return sweep(**sweep.example(np.random.default_rng(seed)))


def _agrees(kernel: Kernel, sweep: Any, seeds: list[list[int]]) -> None:
    for seed in seeds:
        ours, theirs = _example(sweep, seed), _example(sweep, seed)
        form: Any = kernel.find(sweep.name, theirs)
        _same("the result", ours.reference(), form(theirs))
        _same("the call", ours, theirs)


def _same(name: str, expected: Any, found: Any) -> None:
    """Compare the numbers, wherever they lie in tuples and in the fields of attrs classes."""
    if attrs.has(type(expected)):
        for field in attrs.fields(type(expected)):
            _same(field.name, getattr(expected, field.name), getattr(found, field.name))
    elif isinstance(expected, tuple):
        for one, other in zip(expected, found, strict=True):
            _same(name, one, other)
    elif isinstance(expected, np.ndarray | float | int) and not _close(expected, found):
        text = f"the kernel's {name.removeprefix('the ')} = the reference's"
        at = {"kernel": found, "reference": expected}
        lines = [f"{text} is false:", *(f"  {key} = {shown(at[key])}" for key in at)]
        raise Violation("\n".join(lines), text, at)


def _close(expected: Any, found: Any) -> bool:
    if found is None or np.shape(expected) != np.shape(found):
        return False
    size = np.abs(np.nan_to_num(np.asarray(expected, float), posinf=0, neginf=0)).max(initial=0.0)
    return np.allclose(found, expected, rtol=0, atol=TOLERANCE * size, equal_nan=True)
