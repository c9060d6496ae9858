"""The members for long seasonal series, and their cores."""

import math
from typing import NamedTuple


class Member(NamedTuple):
    core: str
    weeks: int  # Its window.
    map: str
    # It is used if the series has at least the first of these weeks, and fewer than the second.
    lengths: tuple[float, float] = (0, math.inf)


# In fewer weeks than this, past errors say little about which member is best, so they count less.
SHORT_WEEKS, SHORT_SKILL_POWER = 12, 5.0
# These replace the ARIMA tables. Each map and window is the best on some series, and none on all.
SUB_DAILY_MEMBERS = (
    Member("cascade", 8, "arcsinh"),
    Member("cascade", 8, "log"),
    Member("cascade", 4, "wide arcsinh", (8, math.inf)),
    Member("cascade", 3, "log", (0, SHORT_WEEKS)),
    Member("daily cascade", 3, "log", (0, SHORT_WEEKS)),
    Member("daily cascade", 3, "none", (0, SHORT_WEEKS)),
    Member("periodic", 10, "arcsinh"),
    Member("periodic", 27, "wide arcsinh", (SHORT_WEEKS, math.inf)),
    Member("periodic", 53, "arcsinh", (30, math.inf)),
    Member("bent periodic", 53, "wide arcsinh", (8, math.inf)),
    Member("periodic", 105, "log", (SHORT_WEEKS, math.inf)),
)
# They need this many cycles, each of so many steps, or of fewer if there is a week too.
LEAST_CYCLES, LEAST_PERIOD, LEAST_WITH_WEEK = 12, 20, 8
# These join the ARIMA tables, where a shorter season or a year has been seen this often. The
# cascade is there for its variance by season, and only if those differ by this factor.
JOINING_MEMBERS = (Member("periodic", 30, "log"), Member("cascade", 30, "log"))
JOINING_CYCLES, JOINING_LENGTH, VARIANCE_RATIO = 30, 200, 2.0
# The weeks or days of a year make no sub-daily cycle.
YEARS = (52, 53, 365, 366)
# The arcsinh is linear over about this many robust standard deviations around the median.
# The widest stands in for the log where there are negative values.
ARCSINH_WIDTHS = {"arcsinh": 1.0, "wide arcsinh": 2.0, "log": 4.0}
# Values under this share of the mean would be outliers behind a log, and get a mild power.
NEAR_ZERO, MILD_POWER = 0.01, 0.3
# The mean profile has this many harmonics; the seasonal factor takes what is finer.
PROFILE_HARMONICS = 12
# A cascade is fitted to the errors of one cycle ahead, within these limits.
FIT_HORIZONS = (12, 100)
# (penalty, smoothing) up to and past so many cycles. Cross-validation chooses too little of
# either, since it never has to extrapolate.
SHRINKAGES, SHORT_WINDOW = ((5.0, 0.7), (2.0, 0.5)), 100
# With more regressors than this, their penalty is cross-validated after all.
FEW_REGRESSORS = 4
# A window needs this many weeks for a cascade to learn from them, and a periodic autoregression.
LEAST_WEEKS = (3, 6)


# Over this many last cycles, a level that varies this many times as much as its changes wanders;
# differenced ARIMA models on this many weeks then join.
WANDERING = (42, 5.0, 4)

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
