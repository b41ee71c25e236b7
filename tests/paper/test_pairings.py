"""Every installed scheme with every installed family: it solves the problem, or is refused."""

import itertools
import re

import pytest

import mmkit_core as mm
from tests.paper import compatibility
from tests.paper.catalogue import cases, component

SCHEMES, FAMILIES = (list(mm.installed().of(kind)) for kind in ("scheme", "surrogate"))
# The error to reach, as a share of the first one. These schemes' rates are 1/n at best.
ACCURACY, MODEST = 1e-6, {"frank-wolfe": 5e-3, "block-frank-wolfe": 1e-3, "stochastic": 2e-2}


def solves(case, builder, scheme):
    errors, values = [], []
    for step in builder.stop(tol=0, max_passes=3000).iterate():
        errors.append(case.error(step))
        values.append(step.value)
        if case.exact and step.gap is not None:
            assert errors[-1] <= step.gap + 1e-12
        if errors[-1] <= MODEST.get(scheme.name, ACCURACY) * errors[0] + 1e-13:
            break
    else:
        return False
    assert not scheme.descends or all(b <= a + 1e-12 for a, b in itertools.pairwise(values))
    return True


def refused(builder, f, reason):
    """Before the first iterate, with the reason and exactly the pairings that fit."""
    with pytest.raises(mm.Incompatible) as refusal:
        next(builder.iterate())
    first, *lines = str(refusal.value).splitlines()
    listed = {(line.split()[0], name) for line in lines for name in re.split(", | ", line)[4:]}
    fitting = {(s.name, g.name) for s, g in mm.pairings(f) if s.name != g.name}
    return first.startswith(reason) and listed == fitting and bool(listed)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_pair_solves_or_is_refused(scheme, family):
    scheme, family = component("scheme", scheme), component("surrogate", family)
    failed, reasons = [], set()
    for name, case in cases().items():
        builder = case.builder.kernel("none").scheme(scheme).surrogate(family)
        with builder.problem() as f:
            reason = mm.mismatch(f, scheme, family)
            if reason not in reasons:
                passed = refused(builder, f, reason) if reason else solves(case, builder, scheme)
                failed += [] if passed else [name]
        reasons |= {reason} - {None}
    assert failed == []


@pytest.mark.parametrize("family", compatibility.shipped("surrogate"))
def test_the_catalogue_has_a_problem_for_each_family(family):
    row = re.search(rf"^\| `{family}` \|.*", compatibility.table(), re.MULTILINE)[0]
    assert "yes" in row


def test_the_table_in_the_docs_is_current():
    stale = compatibility.PAGE.read_text("utf-8") != compatibility.page()
    assert not stale, "run `python -m tests.paper.compatibility`"
