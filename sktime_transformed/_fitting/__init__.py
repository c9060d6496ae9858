"""Fitting a map and a core together, and the errors of the estimates."""
