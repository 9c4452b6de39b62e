"""What the benchmarks on real studies share."""

import argparse
from pathlib import Path

import numpy as np


def load_studies(folder):
    """Yield the name, X and y of each ``.npz`` file in a folder."""
    paths = sorted(Path(folder).glob("*.npz"))
    if not paths:
        raise SystemExit(f"{folder} holds no .npz file.")
    for path in paths:
        with np.load(path) as study:
            yield path.stem, study["X"], study["y"]


def print_table(table, title="", form="{}"):
    """Print a DataFrame as Markdown."""
    if title:
        print(f"{title}\n")
    print("| |", " | ".join(map(str, table.columns)), "|\n|---|" + "--:|" * table.shape[1])
    for name, row in table.iterrows():
        cells = (cell if isinstance(cell, str) else form.format(cell) for cell in row)
        print(f"| {name} |", " | ".join(cells), "|")
    print(flush=True)


def with_mean(table):
    """Return the table with a last row of means."""
    table = table.copy()
    table.loc["mean"] = table.mean()
    return table


def study_parser(description, parts):
    """Return a parser for a folder of studies and the parts to run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    return parser
