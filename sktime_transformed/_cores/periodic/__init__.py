"""Periodic autoregression: a regression for each season, on the cycles before."""
