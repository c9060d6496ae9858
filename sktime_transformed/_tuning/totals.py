"""Values behind joint paths and totals. A fitted panel stores its paths' as a `ShockRule`."""

# The latest dates whose errors show how series move together.
PAST_DATES = 200
# An error counts half as much this many dates back.
HALF_LIFE = 100.0
# The largest normal score of a past error. One outlier would otherwise decide a correlation.
LARGEST_SCORE = 3.0
# Before its own errors say otherwise, a series follows the panel as the others do. That is worth
# this many errors.
PRIOR_ERRORS = 8.0
# The weight of a sum's direct forecast against that of its members, before their past errors are
# compared: an average of two sound forecasts is hard to beat. And the prior's standard deviation.
DIRECT_WEIGHT, DIRECT_WEIGHT_SPREAD = 0.5, 0.3
# Their errors are compared in sums of this many. Single ones hardly show a trend that is missed.
ERROR_RUN = 4
# A member is carried back at the mean of this many first values: whole weeks, if they are days.
EARLY_VALUES = 28
# A sum with fewer past values gets no direct forecast.
FEWEST_VALUES = 8
# The paths behind the quantiles of totals; fewer if all totals together would pass the budget.
MOST_PATHS, FEWEST_PATHS, PATH_BUDGET = 2_000, 200, 2**23
