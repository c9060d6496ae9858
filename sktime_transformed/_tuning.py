"""Every constant that was tuned, with its reason.

They were set on the even-numbered M3 series and the leaderboard tasks of docs/benchmarks.md.
"""

import numpy as np

from ._kernels.recent_scale import ScaleRule

# Calm and wild spells last days to months; the weights sum to less than 1 to shrink the scale.
RECENT_SCALE = ScaleRule(np.array([5.0, 25.0, 125.0]), np.array([0.2, 0.35, 0.3]), 6.0, 4.0)
