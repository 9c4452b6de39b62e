"""
Markers and a panel from an AnnData
===================================

Which genes mark each type of blood cell, and which ten tell all the types apart? The data are
700 cells and 765 genes of the 68k PBMC set of 10x Genomics, with the cell types that scanpy
ships with them.

Needs ``pip install scanpy``, which ships the data.
"""

import matplotlib.pyplot as plt
import numpy as np
import scanpy as sc
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skgof import SparseSignalSelector, screen_features

cells = sc.datasets.pbmc68k_reduced().raw.to_adata()  # sparse, log-normalised
types = cells.obs["bulk_labels"]

# %%
# Find the markers of each type
# -----------------------------
# ``per_class=True`` tests each type against all other cells, and ``"rank"`` is Wilcoxon's test.
# :meth:`~skgof.Findings.top` gives the best of the genes that are higher in each type.

markers = screen_features(
    cells, types, score_func="rank", per_class=True, n_permutations=499, random_state=0
)
columns = ["effect", "qvalue", "qvalue_perm", "pvalue_fwer"]
print(markers.top(1)[columns].to_string(float_format="{:.2g}".format))

# %%
# The call warns that ``qvalue`` is too small here: some types have very few cells, and many
# genes are zero in most cells. Read ``qvalue_perm`` and ``pvalue_fwer``, which come from
# shuffling the types; :doc:`/findings` explains them.
#
# Here are the three best markers of each type.

genes = markers.top(3).index.unique("feature")
share = markers.table["nonzero_in"].unstack().loc[markers.classes, genes]
effect = markers.table["effect"].unstack().loc[markers.classes, genes]

figure, ax = plt.subplots(figsize=(10, 5), layout="constrained")
column, row = np.meshgrid(range(len(genes)), range(len(markers.classes)))
colours = {"cmap": "RdBu_r", "vmin": -3, "vmax": 3, "edgecolor": "0.6"}
dots = ax.scatter(column, row, s=100 * share.to_numpy(), c=effect.to_numpy(), **colours)
ax.set_xticks(range(len(genes)), genes, rotation=90)
ax.set_yticks(range(len(markers.classes)), markers.classes)
ax.invert_yaxis()
areas = dots.legend_elements("sizes", num=[10, 50, 90], fmt="{x:.0f}%")
title = "Cells of the type that express the gene"
ax.legend(*areas, title=title, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
figure.colorbar(dots, extend="both", label="Mean in the type minus mean in the rest")
plt.show()

# %%
# How many markers does each type have? The column ``named`` counts the genes that are significant
# one by one. The column ``at least`` also counts genes that must be real but are too weak to be
# singled out. Each holds with 95% confidence, for each type by itself.

is_up = markers.table["direction"] == "up"
is_sure = markers.table["pvalue_fwer"] <= 0.05
counts = types.value_counts(sort=False).rename_axis("class").to_frame("cells")
counts["named"] = (is_up & is_sure).groupby("class").sum()
counts["at least"] = markers.true_discoveries(is_up.to_numpy())
print(counts)

# %%
# Choose a panel for all types
# ----------------------------
# The genes that do best alone mostly mark the same few large types, so a panel does better.
# ``set_output`` hands the model the names of the chosen genes.

model = LogisticRegression(class_weight="balanced", max_iter=1000)
for name, ranking in ("Top list by F", "marginal"), ("Panel", "conditional"):
    pipeline = make_pipeline(SparseSignalSelector(ranking=ranking, k=10), model)
    pipeline.set_output(transform="pandas")
    accuracy = cross_val_score(pipeline, cells, types, cv=3, scoring="balanced_accuracy")
    print(f"{name}: balanced accuracy {accuracy.mean():.2f}")
    print(" ", *pipeline.fit(cells, types)[-1].feature_names_in_)

# %%
# Read all this as a description of one donor's cells. The types were assigned from the same
# expression values, which makes the p-values too small and the accuracy too high. To compare
# conditions across donors, pass each cell's donor as ``groups``.
