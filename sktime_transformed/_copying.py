"""Copies with a few attributes replaced, for objects that are never changed in place."""

from typing import Any, TypeVar

Original = TypeVar("Original")


def changed(original: Original, /, **values: Any) -> Original:
    """Return a shallow copy with these attributes replaced, without calling the constructor.

    It serves any plain object, at a fraction of the cost of `dataclasses.replace`.
    """
    copy = object.__new__(type(original))
    copy.__dict__.update(original.__dict__, **values)
    return copy
