"""Fitting the candidates and combining them into one forecast distribution.

`search` goes through each candidate set with one of the `fitters`, `weights` weighs the fits, and
`pool` holds their mixture. `compiled` keeps the common Gaussian ARIMA members as arrays.
"""
