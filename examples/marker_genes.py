"""
Find marker genes
=================

Which genes mark each type of blood cell? The data are 700 cells and 765 genes of the
68k PBMC set of 10x Genomics, with the cell types that scanpy ships with them.

Needs ``pip install scanpy``, which ships the data.
"""

import matplotlib.pyplot as plt
import numpy as np
import scanpy as sc

from skgof import screen_features

cells = sc.datasets.pbmc68k_reduced().raw.to_adata()  # sparse, log-normalised

# %%
# An AnnData goes in as it is. ``per_class=True`` tests each type against the rest, and
# ``"rank"`` is Wilcoxon's test. Each type has its own guarantees.

types = cells.obs["bulk_labels"]
markers = screen_features(
    cells, types, score_func="rank", per_class=True, n_permutations=499, random_state=0
)
table = markers.table
is_up = table["direction"] == "up"
is_sure = table["pvalue_fwer"] <= 0.05
counts = (is_up & is_sure).groupby("class").sum().to_frame("up, named one by one")
counts["up, real at the least"] = markers.true_discoveries(is_up.to_numpy())
print(counts)

# %%
# The second column is larger because it also counts genes too weak to be named. Here are
# the three best markers of each type, among those that are up.

best = table[is_up].sort_values(["class", "log_pvalue"]).groupby("class").head(3)
genes = best.index.unique("feature")
share = table["nonzero_in"].unstack().loc[markers.classes, genes]
effect = table["effect"].unstack().loc[markers.classes, genes]

figure, ax = plt.subplots(figsize=(10, 4.6), layout="constrained")
column, row = np.meshgrid(range(len(genes)), range(len(markers.classes)))
colours = {"cmap": "RdBu_r", "vmin": -3, "vmax": 3, "edgecolor": "0.6"}
dots = ax.scatter(column, row, s=130 * share.to_numpy(), c=effect.to_numpy(), **colours)
ax.set_xticks(range(len(genes)), genes, rotation=90)
ax.set_yticks(range(len(markers.classes)), markers.classes)
ax.invert_yaxis()
ax.set_title("A dot's area is the share of the type's cells that express the gene")
figure.colorbar(dots, label="Mean in the type minus mean in the rest")
plt.show()

# %%
# Read these as a description of one donor's cells. The types were assigned from the same
# expression values, which makes the p-values too small. To compare conditions across
# donors, pass each cell's donor as ``groups``.
