"""The speed targets, and whether a set of results meets them."""

import math
import statistics
from typing import NamedTuple

from .jobs import PATHS
from .solvers import CYANURE_MISO
from .workloads import CELLS

AUTO, MISO = "mmkit:auto", "mmkit:miso"
TWELVE = [f"{name} {kind} {size:g}" for name, cells in CELLS.items() for kind, size in cells]
EIGHT = [job.name for job in PATHS]
LEADS = {  # how many times as fast as the fastest peer each fit should be
    "genes-like squared group": 1.5,
    "genes-like squared nonnegative": 1.5,
    "genes-like squared mcp": 1,
    "genes-like squared scad": 1,
    "claims-like poisson l2": 3,
    "pixels-like-classes multinomial l2": 4,
    "news20-classes multinomial l1": 3,
    "heart_scale logistic l2": 1,
}
L2_CELLS = [name for name in TWELVE if " l2 " in name]
TALL_CELLS = [name for name in TWELVE if not name.startswith("news20")]
LARGE_CELLS = [name for name in TWELVE if "-like" in name]
MISO_CELLS = [name for name in TALL_CELLS if name.endswith("l2 1e-05")]


class Span(NamedTuple):
    """What is known of a figure: a run that was cut off bounds its time from below only."""

    low: float = 0.0
    high: float = math.inf

    def __truediv__(self, other):
        low = self.low / other.high if other.high < math.inf else 0.0
        return Span(low, self.high / other.low if other.low and self.high < math.inf else math.inf)

    def __format__(self, spec):
        if self.low == self.high:
            return format(self.low, spec)
        if self.low:
            return f"over {self.low:{spec}}"
        return f"under {self.high:{spec}}" if self.high < math.inf else "unknown"


def exactly(figure):
    return Span() if figure is None else Span(figure, figure)


def span(result):
    status = (result or {}).get("status")
    if status == "over":
        return Span(low=result["seconds"])
    return exactly(result["seconds"] if status == "ok" else None)


class Best(NamedTuple):
    """The quickest finisher of a group, and what is known of the group's best time."""

    name: str | None
    seconds: float
    span: Span


def best(results, *names):
    """The best of these solvers or libraries; with none named, of all peers."""
    group = {
        name: span(result)
        for name, result in results.items()
        if ({name, name.split(":")[0]} & {*names} if names else name not in (AUTO, MISO))
        and result["status"] in ("ok", "over")
    }
    if not group:
        return Best(None, math.inf, Span())
    name = min(group, key=lambda name: group[name].high)
    seconds, low = group[name].high, min(known.low for known in group.values())
    return Best(name if seconds < math.inf else None, seconds, Span(low, seconds))


def shown(result):
    if result["status"] == "inaccurate":
        return f"stops at an error of {result['error']:.0e}"
    return f"{span(result):.3g} s" if "seconds" in result else result["status"]


def lead(results, ours, *peers):
    """How many times as fast as the best of these peers we are."""
    return best(results, *peers).span / span(results.get(ours))


def geometric_mean(spans):
    low, high = zip(*spans, strict=True)
    return Span(min(low) and statistics.geometric_mean(low), statistics.geometric_mean(high))


class Verdict(NamedTuple):
    target: str
    outcome: str
    evidence: str


def judge(target, figures, least=0.0, most=math.inf):
    """Met only if every figure is proven inside the bounds; missed if one is proven outside."""
    missed = {k: f for k, f in figures.items() if f.high < least or f.low > most}
    unsure = [k for k, f in figures.items() if k not in missed and (f.low < least or f.high > most)]
    known = {k: f for k, f in figures.items() if k not in unsure}
    worst = sorted(known, key=lambda k: known[k].low if least else -known[k].high)[:1]
    evidence = [f"{name}: {known[name]:.3g}" for name in missed or worst]
    if evidence and not missed and len(known) > 1:
        evidence[0] = f"worst is {evidence[0]}"
    if unsure:
        evidence.append(f"{len(unsure)} of {len(figures)} not settled")
    outcome = "missed" if missed else "not settled" if unsure else "met"
    return Verdict(target, outcome, "; ".join(evidence))


