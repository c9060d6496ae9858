"""Periodic autoregression: a regression for each season, on the cycles before.

`design` builds the terms, `ridge` solves and cross-validates the regressions, `core` adds the
covariance of a cycle's errors, and `fit` forecasts.
"""
