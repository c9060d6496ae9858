"""Values behind joint paths and totals. No fitted model depends on them."""

# The latest dates whose errors show how series move together.
PAST_DATES = 200
# An error counts half as much this many dates back.
HALF_LIFE = 100.0
# One wild date would otherwise decide a correlation.
LARGEST_SCORE = 3.0
# Before its own errors say otherwise, a series follows the panel as the others do. That is worth
# this many errors.
PRIOR_ERRORS = 8.0
# The weight of a sum's own forecast against that of its members, before their past errors are
# compared: an average of two sound forecasts is hard to beat. And the prior's standard deviation.
OWN_WEIGHT, OWN_WEIGHT_SPREAD = 0.5, 0.3
# Their errors are compared in sums of this many. Single ones hardly show a trend that is missed.
ERROR_RUN = 4
# What a total's own history adds is mostly a common factor, so members move in proportion to their
# means; but no member counts for more than this many of its standard deviations.
LARGEST_SIZE = 10.0
# A sum with fewer past values gets no forecast of its own.
FEWEST_VALUES = 8
# The paths behind the quantiles of totals; fewer if all totals together would pass the budget.
MOST_PATHS, FEWEST_PATHS, PATH_BUDGET = 2_000, 200, 2**23
