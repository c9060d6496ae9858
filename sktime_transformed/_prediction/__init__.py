"""Forecast distributions and point forecasts on the observed scale."""
