"""ARIMA with skewed or heavy-tailed innovations.

`families` describes the innovations, `core` maximises the conditional likelihood, `fit` forecasts,
and `information` gives the standard errors.
"""
