"""Forecast distributions, on the latent and on the observed scale."""
