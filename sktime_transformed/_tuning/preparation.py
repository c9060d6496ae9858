"""Outliers, periods and calendar effects: what Auto does before its search."""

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
# An effect under the first of these standard deviations is dropped. Counts get the sum of the
# effects as one regressor, whose coefficient the small ones would only drag down; so the second.
NEGLIGIBLE_EFFECTS = (0.05, 0.4)
# The log Bayes factor that a smooth season, or a correction, needs; chance reaches it once in 200.
EVIDENCE = 3.0
# A regressor is calm while it keeps within this share of its range.
CALM_SHARE = 0.25
# Members get up to the first many regressors as they are, or the second many that are strong;
# never more than one for so many values. The others are shrunk.
FEW_REGRESSORS, MOST_REGRESSORS, VALUES_PER_REGRESSOR, STRONG_STATISTIC = 4, 8, 10, 4.0
