"""
Where the method misleads
=========================

The exact p-value assumes independent p-values, and real features are correlated. With
the labels of Golub et al. (1999) shuffled there is nothing to find, yet the exact test
often finds something. Permutation does not.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgof import CsCsHMDetector, SparseSignalSelector
from skgof.datasets import load_leukemia

X, y = load_leukemia()
X, rng = X.to_numpy(), np.random.default_rng(0)
shuffles = [rng.permutation(y) for _ in range(300)]

_, axes = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
for ax, method in zip(axes, ["exact", "permutation"], strict=True):
    detector = CsCsHMDetector(method=method, n_permutations=99, random_state=rng)
    pvalues = np.array([detector.fit(X, labels).pvalue_ for labels in shuffles])
    print(f"{method}: false alarms in {np.mean(pvalues <= 0.05):.0%} of the shuffles")
    ax.hist(pvalues - 1e-9, bins=20, range=(-1e-9, 1))
    ax.set(title=method, xlabel="p-value without signal")
axes[0].set_ylabel("Shuffles")

# %%
# The selector misleads too, if its output is read as a discovery: it always selects.
# Set ``alpha`` to test first.

for alpha in None, 0.05:
    selector = SparseSignalSelector(alpha=alpha, n_permutations=99, random_state=rng)
    sizes = [selector.fit(X, labels).n_selected_ for labels in shuffles[:50]]
    print(f"alpha={alpha}: {np.mean(sizes):.0f} genes kept on average")
plt.show()
