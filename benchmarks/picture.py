"""Draw the README's picture: ``python benchmarks/picture.py RESULTS``.

RESULTS is the folder that ``benchmarks/studies.py --save`` wrote.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

LINES = {
    "F": ("top by F (SelectKBest)", {"color": "0.55"}),
    "mRMR": ("mRMR", {"color": "C1"}),
    "elastic net": ("elastic net", {"color": "C4"}),
    "RFE": ("RFE", {"color": "C2"}),
    "conditional": ('skgof, ranking="conditional"', {"color": "C0", "lw": 3}),
}
POINTS = {
    "HC": ("HC thresholding", "0.3"),
    "conditional": ("skgof, at its own size", "C0"),
    "all": ("all features", "k"),
}

if __name__ == "__main__":
    panels, cuts = (pd.read_csv(Path(sys.argv[1]) / f"{part}.csv") for part in ("panels", "cuts"))
    figure, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    curves = panels.pivot_table("error", "size", "method")
    for method, (label, style) in LINES.items():
        ax.plot(curves.index, curves[method], ".-", label=label, **style)
    for method, (label, color) in POINTS.items():
        rows = cuts[cuts["method"] == method]
        place = rows["size"].median(), rows["error"].mean()
        ax.plot(*place, "D", color=color)
        ax.annotate(
            label,
            place,
            (0, -16 if method == "conditional" else 8),
            textcoords="offset points",
            ha="center",
            color=color,
        )
    ax.set(xscale="log", xlim=(4, 14_000), ylim=(0.08, None), ylabel="Mean balanced error")
    ax.set(xlabel="Features kept (diamonds: the median study)")
    ax.set_title(f"{panels['study'].nunique()} real studies, selection inside the folds")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "error_by_size.png", dpi=110)
