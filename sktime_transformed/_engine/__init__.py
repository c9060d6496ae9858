"""Many series at once, beneath both sktime's interface and the long tables.

`engine` fits or updates each series as one of the `jobs`, and gives a `panel` of models; a series
that fails is handled by `failures`. To forecast, `future` joins each model with its regressors into
an `outlook`, with `scenarios` for any gaps in them. `forecasts` summarises the outlooks, and
`joint_paths` correlates their paths across series, on dates held as `stamps`.
"""
