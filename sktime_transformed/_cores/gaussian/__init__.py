"""ARIMA with Gaussian innovations: `core` estimates it, and `fit` runs its Kalman filter."""
