"""Draw the README's picture: ``python benchmarks/picture.py RESULTS``.

RESULTS is the folder that ``benchmarks/panels.py --save`` wrote.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

LINES = {
    "panel": ("skgof: a conditional panel of k", {"color": "C0", "lw": 3, "zorder": 3}),
    "RFE": ("RFE", {"color": "C2"}),
    "abess": ("abess", {"color": "C3"}),
    "mRMR": ("mRMR", {"color": "C1"}),
    "elastic net": ("elastic net", {"color": "C4"}),
    "F": ("top by F (SelectKBest)", {"color": "0.55"}),
}

if __name__ == "__main__":
    rows = pd.concat(map(pd.read_csv, sorted(Path(sys.argv[1]).glob("* *.csv"))))
    by_study = rows.groupby(["study", "method", "size"])["error"].mean().reset_index()
    curves = by_study.pivot_table("error", "size", "method")
    figure, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    for method, (label, style) in LINES.items():
        ax.plot(curves.index, curves[method], "o-", markersize=4, label=label, **style)
    ax.axhline(curves["all features"].mean(), color="k", ls=":", label="all features, no selection")
    ax.set(xscale="log", xlabel="Features kept", ylabel="Mean balanced error")
    ax.set_xticks(curves.index, curves.index)
    ax.minorticks_off()
    ax.set_title(f"{rows['study'].nunique()} real studies, selection inside the folds")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "error_by_size.png", dpi=110)
