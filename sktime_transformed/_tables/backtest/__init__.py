"""Backtests of long tables: forecasts from past cutoffs, their metrics and their pictures.

`actuals` holds the true values, and `windows` cuts the table at each cutoff. `run` forecasts each
cut through the one pipeline, with each model and with the seasonal naive `baseline`. `results`
matches a finished result with its table again, for `accuracy` and `plot`.
"""
