"""Many series at once: fitting, updating, forecasting and failing, beneath every way in."""
