"""
Screen genes against survival
=============================

Which of 76 genes predict distant metastasis in breast cancer? The 198 patients are those
of Desmedt et al. (2007), GEO series GSE7390. For most of them the time is censored.

Needs ``pip install matplotlib scikit-survival``; scikit-survival ships the data.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import RepeatedStratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.datasets import load_breast_cancer
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.nonparametric import kaplan_meier_estimator

from skgof import CsCsHMDetector, SparseSignalSelector, screen_features

table, y = load_breast_cancer()
X, clinical = table.filter(regex="_at$"), table[["er", "size"]]
event, years = y["e.tdm"], y["t.tdm"] / 365.25
print(f"{len(X)} patients, {X.shape[1]} genes, {event.sum()} metastases")

# %%
# Each gene gets Cox's score test. Among the covariates, the oestrogen receptor's status is
# categorical and so makes strata, while the tumour's size enters the model.

detector = CsCsHMDetector(score_func="cox", random_state=0).fit(X, y)
print(f"Any signal: p = {detector.pvalue_:.3f}")
print(screen_features(X, y, score_func="cox", random_state=0))
print(screen_features(X, y, score_func="cox", covariates=clinical, random_state=0))

# %%
# Each fold selects from its own training part. A concordance of 0.5 is chance.

cox = make_pipeline(StandardScaler(), CoxPHSurvivalAnalysis(alpha=10))
models = {
    "marginal": make_pipeline(SparseSignalSelector("cox"), cox),
    "conditional": make_pipeline(SparseSignalSelector("cox", ranking="conditional"), cox),
    "all genes": make_pipeline("passthrough", cox),
}
folds = list(RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0).split(X, event))
results = {}
for name, model in models.items():
    results[name] = cross_validate(model, X, y, cv=folds, return_estimator=True)
    scores = results[name]["test_score"]
    size = np.mean([fitted[-1].n_features_in_ for fitted in results[name]["estimator"]])
    print(f"{name:12} {size:2.0f} genes, concordance {scores.mean():.2f} (sd {scores.std():.2f})")

# %%
# Selecting gains no accuracy here, as these 76 genes are already a published prognostic
# signature. The conditional ranking does about as well as all of them, with far fewer.
#
# The curves split the patients by the risk that the conditional model gave them while
# they were held out, in the first round of folds.

high_risk = np.zeros(len(X), bool)
for fitted, (train, test) in zip(results["conditional"]["estimator"][:5], folds[:5], strict=True):
    high_risk[test] = fitted.predict(X.iloc[test]) > np.median(fitted.predict(X.iloc[train]))

_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for name, group in ("low risk", ~high_risk), ("high risk", high_risk):
    time, free, interval = kaplan_meier_estimator(event[group], years[group], conf_type="log-log")
    ax.step(np.r_[0, time], np.r_[1, free], where="post", label=f"{name}, {group.sum()} patients")
    ax.fill_between(time, *interval, step="post", alpha=0.2)
ax.set(xlabel="Years", ylabel="Share free of metastasis", xlim=(0, 15), ylim=(0.4, 1.01))
ax.legend(loc="lower left", title="with pointwise 95% intervals")
plt.show()
