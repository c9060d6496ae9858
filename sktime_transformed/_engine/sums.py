"""Sums over some of a group's members, by date. Those of different members add up."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from .._types import Array

_Key = TypeVar("_Key")
_Sum = TypeVar("_Sum")


class Dated(NamedTuple):
    """`values` have a last axis over `dates`, ascending whole numbers, and are 0 elsewhere."""

    dates: Array
    values: Array

    def __add__(self, other: Any) -> "Dated":
        if np.array_equal(self.dates, other.dates):
            return Dated(self.dates, self.values + other.values)
        dates = np.union1d(self.dates, other.dates)
        return Dated(dates, self.at(dates) + other.at(dates))

    def at(self, dates: Array) -> Array:
        if np.array_equal(self.dates, dates):
            return self.values
        values = np.zeros((*self.values.shape[:-1], len(dates)))
        _, mine, theirs = np.intersect1d(self.dates, dates, assume_unique=True, return_indices=True)
        values[..., theirs] = self.values[..., mine]
        return values


@dataclass(frozen=True, kw_only=True)
class Summed:
    """A record that adds field by field; None is nothing yet."""

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(**{n: _plus(getattr(self, n), getattr(other, n)) for n in names})


def _plus(one: Any, other: Any) -> Any:
    return other if one is None else one if other is None else one + other


def add_to(sums: dict[_Key, _Sum], key: _Key, value: _Sum) -> None:
    """Only the dict changes; the values may belong to others."""
    sums[key] = _plus(sums.get(key), value)


def merged(one: dict[_Key, _Sum], other: dict[_Key, _Sum]) -> dict[_Key, _Sum]:
    sums = dict(one)
    for key, value in other.items():
        add_to(sums, key, value)
    return sums
