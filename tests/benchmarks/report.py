"""The results as Markdown."""

from functools import partial

from . import claims, verdicts
from .problem import ACCURACY
from .solvers import CYANURE_MISO, PEERS
from .verdicts import AUTO, EIGHT, MISO, best, cost, extra, lead, shown, span


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


def _time(seconds, cell):
    """Seconds, and in brackets the same as a multiple of one read of X."""
    if seconds == verdicts.Span():
        return "-"
    return f"{seconds:.3g} ({seconds.low / cell['read']:,.0f})"


def _entry(cell, name):
    result = cell["results"].get(name)
    if result is None:
        return "-"
    return _time(span(result), cell) if "seconds" in result else shown(result)


def _lead(ratio):
    if ratio == verdicts.Span():
        return "-"
    return f"**{ratio:.2f}, a loss**" if ratio.high < 1 else f"{ratio:.3g}"


def _headline(cells):
    rows = []
    for cell in cells:
        peer = best(cell["results"])
        rows.append(
            [
                cell["name"],
                _entry(cell, AUTO),
                _time(peer.span, cell),
                peer.name or "-",
                _lead(lead(cell["results"], AUTO)),
            ]
        )
    leads = [lead(cell["results"], AUTO) for cell in cells]
    rows.append(["Geometric mean", "", "", "", _lead(verdicts.geometric_mean(leads))])
    return table(["Cell", "`auto`", "Fastest peer", "Which", "Times as fast"], rows)


def _miso(cells):
    groups = {"Cyanure's MISO": CYANURE_MISO, "Cyanure's best": ["cyanure"], "Snap ML": ["snapml"]}
    header = [text for group in groups for text in (group, "Times as fast")]

    def against(cell, names):
        results = cell["results"]
        return _time(best(results, *names).span, cell), _lead(lead(results, MISO, *names))

    rows = [
        [cell["name"], _entry(cell, MISO), *(t for g in groups.values() for t in against(cell, g))]
        for cell in cells
    ]
    return table(["Cell", "`miso`", *header], rows)


def _costs(cells):
    columns = {
        "Certified / time": (cost, AUTO, "certified"),
        "Intercept / time": (cost, AUTO, "intercept"),
        "Memory / X": (extra, AUTO, "memory"),
        "`miso`: certified / time": (cost, MISO, "certified"),
        "`miso`: memory / X": (extra, MISO, "memory"),
    }
    rows = [
        [cell["name"], _time(extra(cell["results"], AUTO, "certified"), cell)]
        + [f"{figure(cell['results'], *args):.2f}" for figure, *args in columns.values()]
        for cell in cells
    ]
    return table(["Cell", "`auto`, certified", *columns], rows)


def _by_workload(cells):
    groups = {}
    for cell in cells:
        groups.setdefault(cell["name"].rsplit(" ", 2)[0], []).append(cell)
    return groups


def _every_peer(workload, cells):
    names = [peer.name for peer in PEERS if any(peer.name in c["results"] for c in cells)]
    (m, p), first = cells[0]["shape"], cells[0]
    rows = [[name, *(_entry(cell, name) for cell in cells)] for name in sorted(names)]
    header = ["Solver", *(cell["name"].removeprefix(workload).strip() for cell in cells)]
    return (
        f"### {workload}\n\n{m:,} x {p:,}, {first['bytes'] / 1e6:,.1f} MB. "
        f"One read of X takes {first['read'] * 1e3:.3g} ms.\n\n{table(header, rows)}"
    )


def _asides(cells):
    """First calls, and whatever went wrong."""
    first, troubles = {}, set()
    for cell in cells:
        for name, result in cell["results"].items():
            if result.get("first_call"):
                warm = result.get("certified", 0.0)
                library = name.split(":")[0]
                first[library] = max(first.get(library, 0.0), result["first_call"] - warm)
            if "reason" in result:
                where = "" if result["status"] == "not installed" else f" on {cell['name']}"
                troubles.add(f"- {name}{where}: {result['reason']}")
    calls = ", ".join(f"{library} {seconds:.2g} s" for library, seconds in sorted(first.items()))
    yield f"Outside the times, the longest warm-up, which holds any compilation: {calls}."
    if troubles:
        yield "What did not run:\n\n" + "\n".join(sorted(troubles))


def race(cells):
    yield "## The race"
    yield (
        "Seconds to a relative error of 1e-6, and in brackets the same as a multiple of one read "
        'of X. "Over" marks a solver that was cut off there. The "-like" sets are synthetic.'
    )
    yield from (_headline(cells), "![The race](race.png)")
    yield from ("### MISO", _miso(cells))
    yield from ("### Certificate, intercept and memory", _costs(cells))
    yield from (_every_peer(*group) for group in _by_workload(cells).items())
    yield from _asides(cells)


def scaling(rows):
    yield "## Ten times the rows"
    yield "Seconds for a certified solve at the default tolerance, at the same strength."
    yield table(
        ["Cell", "Solver", "Every tenth row", "All rows", "Ratio"],
        [
            [row["name"], row["solver"]]
            + [f"{verdicts.exactly(row.get(size)):.3g}" for size in ("tenth", "all")]
            + [row.get("reason") or f"{verdicts.growth(row):.3g}"]
            for row in rows
        ],
    )


def shapes(cells):
    yield from ("## Other shapes", _headline(cells))


