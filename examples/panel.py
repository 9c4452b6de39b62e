"""
A panel against the top list
============================

A panel's features add to each other, while a top list keeps those that do best alone, here by
the F test. How much a panel gains depends on the data, so here are two studies.

scikit-learn ships both: the handwritten digits of Alpaydin and Kaynak, and the Wisconsin
breast tumours of Wolberg, Street and Mangasarian.

Needs ``pip install matplotlib``.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skgof import SparseSignalSelector

studies = {
    "Ten digits, 64 pixels": load_digits(return_X_y=True),
    "Two kinds of tumour, 30 measures": load_breast_cancer(return_X_y=True),
}
rankings = {"conditional": "conditional panel", "marginal": "top list by F"}

# %%
# The balanced error is the share of wrong predictions in each class, averaged over the classes.


def error(X, y, ranking, size):
    """Return the cross-validated balanced error with `size` features."""
    panel = SparseSignalSelector(ranking=ranking, k=size)
    model = make_pipeline(panel, LinearDiscriminantAnalysis())
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    return 1 - cross_val_score(model, X, y, cv=folds, scoring="balanced_accuracy").mean()


sizes = [4, 8, 16]
_, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, (title, (X, y)) in zip(axes, studies.items(), strict=True):
    for ranking, label in rankings.items():
        errors = [error(X, y, ranking, size) for size in sizes]
        ax.plot(sizes, errors, marker="o", label=label)
    ax.set(title=title, xlabel="Features kept", ylabel="Balanced error", xticks=sizes)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    ax.legend(loc="lower left")

# %%
# Ten digits differ in many ways, and a panel covers more of them. For the tumours the gap
# is small (note the scale), and on other data a panel can lose. Cross-validate both on your own
# data; :doc:`/performance/panels` compares them on wider studies.
#
# These are the eight pixels that each method keeps, numbered by rank, on the mean digit. The
# top list crowds into neighbouring pixels, which repeat each other.

X, y = studies["Ten digits, 64 pixels"]
_, axes = plt.subplots(1, 2, figsize=(7, 4.2), layout="constrained")
for ax, (ranking, label) in zip(axes, rankings.items(), strict=True):
    panel = SparseSignalSelector(ranking=ranking, k=8).fit(X, y)
    ax.imshow(X.mean(axis=0).reshape(8, 8), cmap="Greys", vmax=40)
    for pixel in panel.get_support(indices=True):
        row, column = divmod(pixel, 8)
        ax.text(column, row, panel.ranking_[pixel], color="C3", size=16, ha="center", va="center")
    correlation = abs(np.corrcoef(panel.transform(X).T))[np.triu_indices(8, 1)]
    ax.set(title=f"{label}\nlargest |correlation| {correlation.max():.2f}", xticks=[], yticks=[])
plt.show()
