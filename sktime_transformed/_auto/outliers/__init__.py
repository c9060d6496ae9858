"""Outliers and level shifts.

`jumps` adjusts the series for its season and measures its jumps. `detection` decides which are
outliers, and `level_shifts` tests for a lasting change. `step` removes both before the fit, and
restores the level in the forecast.
"""
