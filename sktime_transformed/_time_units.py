"""The lengths of the calendar's units."""

HOUR, DAY, WEEK = 3_600, 86_400, 604_800  # In seconds.
DAYS_A_YEAR = 365.25
DAYS_A_MONTH, DAYS_OF_SHORTEST_MONTH = 30.44, 28
