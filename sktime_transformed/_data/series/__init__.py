"""Series on their calendars, with their regressors, from reading to results.

`reading` turns a table into a `Layout`, which says how the series were arranged, and a `History` of
each series. `regressors` aligns X with them, in the past and over the horizon. `results` turns a
horizon into steps, and the forecasts back into the user's container.
"""
