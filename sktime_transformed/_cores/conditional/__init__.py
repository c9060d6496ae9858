"""ARIMA by its conditional recursion: several long seasons, and a variance that changes.

`core` picks the starts and `search` improves them. `fit` forecasts, with the recursion in `filter`
and the variance and distribution of the errors in `innovations`.
"""
