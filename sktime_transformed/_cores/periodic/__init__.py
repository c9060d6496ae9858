"""Periodic autoregression: a regression for each season, on the cycles before.

`design` builds the terms. `core` solves and cross-validates the regressions, and adds the
covariance of a cycle's errors. `fit` forecasts.
"""
