"""Loading format 2, in which Auto's steps were models that wrapped one another."""

from .kinds import BUILDERS

__all__ = ["BUILDERS"]
