"""The penalised regression on long seasons, special days, the month and the user's regressors.

`terms` and `special_days` propose columns, and `regressors` screens those of X. `effects` estimates
them, by `least_squares` with the priors of `shrinkage`. `step` takes the effects off the series
before the ensemble members are fitted, and puts them back on the forecasts, where `seen_once`
limits those that rest on one occasion.
"""
