"""ARIMA with skewed or heavy-tailed innovations."""
