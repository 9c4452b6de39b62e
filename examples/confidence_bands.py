"""
Confidence bands that see the tails
===================================

A band holds the whole true CDF with a stated chance. Kolmogorov and Smirnov's has one
width throughout, while the CsCsHM band narrows where the CDF nears 0 or 1.

Needs ``pip install matplotlib``.
"""

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from skgof.plot import ConfidenceBandDisplay

x = np.sort(np.random.default_rng(0).standard_normal(200))

# %%
# This redraws Figure 1 of Stepanova and Pavlenko. With the published constants two of the
# three bands cover less than the 95% that they promise. The default calibrates them exactly.

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax in left, right:
    ax.plot(x, stats.norm.cdf(x), color="0.6", label="true CDF")
ConfidenceBandDisplay.from_sample(x, method="published", ax=left)
exact = ConfidenceBandDisplay.from_sample(x, ax=right)
left.set_title('method="published"')
right.set_title('method="exact"')

# %%
# The bands differ in the tails. At the smallest observation the CsCsHM band is about a
# third as wide as Kolmogorov and Smirnov's, and in the middle it is a little wider.
# Eicker and Jaeschke's is narrower still at the ends, and pays far more in the middle.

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
plt.show()
