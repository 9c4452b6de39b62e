"""
Screen a leukemia study
=======================

Do any of 5,000 genes tell acute lymphoblastic (ALL) from acute myeloid leukemia (AML),
and which? The 38 patients are the training set of Golub et al. (1999).
"""

from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import CsCsHMDetector, SparseSignalSelector
from skgof.datasets import load_leukemia

X, y, descriptions = load_leukemia(return_descriptions=True)
print(f"Golub et al. (1999): {X.shape[0]} patients, {X.shape[1]:,} genes")

# %%
# Genes are correlated, so the detector calibrates by permuting the labels.

detector = CsCsHMDetector(random_state=0).fit(X, y)
print(f"Signal detected: {detector.reject_} (permutation p = {detector.pvalue_:.3f})")

# %%
# ``at_limit_`` says that the cut ran into the end of the search range: far more than a
# few genes differ here.

selector = SparseSignalSelector().fit(X, y)
print(f"Selected {selector.n_selected_} genes (at the limit of the range: {selector.at_limit_})")
print("\nTop genes")
for gene, p in selector.summary().nsmallest(8, "rank")["pvalue"].items():
    print(f"  {gene:16} p = {p:.1e}  {descriptions[gene][:52]}")

# %%
# Within a Pipeline, each fold selects from its own training part.

print("\nCross-validated accuracy, selection inside the folds")
folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=4, random_state=0)
for name, rule in ("CsCsHM", "cscshm"), ("HC thresholding", "hc"):
    model = make_pipeline(SparseSignalSelector(rule=rule), StandardScaler(), LogisticRegression())
    print(f"  {name:16} {cross_val_score(model, X, y, cv=folds).mean():.3f}")
