"""Totals: forecasts of sums across series, whose means add up with those of their members.

`groups` says which totals a series is a member of. `members` gives each series' joint paths, on
one grid of dates. `history` forecasts each sum directly, from its own past. `reconcile` takes that
forecast as a noisy observation of the sum, and moves each member as far as it is uncertain.
`part` does the work that needs a member's model, and `stages` runs it all and gives the rows.
"""
