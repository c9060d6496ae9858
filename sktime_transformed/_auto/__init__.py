"""The automatic forecaster, which fits an ensemble to one series in three phases.

`fit` runs them. First, `analysis` finds the series' `zeros`, `outliers` and `seasons`. In a
panel, `cross_learning` then turns the other series into priors. Last, `fitting` estimates the
`regression` and fits an `ensemble` of `candidates` to what it leaves.
"""
