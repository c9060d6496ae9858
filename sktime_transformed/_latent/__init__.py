"""ARIMA models of the latent series."""
