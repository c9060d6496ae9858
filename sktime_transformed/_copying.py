"""Copies with a few attributes replaced, for objects that are never changed in place."""

from typing import Any, TypeVar

Original = TypeVar("Original")


def changed(original: Original, /, **values: Any) -> Original:
    """As `dataclasses.replace`, for any plain object, and at a fraction of its cost."""
    other = object.__new__(type(original))
    other.__dict__.update(original.__dict__, **values)
    return other
