"""Learning from the other series of a panel, in two passes.

First, `statistics` reduces each series to sufficient statistics, which are summed by group. Then
`priors` turns the other series' sums into priors for one, or `new_series` builds its whole model
if it has too few values. `seasonal_shapes`, `level` and `values` each hold the mathematics of
one thing that is learned.
"""
