"""Monotone maps from the observed series to the latent one."""
