"""
Monitor many channels
=====================

Each of 2,000 independent sensors gives a z-score at each time. From time 150 on, 40 of
them drift by 2 standard deviations, which is too little to single out any one.

Needs ``pip install matplotlib``.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgof import CsCsHMDetector

Z = np.random.default_rng(0).standard_normal((250, 2000))
Z[150:, :40] += 2

# %%
# The detector tests each row, which is one time, for a drift in any of the sensors. Fitting
# only fixes the critical value, so one row is enough, and judging later rows is quick.
# ``alpha`` is the chance of a false alarm at each time.

detector = CsCsHMDetector(statistic="berk-jones", scale="z-upper", alpha=0.01).fit(Z[:1])
alarm = detector.predict(Z).astype(bool)
print(f"Alarms: {alarm[:150].mean():.0%} of the times before, {alarm[150:].mean():.0%} after")

_, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(detector.score_samples(Z), lw=1)
ax.axhline(detector.critical_value_, color="C3", ls="--", label="critical value")
ax.set(xlabel="Time", ylabel="Berk-Jones statistic")
ax.legend()
plt.show()