def _jobs(title, jobs, mean_of=()):
    rows = []
    for job in jobs:
        results, ours = job["results"], job["results"].get(AUTO, {})
        peer = best(results)
        values = [f"{r['value']:.6g} ({name})" for name, r in results.items() if "value" in r]
        name = job["name"] + (f", to {' and '.join(values)}" if values else "")
        times = (f"{t:.3g}" for t in (span(ours), extra(results, AUTO, "certified"), peer.span))
        rows.append([name, *times, peer.name or "-", _lead(lead(results, AUTO))])
    if leads := [lead(job["results"], AUTO) for job in jobs if job["name"] in mean_of]:
        mean = _lead(verdicts.geometric_mean(leads))
        rows.insert(len(leads), [f"Geometric mean of these {len(leads)}", "", "", "", "", mean])
    yield f"## {title}"
    yield table(["Job", "mmkit", "Certified", "Fastest peer", "Which", "Times as fast"], rows)


def choices(rows):
    yield "## `auto` against the best pairing"
    yield table(
        ["Problem", "`auto` picks", "Seconds", "Best", "Behind by"],
        [
            [
                row["name"],
                row["picked"],
                f"{verdicts.exactly(row['auto']):.3g}",
                row["best"],
                f"{verdicts.behind(row):.3g}",
            ]
            for row in rows
        ],
    )


def growth(rows):
    def cells(row):
        times = (f"{figure:.3g}" for figure in (row["tenth"], row["all"], verdicts.growth(row)))
        return [row["name"], f"{row['bytes'] / 1e6:.0f}", f"{row['memory']:.2f}", *times]

    yield "## A path's memory and growth"
    header = ["Job", "X, MB", "Extra memory / X", "A tenth, s", "All, s", "Ratio"]
    yield table(header, map(cells, rows))


def _outcome(curve):
    if curve is None:
        return "-"
    if point := claims.first_within(curve, ACCURACY):
        return f"{point[1]:.2g} s" + (f", {point[0]:.0f} passes" if point[0] else "")
    error = f"error {claims.least_error(curve):.0e}" if curve["points"] else None
    return ", ".join(filter(None, [error, curve.get("note")]))


def paper(cells):
    names = list(dict.fromkeys(name for cell in cells for name in cell["curves"]))
    yield "## The paper's experiment"
    yield (
        "One core, at most 50 passes. Each entry is the cost of a relative error of 1e-6, or else "
        "the least error reached. On rcv1-like, which is synthetic, MISO1 and MISO2 use 10,000 "
        "batches. FISTA searches for its step, and those reads count as passes. LIBLINEAR does not "
        "report passes. SHOTGUN is not available and was not run."
    )
    rows = [[c["name"], *(_outcome(c["curves"].get(name)) for name in names)] for c in cells]
    yield table(["Cell", *names], rows)
    yield (
        "Methods are ranked by their time to 1e-6, or to 1e-2 for low precision, and those that "
        "do not get there by their least error. In brackets is the method that took the place."
    )
    rows = [
        [words, *("; ".join(c) or "-" for c in where)] for words, *where in claims.tested(cells)
    ]
    yield table(["The paper's claim", "Held", "Did not hold"], rows)
    for penalty in ("l2", "l1"):
        if any(f" {penalty} " in cell["name"] for cell in cells):
            yield f"![The paper's experiment with {penalty}](paper-{penalty}.png)"


def reader(rows):
    yield "## Reading LIBSVM text"
    lines = []
    for row in rows:
        figures = [f"{x:.3g}" for x in (row["bytes"] / 1e6, row["ours"], row["sklearn"])]
        lines.append([row["name"], *figures, _lead(verdicts.exactly(row["sklearn"] / row["ours"]))])
    yield table(["File", "MB", "mmkit, s", "scikit-learn, s", "Times as fast"], lines)


def startup(rows):
    def cells(row):
        if "reason" in row:
            return [f"failed: {row['reason']}", "-", "-"]
        return [f"{row['cold']:.2f}", f"{row['warm']:.2f}", "yes" if row["recompiled"] else "no"]

    yield "## Starting the command"
    header = ["Command", "Empty cache, s", "Warm cache, s", "Compiles when warm"]
    yield table(header, [[f"`{row['name']}`", *cells(row)] for row in rows])


SECTIONS = {
    "race": (race, verdicts.of_race),
    "shapes": (shapes, verdicts.of_shapes),
    "paths": (partial(_jobs, "Paths", mean_of=EIGHT), partial(verdicts.of_paths, "paths")),
    "folds": (
        partial(_jobs, "Five-fold cross-validation", mean_of=EIGHT),
        partial(verdicts.of_paths, "cross-validations"),
    ),
    "fits": (partial(_jobs, "Other losses and penalties"), verdicts.of_fits),
    "choices": (choices, verdicts.of_choices),
    "growth": (growth, verdicts.of_growth),
    "scaling": (scaling, verdicts.of_scaling),
    "paper": (paper, lambda cells: []),
    "reader": (reader, verdicts.of_reader),
    "startup": (startup, verdicts.of_startup),
}


def markdown(documents):
    """`documents` maps a benchmark's name to what it saved: its machine and its rows."""
    targets, body = [], []
    for name, (write, judge) in SECTIONS.items():
        if rows := documents.get(name, {}).get("rows"):
            targets += judge(rows)
            body += write(rows)
    machines = dict.fromkeys(document["machine"] for document in documents.values())
    rows = [[v.target, v.outcome.replace("missed", "**missed**"), v.evidence] for v in targets]
    head = ["## Targets", table(["Target", "Verdict", "Measured"], rows)] if rows else []
    return "\n\n".join(["# Benchmarks", *head, *body, "## Hardware", *machines]) + "\n"
