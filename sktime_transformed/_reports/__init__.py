"""Reports on a fitted model. They read the model, and estimate no part of the series themselves.

1. `latent_parts` splits the forecasts of one map and core into level, seasons and regressors.
2. `components` carries those parts through a pool and Auto's steps. This one decomposition serves
   `predict_components`, its picture, and the summary.
3. `diagnostics` has the residuals and the statistical tests.
4. `summary` puts all that into words and tables, and `plots` draws it.
"""
