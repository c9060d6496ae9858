"""The models that Auto may fit to a series, listed as data. Nothing is fitted here.

`base` defines a set of candidates and the stages of its search. `arima`, `counts` and
`long_seasonal` each turn the features of a series into such sets.
"""
