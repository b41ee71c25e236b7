"""Measure mmkit. Each benchmark saves OUT/NAME.json, and then OUT/report.md is written anew.

race      every solver's time to a relative error of 1e-6, on twelve logistic cells (the default)
shapes    the same, on four cells of other shapes
paths     whole paths, against glmnet, adelie and others
folds     those paths with five-fold cross-validation
fits      other losses and penalties, and a small problem
choices   `auto` against the best pairing, on a seeded sweep of problems
scaling   ten times the rows against time
growth    a path's memory, and its time on ten times the data
paper     the experiment of Mairal (2013)
reader    our LIBSVM reader against scikit-learn's
startup   whole commands, with an empty and with a warm numba cache
report    only write the tables and plots, from what is saved
"""

import argparse
import json
import sys
from pathlib import Path

from . import choices, everyday, files, growth, machine, paper, plots, race, report, scaling
from .workloads import Catalogue

ADELIE = Path(".tox/adelie/bin/python")
# The reader comes last: it starts mmkit's threads in this process, which the others fork.
BENCHMARKS = {
    "race": race.run,
    "shapes": race.shapes,
    "paths": everyday.paths,
    "folds": everyday.folds,
    "fits": everyday.fits,
    "choices": choices.run,
    "scaling": scaling.run,
    "growth": growth.run,
    "paper": paper.run,
    "startup": files.startup,
    "reader": files.reader,
}


def parse():
    parser = argparse.ArgumentParser(
        "python -m tests.benchmarks",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="any of the above, or all")
    add("--cells", nargs="+", default=[], help='only these, as in: covtype "rcv1 l2 1e-5"')
    add("--solvers", nargs="+", default=[], help="only these, as in: mmkit:auto snapml")
    add("--quick", action="store_true", help="a fortieth of the rows, and one run for three")
    add("--times-only", action="store_true", help="skip our certificate, intercept and memory")
    add("--data", type=Path, help="a folder of LIBSVM files, each raced with l2 and with l1")
    add("--cache", type=Path, help="a folder in which to keep the workloads as arrays")
    add("--adelie", type=Path, default=ADELIE, help="a Python with adelie; default: %(default)s")
    add("--out", type=Path, default=Path("dist/benchmarks"), help="default: %(default)s")
    add("--cap", type=float, help="the most seconds for one run; default 60, or 5 with --quick")
    add("--repeats", type=int, help="the runs of which the median is taken; default 3")
    options = parser.parse_args()
    if unknown := {*options.names} - {*BENCHMARKS, "all", "report"}:
        parser.error(f"there is no benchmark called {', '.join(unknown)}")
    if options.data and not options.data.is_dir():
        parser.error(f"--data: {options.data} is not a folder")
    options.names = options.names or ["race"]
    options.cap = options.cap or (5.0 if options.quick else 60.0)
    options.repeats = options.repeats or (1 if options.quick else 3)
    return options


def measure(name, options):
    """Save after every row, so that an interrupted run keeps what it has."""
    catalogue = Catalogue(options.data, options.cache, tuple(options.cells), options.quick)
    document = {"machine": machine.describe(), "arguments": sys.argv[1:], "rows": []}
    for row in BENCHMARKS[name](catalogue, options):
        document["rows"].append(row)
        (options.out / f"{name}.json").write_text(json.dumps(document, indent=1))
    if not document["rows"]:
        print(f"{name}: nothing was measured; see --cells, --solvers and --data", file=sys.stderr)


def write_report(folder):
    saved = {name: folder / f"{name}.json" for name in BENCHMARKS}
    documents = {name: json.loads(p.read_text()) for name, p in saved.items() if p.exists()}
    if not documents:
        sys.exit(f"there are no results in {folder}")
    for name, draw in {"race": plots.race, "paper": plots.paper}.items():
        if name in documents:
            draw(documents[name]["rows"], folder)
    (folder / "report.md").write_text(report.markdown(documents))
    print(f"Wrote {folder / 'report.md'}")


def main():
    options = parse()
    sys.stdout.reconfigure(line_buffering=True)
    options.out.mkdir(parents=True, exist_ok=True)
    for name in BENCHMARKS:
        if {name, "all"} & {*options.names}:
            measure(name, options)
    write_report(options.out)


if __name__ == "__main__":
    main()
