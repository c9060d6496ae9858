"""Forecast distributions of the latent series, and quadrature over them."""
