"""The limit on effects that were seen only once: a single year's season, or a holiday's one date.

On the log scale an effect multiplies the level. One occasion cannot show that it does: last year's
wave of flu, put on top of a wave that has come early, would be hundreds of times any value seen.
So such effects add no more to a forecast than the most that they added in the past.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._models.base import Parts
from ..._records import stored
from ..._types import Array
from ..decomposition import WorkingScale, moving_mean, run_bounds
from ..rows import Rows
from .effects import Effects
from .special_days import Event
from .terms import FourierTerm, Term


@stored("seen_once")
class SeenOnce(NamedTuple):
    """Some of the regression's effects on the log scale, whose sum is limited in forecasts."""

    effects: Effects
    width: int  # The level is a mean of this many values: just a short season, as it may rise fast.
    limit: float = np.inf

    def limited(self, adjusted: Array, rows: Rows, scale: WorkingScale) -> "SeenOnce":
        """Return a copy with the limit for today's level, given the values without any effects."""
        known = ~np.isnan(adjusted)
        levels = moving_mean(adjusted[known], self.width) + scale.pad
        largest_rise = np.max(levels * np.expm1(self.effects.total(rows)[known]), initial=0.0)
        limit = np.log1p(largest_rise / levels[-1]) if levels[-1] > 0 else np.inf
        return self._replace(limit=float(limit))

    def excess(self, rows: Rows) -> Parts:
        """Return by component how far the effects pass the limit; all lose the same share."""
        parts = self.effects.parts(rows)
        total = np.sum(list(parts.values()), axis=0)
        share = np.maximum(total - self.limit, 0.0) / np.where(total > 0, total, 1.0)
        return {key: share * part for key, part in parts.items()}


def _is_seen_once(term: Term, rows: Rows, known: Array) -> bool:
    if isinstance(term, FourierTerm):
        return bool(np.count_nonzero(known) < 2 * term.period)
    return isinstance(term, Event) and len(run_bounds((term.values(rows) > 0)[known])[0]) < 2


def effects_seen_once(
    effects: Effects, rows: Rows, known: Array, periods: tuple[float, ...], learned: Sequence[Term]
) -> SeenOnce | None:
    """Return the effects that the `known` rows have not shown twice, if there are any.

    `periods` are the short seasons. The `learned` terms have been seen in other series.
    """
    exempt = set(map(id, learned))
    chosen = [id(term) not in exempt and _is_seen_once(term, rows, known) for term in effects.terms]
    if not any(chosen):
        return None
    width = int(min(periods, default=1))
    return SeenOnce(Effects(tuple(compress(effects.terms, chosen)), effects.coefs[chosen]), width)
