"""Fitted models of one series, on arrays."""
