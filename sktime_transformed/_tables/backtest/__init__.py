"""Backtests of long tables: forecasts from past cutoffs, their scores and their pictures.

`records` holds what happened, and `windows` cuts the table at each cutoff. `run` forecasts each cut
through the one pipeline. `results` matches a finished result with its table again, for `accuracy`
and `plot`.
"""
