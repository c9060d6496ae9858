"""Series on their calendars, with their regressors, from reading to results."""
