"""Values behind joint paths and totals. No fitted model depends on them."""

# The latest dates whose errors show how series move together. A year of days or four of weeks
# would cost more and say less of today.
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
OWN_WEIGHT, OWN_WEIGHT_SPREAD = 0.5, 0.2
LARGEST_OWN_WEIGHT = 0.95
# A sum with fewer past values gets no forecast of its own.
FEWEST_VALUES = 8
# The paths behind the quantiles of totals; fewer if all totals together would pass the budget.
MOST_PATHS, FEWEST_PATHS, PATH_BUDGET = 2_000, 200, 2**23
