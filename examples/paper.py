"""
The paper's table and detection boundary
========================================

Table 1 of Stepanova and Pavlenko, and the detection boundary of their section 4. Their
Figure 1 is in :doc:`confidence_bands`.

Needs ``pip install matplotlib``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgof import null_distribution, tabulate_limit
from skgof.plot import PhaseDiagramDisplay

# %%
# The paper's algorithm, here on 2,000 of its 50,000 paths, gives the printed points.

levels = pd.Index([0.1, 0.5, 0.9, 0.95, 0.99], name="level")
printed = null_distribution(None, method="published").ppf(levels)
simulated = tabulate_limit(50_000, 2_000, random_state=0).ppf(levels)
print(pd.DataFrame({"printed": printed, "simulated": simulated}, levels).round(2))

# %%
# How much probability lies below those points in truth? The limit law agrees in the upper
# tail, but has no mass below the square root of 2. At n = 1,000 the upper tail is heavier.

laws = {"true limit": null_distribution(None), "exact, n = 1000": null_distribution(1000)}
print(pd.DataFrame({name: law.cdf(printed) for name, law in laws.items()}, levels).round(3))

# %%
# Above Ingster's boundary power tends to 1, but slowly.

centres = (np.arange(12) + 0.5) / 12
phases = PhaseDiagramDisplay.from_mixture(10**6, beta=0.5 + centres / 2, r=centres)
phases.ax_.set_title("A million tests")
plt.show()
