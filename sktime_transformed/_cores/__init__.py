"""Models of the latent series, called cores, with a folder for each.

`base` has the interface and `abilities` its optional extensions. In each folder, `core` estimates
the parameters and returns the class in `fit`, which filters, forecasts and simulates. The cores
share `structure` (the orders), `regressors`, `starts`, `gaps` and `variances`.
"""