def of_race(cells):
    results = {cell["name"]: cell["results"] for cell in cells}

    def over(names, figure, *args):
        return {name: figure(results.get(name, {}), *args) for name in names}

    leads = over(TWELVE, lead, AUTO)
    mean = {"twelve cells": geometric_mean(leads.values())}
    sparse = {name: leads[name] for name in TWELVE if name.startswith(("rcv1", "news20"))}
    sparse_l1 = ["rcv1-like l1 1e-05"]
    memory = over(LARGE_CELLS, extra, AUTO, "memory")
    lean = {name: share for name, share in memory.items() if name not in sparse_l1}
    classic = over(MISO_CELLS, lead, MISO, *CYANURE_MISO)
    miso_memory = over([c for c in MISO_CELLS if c in LARGE_CELLS], extra, MISO, "memory")
    certified, intercept = (over(TWELVE, cost, AUTO, key) for key in ("certified", "intercept"))
    return [
        judge("`auto` is 7 times as fast as the fastest peer, in geometric mean", mean, 7),
        judge("It is 2.5 times as fast in each sparse cell", sparse, 2.5),
        judge("The goal beyond that: 10 times", mean, 10),
        judge("`auto` is 1.3 times as fast as the fastest peer in every cell", leads, 1.3),
        judge("`miso` beats Cyanure's best in every cell", over(TWELVE, lead, MISO, "cyanure"), 1),
        judge("`miso` beats Snap ML in every l2 cell", over(L2_CELLS, lead, MISO, "snapml"), 1),
        judge("`miso` is 3 times as fast as Cyanure's MISO on tall data at l2 = 1e-5", classic, 3),
        judge("There its extra memory is under 0.15 of a large X", miso_memory, most=0.15),
        judge("A certified solve takes at most twice the time to that accuracy", certified, most=2),
        judge("An intercept costs at most 1.5 times the time", intercept, most=1.5),
        judge("On large data, dense or with l2, extra memory is under 0.25 of X", lean, most=0.25),
        judge("With sparse l1 it is under one X", {c: memory[c] for c in sparse_l1}, most=1),
    ]


def of_shapes(cells):
    leads = {cell["name"]: lead(cell["results"], AUTO) for cell in cells}
    return [judge("On other shapes `auto` is 3 times as fast as the fastest peer", leads, 3)]


def of_paths(what, jobs):
    results = {job["name"]: job["results"] for job in jobs}
    leads = {name: lead(results.get(name, {}), AUTO) for name in EIGHT}
    costs = {name: cost(results.get(name, {}), AUTO, "certified") for name in EIGHT}
    mean = {"geometric mean": geometric_mean(leads.values())}
    return [
        judge(f"The eight {what} are twice as fast as the fastest peer's", mean, 2),
        judge(f"The goal for the {what}: 5 times", mean, 5),
        judge(f"None of the {what} is behind", leads, 1),
        judge(f"Certified, the {what} take at most 1.5 times as long", costs, most=1.5),
    ]


def of_fits(jobs):
    leads = {job["name"]: lead(job["results"], AUTO) for job in jobs}
    values = {
        job["name"]: exactly(ours["value"] / peer["value"])
        for job in jobs
        if "value" in (ours := job["results"].get(AUTO, {}))
        and "value" in (peer := job["results"].get("skglm", {}))
    }
    return [
        *(
            judge(f"A lead of {least} on {name}", {name: leads.get(name, Span())}, least)
            for name, least in LEADS.items()
        ),
        judge("MCP and SCAD reach as low a value as skglm", values or {"both": Span()}, most=1),
    ]


def behind(row):
    """How many times as long as the best pairing `auto` took."""
    return exactly(row["auto"]) / exactly(row["times"][row["best"]])


def of_choices(rows):
    ratios = {row["name"]: behind(row) for row in rows}
    mean = {f"{len(rows)} problems": geometric_mean(ratios.values())}
    return [
        judge("`auto` is within 1.3 times the best pairing, in geometric mean", mean, most=1.3),
        judge("It is never 4 times behind", ratios, most=4),
    ]


def of_growth(rows):
    memory = {row["name"]: exactly(row["memory"]) for row in rows}
    ratios = {row["name"]: growth(row) for row in rows}
    return [
        judge("A path's extra memory is under twice X", memory, most=2),
        judge("Ten times the data cost a path at most twelve times the time", ratios, most=12),
    ]


def extra(results, ours, key):
    figure = results.get(ours, {}).get(key)
    return span(figure) if isinstance(figure, dict) else exactly(figure)


def cost(results, ours, key):
    return extra(results, ours, key) / span(results.get(ours))


def growth(row):
    return exactly(row.get("all")) / exactly(row.get("tenth"))


def of_scaling(rows):
    measured = {row["name"]: growth(row) for row in rows if row["solver"] == AUTO}
    figures = {name: measured.get(name, Span()) for name in TALL_CELLS}
    return [judge("Ten times the rows cost at most twelve times the time", figures, most=12)]


def of_reader(rows):
    figures = {row["name"]: exactly(row["sklearn"] / row["ours"]) for row in rows}
    return [judge("The LIBSVM reader is 10 times as fast as scikit-learn's", figures, 10)]


def of_startup(rows):
    cold, warm = ({row["name"]: exactly(row.get(key)) for row in rows} for key in ("cold", "warm"))
    return [
        judge("A first run, compilation included, takes under 10 s", cold, most=10),
        judge("A later run takes about a second, read as under 1.5 s", warm, most=1.5),
    ]
