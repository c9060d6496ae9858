"""The members for counts."""

from typing import NamedTuple


class Dynamics(NamedTuple):
    order: tuple[int, int, int]
    # The prior on the angles, whose sines are the AR and minus the MA coefficient.
    angles: tuple[float, ...]
    spreads: tuple[float, ...]
    # The latent level lies below the intervals' middle by this times the share of zeros.
    level: float = 1.2
    level_spread: float = 1.0
    log_scale_spread: float = 0.4


# Whole numbers are taken for counts if the median of those above 0 is at most this. Past it,
# rounding is lost in the noise.
SMALL_COUNT = 50
# Or whatever their size, if this share of the later half is 0.
MOSTLY_ZERO = 0.5
# Count members join only if the first of these shares of the values is at most the second.
NEAR_ZERO_COUNTS = (0.1, 3)
# With this share of zeros and a median sale of at most this, no continuous member has a chance.
SPARSE = (0.1, 6)
# A few sales say little about their dynamics, so these are mostly given: a level that moves by
# about a tenth of each surprise, and fades or does not. The data choose in the loose one.
DYNAMICS = {
    "fading": Dynamics((1, 0, 1), (1.38, 1.0), (0.07, 0.09), 3.0, 0.4, 0.15),
    "walking": Dynamics((0, 1, 1), (1.1,), (0.06,), log_scale_spread=0.2),
    "loose": Dynamics((1, 0, 1), (1.15, 0.85), (0.3, 0.3)),
    "steady": Dynamics((0, 0, 0), (), ()),
}
# (dynamics, power, deviation of the first harmonic or 0 for no season, prior log-weight)
SHORT_ROWS = (
    ("fading", 0.5, 0.0, 0.0),
    ("walking", 0.5, 0.0, -1.5),
    ("steady", 0.5, 0.0, -2.5),
    ("loose", 0.5, 0.6, 0.0),
)
LONG_ROWS = (
    ("loose", 0.0, 0.0, 0.0),
    ("loose", 0.5, 0.0, 0.0),
    ("fading", 0.25, 0.0, 0.0),
    ("steady", 0.5, 0.0, 0.0),
    ("loose", 0.0, 0.4, 0.0),
    ("loose", 0.5, 0.4, 0.0),
)
LONG_LENGTH = 60
# In a short series, tempered likelihoods would barely notice a season, so an F test sets its
# prior: (p-value up to which it applies, log-weight). Past the last, there is no season.
SEASON_PRIORS = ((1e-4, 3.0), (3e-3, 1.0), (0.05, -2.0))
# From this length on, they would stake all on a season that need not last. It then gets a table
# of its own, to be weighed on recent forecasts.
HEDGED_LENGTH = 150
# The log of the innovations' deviation over the spread of the intervals.
LOG_SCALE = -0.15
# It grows by this times minus the log of the share of sales, if they come many at a time.
HIDDEN_SPREAD = 0.5
EFFECT_SPREAD = 0.5
HARMONICS = 6
# The count members see this many values or seasons, whichever is more.
COUNT_WINDOW = (600, 4)
# And this many calm spells of a regressor, up to this length, to see a rare event several times.
CALM_WINDOW = (6, 2500)
# Against 0 for each table of continuous members.
COUNT_PRIOR = 2.0
# Stands in for an estimated power, which would cost thirty fits.
MIDDLE_POWER = 0.4
# The interval filter's cost grows with the square of the longest lag.
LONGEST_LAG = 60
# Censored values say nothing of the upper tail, which a log would stretch on their word.
CENSORED_LOG_PRIOR = -1.5
