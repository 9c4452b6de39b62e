"""
Move from HC thresholding
=========================

Higher Criticism (HC) thresholding, of Donoho and Jin (2008), cuts a sorted list of p-values
where small ones are most in excess. ``rule="hc"`` is that cut. The default rule weighs the
excess a little differently, and often keeps the same features. Here 100 of 10,000 z-scores are
shifted by 4.

Needs ``pip install matplotlib``.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from skgof import SparseSignalSelector, select_features, sparse_signal_test
from skgof.plot import SelectionCurveDisplay

z = np.random.default_rng(0).standard_normal(10_000)
z[:100] += 4
p = 2 * stats.norm.sf(abs(z))

# %%
# First we work out the HC threshold from its formula, and compare it with skgof's.

ordered, share = np.sort(p)[:1000], np.arange(1, 1001) / len(p)
by_hand = ordered[np.argmax((share - ordered) / np.sqrt(share * (1 - share)))]
print(f"HC threshold: {by_hand:.6f} by hand, {select_features(p, rule='hc').threshold:.6f} here")

for rule in "hc", "cscshm", "fdr":
    kept = select_features(p, rule=rule).support
    print(f"{rule:7} keeps {kept.sum()}, of which {kept[:100].sum()} are real")

# %%
# Each statistic also comes with an exact p-value.

for statistic in "hc", "hc+", "cscshm", "omnibus":
    print(f"{statistic:8} p = {sparse_signal_test(p, statistic=statistic).pvalue:.2e}")

# %%
# The selector takes such p-values too; X then only supplies the columns.

selector = SparseSignalSelector().fit(z[None], pvalues=p)
SelectionCurveDisplay.from_estimator(selector)
plt.show()
