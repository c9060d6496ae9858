"""The ARIMA candidates, the stages of the search, and the weights."""

import numpy as np

from .._kernels.recent_scale import ScaleRule

# Calm and wild spells last days to months; the weights sum to less than 1 to shrink the scale.
RECENT_SCALE = ScaleRule(np.array([5.0, 25.0, 125.0]), np.array([0.2, 0.35, 0.3]), 6.0, 4.0)

# ---- Prior log-weights of the ARIMA candidates

# The first order screens a map and a structure before the others are fitted.
ORDER_PRIORS = {(1, 1): 2.0, (0, 0): 0.0, (1, 0): -0.2, (0, 1): -0.8}
TWICE_DIFFERENCED_PRIORS = {(1, 1): 2.0, (0, 2): 0.0, (0, 1): -0.8}
# Larger orders, and the user's own candidates, must earn their place, and then count as the best.
RICH_PRIOR = 1.4
RICH_ORDERS = ((2, 0), (2, 1), (2, 2), (4, 1))
# For cycles that are no season.
LONG_AUTOREGRESSIONS = ((9, 0), (12, 0), (20, 0))
# An order with k coefficients needs the first of these values, and k times the second.
RICH_LENGTH = (30, 7)
# By the number of differences: stationarity is favoured, and a drift where there is one.
DIFFERENCE_PRIORS = (1.25, 0.0, -0.4)
DRIFT_PRIOR = 1.5
# In fewer values than the first of these, a rise passes for noise around a mean, since no ARMA
# terms can be afforded; so the second is added for a stationary model.
SHORT_STATIONARY = (12, -1.0)
SEASON_PRIORS = {"differenced": 0.1, "stationary": -0.1, "harmonics": 0.6}
# By map: its prior, and what is added with a trend, which the map would make exponential.
MAP_PRIORS = {"none": (0.0, 0.0), "log": (0.3, -1.4), "boxcox": (-1.4, -0.7)}

# ---- Which ARIMA candidates there are

# Up to the first period every harmonic is a regressor. Seasonal ARMA terms get costly past the
# second, and a seasonal difference past the third, or past the second if there are gaps.
SHORT_PERIOD, LONG_PERIOD, LONGEST_PERIOD = 12, 60, 400
HARMONICS = (2, 5, 12)
# A longer series is not given a fixed line to return to: when its trend turns, such a model
# never follows, and by then its likelihood has left the others no weight.
FIXED_TREND_LENGTH = 150
# A map is linear past this multiple of the largest value, so that no mean or quantile explodes.
LINEAR_ABOVE = 4.0

# ---- The stages of the search

# Maps with a parameter cost more, so they try only the best structures.
STRUCTURES_PER_FREE_MAP = 3
# This many pairs of map and structure get their other orders, if within reach of the best.
REFINED_PAIRS, REFINED_REACH = 10, 2.5
# The best pairs of this many degrees of differencing try rich orders, which must gain this AICc.
RICH_PAIRS, RICH_GAIN = 2, 6.0
# In log-likelihood: weights are tempered, so closer maxima would change nothing.
TOLERANCE = 5e-3
# Up to this share of gaps is filled while the coefficients are searched for.
FILLED_SHARE = 0.06

# ---- Weights

# The last one-step error counts exp(this) times as much as the first.
RECENCY = 3.0
# Likelihoods are raised to min(cap, rate * sqrt(n / 50)): one step says little about many.
SHARPNESS_RATE, SHARPNESS_CAP = 0.12, 0.2
# Times the AICc's penalty.
PENALTY = 1.3
# Tempering must not save a model that is plainly wrong: a loss in log-likelihood beyond the
# first of these for each value counts in full, times the second.
PLAIN_LOSS = (1.3, 1.0)
# Times the growth in log(mean / median): keeps a light log member from ruling the mean.
RUNAWAY = 1.0
# A first MA coefficient past the first of these, against a negative AR one, is nearly always
# chance and goes wrong on later values; it costs the second in log-weight.
ECHOING_MA = (0.95, 3.0)
# A table's weight goes as its members' quantile loss to the power of minus this.
SKILL_POWER = 10.0
# That loss is taken from this many origins, within the last so many usual horizons.
SKILL_ORIGINS, SKILL_SPAN = 48, 20
# Errors inside the sample flatter a member by about this, times its parameters per value.
OPTIMISM = 3.0
# The lightest members, up to this much weight in all, are left out of the pool.
DROPPED_WEIGHT = 0.04

# ---- Windows

# Sizes are (values, seasons), whichever is more. A series of the first size also gets tables
# fitted to recent stretches, if it is so many times as long. The last is the most that is used.
WINDOWED_LENGTH = (100, 12.5)
WINDOWS, WINDOW_RATIO = ((45, 3), (200, 12), (2000, 8)), 1.6
# The shortest window pays much where a series has changed, and costs a little elsewhere.
WINDOW_PRIORS = (-1.0, 0.0, 0.0)
