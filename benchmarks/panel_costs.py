"""The time and memory of a panel: ``python benchmarks/panel_costs.py FOLDER``.

"peers" times ten features of each method, on the first training fold of each study in FOLDER.
"growth" takes simulated data, and then ten times the rows or the columns.
"""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from common import load_studies, print_table, study_parser
from panels import METHODS, USUAL_SIZE
from scipy import sparse
from studies import Fold, splits

from skgof import SparseSignalSelector

#: The rows and columns from which each kind of X grows, and the share of it that is stored.
SHAPES = {"few rows": (100, 10_000, 1), "dense": (2000, 2000, 1), "sparse": (5000, 5000, 0.07)}
CLASSES = 6


def seconds(function, *arguments):
    """Return the processor time of a call."""
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def peers(arguments):
    """Print each method's time over the studies, and the panel's as a share of RFE's."""
    warnings.simplefilter("ignore")  # the peers' solvers, on their way to convergence
    rows = []
    for _, X, y in load_studies(arguments.folder):
        fold = Fold(X, y, *next(splits(X, y, arguments)))
        task = fold.Z, fold.y, [USUAL_SIZE]
        for select, _ in METHODS.values() if not rows else ():
            select(*task)  # so that no import is timed
        rows.append({name: seconds(select, *task) for name, (select, _) in METHODS.items()})
    table = pd.DataFrame(rows)
    table["panel / RFE"] = table["panel"] / table["RFE"]
    print_table(table.agg(["mean", "median", "max"]), "Seconds for ten features", "{:.3f}")


def simulated(n, p, stored, rng):
    """Return float32 data in which 60 features mark a class each."""
    y, blocks = np.arange(n) % CLASSES, []
    for labels in np.array_split(y, 10):
        block = rng.random((len(labels), p), np.float32)
        block[:, :60] += 0.2 * np.equal.outer(labels, np.arange(60) % CLASSES)
        blocks.append(block if stored == 1 else sparse.csr_array(block * (block > 1 - stored)))
    return (np.vstack if stored == 1 else sparse.vstack)(blocks), y


def cost(X, y, k):
    """Return the seconds of a fit, and its peak memory in copies of X."""
    fit = SparseSignalSelector(ranking="conditional", k=k).fit
    tracemalloc.start()
    fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    parts = (X.data, X.indices) if sparse.issparse(X) else (X,)
    return seconds(fit, X, y), peak / sum(part.nbytes for part in parts)


def growth(arguments):
    """Print how the time grows, and the memory on the larger data."""
    rng, rows = np.random.default_rng(arguments.seed), {}
    for name, (n, p, stored) in SHAPES.items():
        data = [simulated(*shape, stored, rng) for shape in ((n, p), (10 * n, p), (n, 10 * p))]
        for k in 10, 50:
            (base, _), (tall, tall_peak), (wide, wide_peak) = (cost(X, y, k) for X, y in data)
            rows[f"{name}, {n:,} x {p:,}, k={k}"] = {
                "seconds": base,
                "time, 10 x rows": tall / base,
                "time, 10 x columns": wide / base,
                "memory, 10 x rows": tall_peak,
                "memory, 10 x columns": wide_peak,
            }
    print_table(pd.DataFrame(rows).T, "Growth", "{:.2f}")


if __name__ == "__main__":
    parts = {"peers": peers, "growth": growth}
    parser = study_parser(__doc__, parts)
    parser.set_defaults(repeats=1)
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments)
