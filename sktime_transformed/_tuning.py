"""Every constant that was tuned, with its reason.

They were set on the even-numbered M3 series and the leaderboard tasks of docs/benchmarks.md.
"""

import numpy as np

from ._kernels.recent_scale import ScaleRule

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

# ---- Outliers

# A jump is wild past this many standard deviations, times this power of how much heavier than
# normal the tail of the other jumps is: floods and price spikes then stay in.
WILD_JUMP, TAIL_POWER = 5.5, 2.5
# With more than this share of zeros, demand is sparse, and a spike must be twice as wild.
SPARSE_SHARE = 0.2
SCREENED_LENGTH = 12
# More episodes than the first, plus the second for each value, are the nature of the series.
MOST_EPISODES = (3, 0.004)
# How many values confirm a new level: at least; in daily data; at most, else half a season.
PATIENCE = (6, 14, 24)
# The chance that the last values are a new level, after one of them and after that many.
LASTING_CHANCES = (0.3, 0.95)
# Where the variance grows by more than the first with each step, jumps nearly always last, so last
# values within the second ratio of the level before them are believed at once.
DRIFTING = (0.3, 2.0)
# Leading zeros come before a launch if they are this unlikely, and later counts reach this level.
LAUNCH_CHANCE, LAUNCH_LEVEL = 0.02, 5

# ---- Seasons and calendar effects

# The level at which a period from the dates is kept: low, since the search may still decline it.
SEASON_LEVEL = 0.05
# That for a period from the data alone, shared among all that were tried.
DISCOVERY_LEVEL = 0.002
# A season that sp=1 ignores is warned of at this level, if it explains this share of the variance.
PLAIN_SEASON = (1e-4, 0.35)
# A period of more than this many shorter ones is described by smooth effects.
MOST_CYCLES = 30
# The cycles needed for the year to be tried unasked, and for special dates to be learned.
AUTO_CYCLES, RECURRING_CYCLES = 1.9, 2.9
MOST_HARMONICS, MOST_RECURRING = 20, 40
# A date is special past this t statistic, of surprises held to this many standard deviations.
RECURRING_STATISTIC, SURPRISE_CAP = 4.2, 6.0
# The days around Easter are few, so less is asked of them.
EASTER_STATISTIC = 3.0
# Effects are estimated on this many last values. They may drift, so a correction is then
# estimated on this many last years or long cycles.
EFFECTS_LENGTH, DRIFT_CYCLES = 25_000, 7
# Of their Student-t priors: few enough that one large effect does not lift the rest.
PRIOR_FREEDOM = 2.0
# An event seen m times keeps 1 / (1 + this / m^2) of its effect.
EVENT_DOUBT = 1.5
# An effect under this t statistic is dropped.
NEGLIGIBLE_STATISTIC = 0.3
# The log Bayes factor that a smooth season, or a correction, needs; chance reaches it once in 200.
EVIDENCE = 3.0
# A regressor is calm while it keeps within this share of its range.
CALM_SHARE = 0.25
# Members get up to the first many regressors as they are, or the second many that are strong;
# never more than one for so many values. The others are shrunk.
FEW_REGRESSORS, MOST_REGRESSORS, VALUES_PER_REGRESSOR, STRONG_STATISTIC = 4, 8, 10, 4.0
WANDERING = (42, 1.5, 1.0)
