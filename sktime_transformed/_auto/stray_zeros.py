"""Zeros that come at random between values of any size, as in lumpy orders or on dry days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.whitening import discounted_sums
from .._records import stored
from .._tuning.settings import Settings
from .._types import Array
from .arrays import median_of
from .closures import touches_zero
from .effects import Effects, estimate_effects
from .rows import Rows
from .terms import Term

# The share of other values is followed with whichever of these memories forecasts it best.
_MEMORIES = (np.inf, 200.0, 50.0, 15.0)
# With fewer, their course cannot be told apart from their chance.
_FEWEST_SIZES = 5
# Sales so small that the count members can serve alone do better with those, up to this many.
_FEWEST_SMALL_SALES = 12
# From this correlation on, zeros come in long spells, which the members follow better.
_SPELL_CORRELATION = 0.7


def stand_apart(y: Array, may_be_counts: bool, settings: Settings) -> bool:
    """Whether zeros are common, and are neither long spells nor the low end of small counts."""
    y = y[~np.isnan(y)]
    is_zero, sizes = y == 0, y[y > 0]
    if is_zero.sum() < max(settings.common_zeros * len(y), 3) or len(sizes) < _FEWEST_SIZES:
        return False
    is_small = not (sizes % 1).any() and median_of(sizes) <= settings.sparse_sale
    if may_be_counts and is_small and len(sizes) < _FEWEST_SMALL_SALES:
        return False
    if np.count_nonzero(y < 0) > 0.05 * len(y) or (may_be_counts and touches_zero(y)):
        return False
    return bool(np.corrcoef(is_zero[1:], is_zero[:-1])[0, 1] < _SPELL_CORRELATION)


def _followed(values: Array, memory: float) -> Array:
    """The weighted mean after each value, starting from two values of a half."""
    every = np.ones(len(values), bool)
    rows, places = np.array([values, every], float), np.arange(len(values))
    sums, counts = discounted_sums(rows, every, 1 - 1 / memory, places)
    return (sums + 0.25) / (counts + 0.5)


@stored("stray_zeros")
class StrayZeros(NamedTuple):
    """The chance of a value other than 0: its recent share, plus the effects of some terms."""

    effects: Effects
    memory: float

    def chances(self, y: Array, past: Rows, asked: Rows) -> Array:
        """At the `asked` rows, each from the values of y before it."""
        known = np.flatnonzero(~np.isnan(y))
        shares = _followed((y != 0)[known] - self.effects.total(past)[known], self.memory)
        levels = np.r_[0.5, shares][np.searchsorted(known, asked.numbers)]
        least = 0.5 / (min(len(known), self.memory) + 1)
        return np.clip(levels + self.effects.total(asked), least, 1 - least)


def fit_stray_zeros(y: Array, rows: Rows, terms: Sequence[Term], settings: Settings) -> StrayZeros:
    is_other, known = np.where(np.isnan(y), np.nan, y != 0), ~np.isnan(y)
    effects = Effects()
    if terms:
        effects = estimate_effects(is_other, rows, terms, (), settings, may_pass=False).effects
        effects = Effects(effects.terms, effects.coefs)
    rest = (is_other - effects.total(rows))[known]
    squares = [np.sum((rest[1:] - _followed(rest, memory)[:-1]) ** 2) for memory in _MEMORIES]
    # A short memory must earn its place, or a lucky streak would set the chance.
    errors = np.array(squares) * np.where(np.isinf(_MEMORIES), 1.0, 1 + 4 / len(rest))
    return StrayZeros(effects, _MEMORIES[int(np.argmin(errors))])
