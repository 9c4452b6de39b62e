"""
Let cross-validation choose the size
====================================

On the leukemia study of Golub et al. (1999) the selection curve is still rising where
the search range ends. The range, not the data, then sets the number of genes.
"""

import matplotlib.pyplot as plt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import SparseSignalSelector, SparseSignalSelectorCV, selection_frequency
from skgof.datasets import load_leukemia
from skgof.plot import CrossValidationDisplay, SelectionCurveDisplay

X, y = load_leukemia()
model = make_pipeline(StandardScaler(), LogisticRegression())
selectors = SparseSignalSelector(), SparseSignalSelectorCV(model)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
SelectionCurveDisplay.from_estimator(selectors[0].fit(X, y), ax=left)
CrossValidationDisplay.from_estimator(selectors[1].fit(X, y), ax=right)

# %%
# The score on the right chose the size, so it flatters. An outer loop does not.

for selector in selectors:
    folds = cross_validate(make_pipeline(selector, model), X, y, return_estimator=True)
    sizes = [fitted[0].n_selected_ for fitted in folds["estimator"]]
    print(f"{type(selector).__name__}: accuracy {folds['test_score'].mean():.3f}, genes {sizes}")

# %%
# Which genes stay among the best 50 when half of the patients are left out?

table = selection_frequency(SparseSignalSelector(max_features=50), X, y, random_state=0)
print(table.nlargest(5, "frequency"))
plt.show()
