"""ARIMA by its conditional recursion: several long seasons, and a variance that changes."""
