"""Saving estimators and forecast distributions as plain data, and loading every format."""
