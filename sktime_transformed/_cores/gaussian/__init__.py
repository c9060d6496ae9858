"""ARIMA with Gaussian innovations."""
