"""
The paper's table and figure
============================

Table 1 and Figure 1 of Stepanova and Pavlenko, and the detection boundary of their
section 4.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from skgof import null_distribution, tabulate_limit
from skgof.plot import ConfidenceBandDisplay, PhaseDiagramDisplay

# %%
# The paper's algorithm, on a tenth of its paths, gives its table. The true limit agrees
# in the upper tail but has no mass below the square root of 2. At n = 1,000 the upper
# tail is heavier than either.

levels = [0.1, 0.5, 0.9, 0.95, 0.99]
laws = {
    "printed": null_distribution(None, method="published"),
    "simulated": tabulate_limit(50_000, 5_000, random_state=0),
    "true limit": null_distribution(None),
    "exact, n = 1000": null_distribution(1000),
}
print(pd.DataFrame({name: law.ppf(levels) for name, law in laws.items()}, levels).round(2))

# %%
# Figure 1: the bands as published, and calibrated to cover 95% in truth.

x = np.sort(np.random.default_rng(0).standard_normal(200))
_, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, method in zip(axes, ["published", "exact"], strict=True):
    ax.plot(x, stats.norm.cdf(x), color="0.6", label="true CDF")
    ConfidenceBandDisplay.from_sample(x, method=method, ax=ax)
    ax.set_title(method)

# %%
# Above Ingster's boundary power tends to 1, but slowly.

PhaseDiagramDisplay.from_mixture(10**6).ax_.set_title("A million tests")
plt.show()
