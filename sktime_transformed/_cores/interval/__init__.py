"""Gaussian ARIMA for a latent series seen only through intervals, such as counts.

`core` finds the posterior mode, and `fit` runs the interval filter.
"""
