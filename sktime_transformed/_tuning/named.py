"""Values that define the named models. Changing one would change those models' numbers.

Those that a forecast reads are the defaults of stored fields, on which older saved models rely.
"""

import numpy as np

from .._kernels.recent_scale import ScaleRule
from .._records import stored

stored("scale_rule")(ScaleRule)

# Calm and volatile spells last days to months; weights that sum below 1 shrink the scale.
RECENT_SCALE = ScaleRule(
    memories=np.array([5.0, 25.0, 125.0]),
    weights=np.array([0.2, 0.35, 0.3]),
    cap=6.0,
    persistence=4.0,
)
# `PeriodicAR` counts its memories in cycles, whose errors go together. For daily cycles they are
# two days, a week and a month.
PERIODIC_SCALE = RECENT_SCALE._replace(memories=np.array([2.0, 7.0, 30.0]))
# The weight of the first step in the multi-step loss, and how many steps share the rest.
FIRST_SHARE, CHECKED_STEPS = 0.3, 6
# That loss is quadratic up to about this multiple of the errors' variance, and linear beyond.
SOFTNESS = 0.3
# In a multi-step fit, the prior effect of a regressor's range, in the series' standard deviations.
PRIOR_EFFECT = 2.0
# Hourly errors are more peaked than a normal with their mean absolute size, whose central
# intervals then cover too much. This narrows the recent scale of a multi-step fit.
MULTI_STEP_NARROWING = 0.9
# The (penalty, smoothing) that `PeriodicAR` cross-validates, from almost none to almost all.
PERIODIC_SHRINKAGES = ((0.03, 0.0), (2.0, 0.0), (1.0, 0.3), (2.0, 0.55), (6.0, 0.8), (300.0, 0.8))
