"""The Gaussian ARIMA core for a latent series that is seen only through intervals."""
