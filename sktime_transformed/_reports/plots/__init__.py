"""The plots. matplotlib is imported when the first is drawn.

`axes` has what they share. `forecasts` draws fan charts, `components` the table that
`predict_components` gives, and `diagnostics` the checks of a fit.
"""
