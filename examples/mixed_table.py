"""
A mixed table before boosted trees
==================================

A business table holds numbers, text, dates and blanks. ``"nonlinear"`` takes it as it comes, and
its panel finds the columns that matter through a curve, a blank or an interaction.

The customers here are simulated, so that the right answer is known.

Needs ``pip install matplotlib``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skgof import SparseSignalSelector
from skgof.plot import SelectionCurveDisplay

# %%
# Five of the 65 columns decide who leaves. The young and the old leave more often, as do those on
# a monthly plan and those who left their income blank. Calls and data use matter only together:
# customers leave if one is high and the other is low.

rng, n = np.random.default_rng(0), 2000
X = pd.DataFrame(rng.normal(size=(n, 58))).add_prefix("survey ")
X["age"] = rng.uniform(18, 80, n)
X["plan"] = pd.Categorical(rng.choice(["monthly", "yearly", "prepaid", "family"], n))
X["income"] = np.where(rng.random(n) < 0.3, np.nan, rng.lognormal(10, 0.5, n))
X["calls"], X["data use"] = rng.lognormal(size=(2, n))
X["postcode"] = pd.Categorical([f"P{code}" for code in rng.integers(150, size=n)])
X["joined"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1500, size=n), "D")
risk = ((X["age"] - 49) / 18) ** 2 + 1.5 * (X["plan"] == "monthly") + 1.5 * X["income"].isna()
risk += 2 * ((X["calls"] > 1) != (X["data use"] > 1))
y = risk + rng.logistic(size=n) > 3

# %%
# Without ``k`` the data choose the size. ``pvalue`` tests each column alone, so it misses the
# pair. ``gain`` is the share of the loss that a column removes when it joins the panel.

panel = SparseSignalSelector("nonlinear", ranking="conditional").fit(X, y)
print(panel.summary().query("selected").sort_values("rank")[["pvalue", "gain"]].round(3))
SelectionCurveDisplay.from_estimator(panel)

# %%
# The selector passes the columns on as they are, so the trees see the categories and the blanks.
# These trees cannot take a date, so it is dropped first.

X = X.drop(columns="joined")
trees = HistGradientBoostingClassifier(max_iter=40, max_leaf_nodes=8)
linear = SparseSignalSelector(ranking="conditional", k=5, nan_policy="omit")
models = {
    "all 64 columns": trees,
    "the linear panel of 5": make_pipeline(linear, trees),
    "the nonlinear panel": make_pipeline(panel, trees),
}
areas = [cross_val_score(m, X, y, cv=3, scoring="roc_auc").mean() for m in models.values()]
_, ax = plt.subplots(figsize=(7, 2.4), layout="constrained")
ax.bar_label(ax.barh(list(models), areas), fmt="%.2f", padding=3)
ax.set(xlim=(0.5, 0.9), xlabel="Cross-validated area under the ROC curve")
plt.show()

# %%
# This table was made to have curves and an interaction. Real ones gain less:
# :doc:`/performance/tables` has the measurements.
