"""Zeros that the ensemble members should not be fitted to.

`closures` finds the structural zeros. `step` turns them and any random zeros into gaps, and
forecasts the probability of a zero. `dropped_rows` removes the rows before a launch, and
seasonal positions that are always closed.
"""
