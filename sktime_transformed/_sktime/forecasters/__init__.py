"""The sktime forecasters.

`base.Forecaster` has the public methods. A subclass only turns its arguments into a fitter:
`cores` for the ARIMA and periodic models, `composite` for one of those behind a map, and `auto`
for the automatic search, which is served by `pretraining` and `pool_members`.

After a fit, `results` labels the forecasts, `rolling` forecasts from a moving origin, and
`reports` gives estimates, tests and plots. `pipeline` is `transformer * model`, and
`back_transformation` carries a forecast distribution back through its transformers.
"""
