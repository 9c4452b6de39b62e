"""
The paper's table, bands and boundary
=====================================

This example recomputes the critical values, the confidence bands and the detection boundary
of :doc:`Stepanova and Pavlenko's paper </paper>`.

Needs ``pip install matplotlib``.
"""

# sphinx_gallery_thumbnail_number = 3
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from skgof import null_distribution, tabulate_limit
from skgof.plot import ConfidenceBandDisplay, PhaseDiagramDisplay

# %%
# Critical values
# ---------------
# The paper's Table 1 lists quantiles of the statistic when there is no signal. Its algorithm,
# here on 1,000 random paths in place of 50,000, comes close to the printed values.

levels = pd.Index([0.1, 0.5, 0.9, 0.95, 0.99], name="level")
printed = null_distribution(None, method="published").ppf(levels)
simulated = tabulate_limit(50_000, 1_000, random_state=0).ppf(levels)
print(pd.DataFrame({"printed": printed, "simulated": simulated}, levels).round(2))

# %%
# How much probability truly lies below the printed values? For infinitely many p-values, the
# table is right in the upper tail, but the statistic is never below the square root of 2. For
# 1,000 p-values, large values are more likely than the table says.

laws = {"true limit": null_distribution(None), "exact, n = 1000": null_distribution(1000)}
print(pd.DataFrame({name: law.cdf(printed) for name, law in laws.items()}, levels).round(3))

# %%
# Confidence bands
# ----------------
# A band holds the whole true distribution function (CDF) with a stated chance. This redraws the
# paper's Figure 1. With the published constants, two of the three bands cover less than the 95%
# that they promise. The default calibrates them exactly.

x = np.sort(np.random.default_rng(0).standard_normal(200))
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax in left, right:
    ax.plot(x, stats.norm.cdf(x), color="0.6", label="true CDF")
ConfidenceBandDisplay.from_sample(x, method="published", ax=left)
exact = ConfidenceBandDisplay.from_sample(x, ax=right)
left.set_title('method="published"')
right.set_title('method="exact"')
left.set_ylim(-0.03, 1.25)  # room for the legends
left.set_yticks(np.linspace(0, 1, 6))

# %%
# The bands differ in the tails. The CsCsHM band is much narrower there than Kolmogorov and
# Smirnov's ("ks"), and a little wider in the middle. Eicker and Jaeschke's is narrower still
# at the ends, and pays far more in the middle.

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.plot(x, stats.norm.cdf(x), color="0.6", label="true CDF")
exact.plot(left)
left.set(xlim=(x[0], x[10]), ylim=(0, 0.25), title="The lower tail, enlarged")
for band, (line, _) in zip(exact.bands, exact.lines_, strict=True):
    look = {"color": line.get_color(), "linestyle": line.get_linestyle()}
    right.plot(band.ecdf, band.upper - band.lower, label=band.kind, **look)
right.set(xlabel="Empirical CDF", ylabel="Upper minus lower bound", title="The width of each band")
right.set_ylim(bottom=0)
right.legend(loc="lower center")

# %%
# The detection boundary
# ----------------------
# Signal is harder to detect when it is rarer (to the right) or weaker (lower down). Below
# Ingster's boundary no test can find it as the number of tests grows. Above the boundary the
# power tends to 1, but so slowly that a million tests still leave a wide gap.

centres = (np.arange(8) + 0.5) / 8
phases = PhaseDiagramDisplay.from_mixture(10**6, beta=0.5 + centres / 2, r=centres)
phases.ax_.set_title("A million tests")
plt.show()
