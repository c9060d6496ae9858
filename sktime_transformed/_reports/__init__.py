"""Summaries and diagnostics of a fitted model."""
