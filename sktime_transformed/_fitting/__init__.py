"""Fitting a map and a core together, and the errors of the estimates.

`joint` prepares the map on the series and fits the core behind it, with `map_search` for the map's
free parameters and `intervals` for counts and censored values. `inference` gives standard errors
and profile likelihoods afterwards. `random_walk` is the fallback model.
"""
