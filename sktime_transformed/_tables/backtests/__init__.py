"""Backtests of long tables: forecasts from past cutoffs, their scores and their pictures."""
