"""Ten times the rows against time: our certified solve on every tenth row, and on all of them."""

from .child import Failed
from .entrant import Entrant
from .solvers import OURS
from .workloads import CELLS, selected

TALL = {name: cells for name, cells in CELLS.items() if name != "news20"}


def run(catalogue, options):
    solvers = [s for s in OURS if selected(s.name, options.solvers or [OURS[0].name])]
    for problem in catalogue.problems(TALL):
        for solver in solvers:
            row = {"name": problem.name, "solver": solver.name}
            try:
                for size, part in {"tenth": problem.every(10), "all": problem}.items():
                    with Entrant(solver, part) as entrant:
                        row[size] = entrant.certified(options.cap, options.repeats)
                print(f"{problem.name:24}{solver.name:12}{row['tenth']:.3g} s, {row['all']:.3g} s")
            except (Failed, TimeoutError) as error:
                row["reason"] = str(error)
                print(f"{problem.name:24}{solver.name:12}{error}")
            yield row
