"""
Screen a table of results
=========================

A GWAS or DESeq2 run ends in a table with a p-value per row, and some of them missing.
The table here is simulated, in the layout of REGENIE, which stores ``-log10 p``.

Needs ``pip install matplotlib``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgof import select_features, sparse_signal_test
from skgof.datasets import make_sparse_mixture
from skgof.plot import QQDisplay

p, _ = make_sparse_mixture(300_000, beta=0.55, r=0.2, model="chi2", df=1, random_state=0)
table = pd.DataFrame({"GENPOS": 1 + 100 * np.arange(len(p)), "LOG10P": -np.log10(p)})
table.loc[::1000, "LOG10P"] = np.nan

# %%
# Prune correlated variants first, as the test assumes independent p-values. :doc:`/pvalues`
# says which column to pass from other tools.

options = {"scale": "-log10", "nan_policy": "omit"}
result = sparse_signal_test(table["LOG10P"], statistic="omnibus", **options)
print(f"{result.n:,} variants, any signal: p = {result.pvalue:.2g}")
print(f"Variants below 5e-8: {(table['LOG10P'] > -np.log10(5e-8)).sum()}")

# %%
# The mask lines up with the table, missing rows included.

chosen = select_features(table["LOG10P"], rule="fdr", fdr=0.2, **options)
print(table[chosen.support].nlargest(5, "LOG10P"))

# %%
# Without signal, all points would stay in the grey band with a chance of 95%. The very smallest
# p-values do. The stronger evidence is that there are slightly too many moderately small ones.

QQDisplay.from_pvalues(table["LOG10P"], **options)
plt.show()
