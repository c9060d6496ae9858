"""A smooth increasing map that is learned from the data.

Its run, dy/dz, is linear in y between knots and constant beyond them. So each piece is a shifted
logarithm, the inverse has a closed form, and the identity and the log are special cases.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from .._limits import MAX_KNOTS
from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .abilities import AdaptsToSample, KnowsMoments, Penalised
from .map import Map

# The prior standard deviations of a bend, and of the change from one bend to the next. The second
# draws the curve towards a shifted log, whose bends are about equal.
_BEND_SPREAD, _CHANGE_SPREAD = 1.0, 0.5
# On a pile of equal values the likelihood grows without limit as the curve steepens. So a bend
# stays within this of 0 or of its start, which the normal scores give.
_BEND_REACH = 3.0
# Stands in for the growth of a straight piece, since the formulas divide by it.
_NO_GROWTH = 1e-200
_BEND_NAMES = tuple(f"bend{number}" for number in range(1, MAX_KNOTS))


def _default_knots(n: int) -> int:
    """Return the number of knots for n values: 5 for 100, 9 for 1,000, and at most 12."""
    return int(np.clip(round(4 * math.log10(n) - 3), 2, 12))


def _knots_and_scores(y: Array, n_knots: int) -> tuple[Array, Array]:
    """Return knots at even steps along the normal quantile plot of y, and their normal scores.

    Quantiles alone would leave the valley between two humps without a knot. The plot's y axis is an
    arcsinh with its gaps shortened, or a long tail or an outlier would take half of them.
    """
    values, counts = np.unique(y, return_counts=True)
    if len(values) == 1:
        return values, np.zeros(1)
    scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(y))
    low, centre, high = np.interp([-1.0, 0.0, 1.0], scores, values)
    heights = np.arcsinh((values - centre) / (high - low))
    heights = np.minimum(np.diff(heights, prepend=heights[0]), 1.0).cumsum()
    along = scores / np.ptp(scores) + heights / np.ptp(heights)
    steps = np.linspace(along[0], along[-1], min(n_knots, len(values)))
    knots, firsts = np.unique(np.interp(steps, along, values), return_index=True)
    return knots, np.interp(steps, along, scores)[firsts]


@stored("spline_map")
@dataclass(frozen=True)
class SplineMap(AdaptsToSample, KnowsMoments, Penalised):
    """A curve with the value `level` and the derivative `slope` at its middle knot.

    A bend is the rise in the log of the derivative from one knot to the next. The core's mean and
    variance do the work of `level` and `slope`, which only standardise the transformed sample.
    """

    n_knots: int | None = None  # None to go by the length of the sample.
    free: bool = True  # If not, the curve follows the sample's normal scores, without a search.
    knots: tuple[float, ...] = (0.0,)
    bends: tuple[float, ...] = ()
    level: float = 0.0
    slope: float = 1.0

    @property
    def label(self) -> str:
        return "MonotoneSpline"

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array, Array]:
        """Each piece's first y, z and run, and the run's growth per unit of y.

        The first piece, which is straight, extends downwards from the first knot.
        """
        knots, middle = np.array(self.knots), len(self.knots) // 2
        logs = np.array((0.0, *self.bends)).cumsum()
        runs, changes = np.exp(logs[middle] - logs) / self.slope, logs[:-1] - logs[1:]
        chords = runs[:-1] * special.exprel(changes)
        rises = (knots[1:] - knots[:-1]) / chords
        starts, images, first_runs, growths = np.zeros((4, len(knots) + 1))
        starts[0], starts[1:], first_runs[0], first_runs[1:] = knots[0], knots, runs[0], runs
        images[2:] = rises.cumsum()
        growths[0], growths[1:-1] = -_NO_GROWTH, changes / rises
        growths[growths == 0] = _NO_GROWTH
        return starts, images + (self.level - images[middle + 1]), first_runs, growths

    def forward_and_log_derivative(self, y: Array) -> tuple[Array, Array]:
        starts, images, runs, growths = self._pieces
        piece = starts[1:].searchsorted(y)
        run, growth = runs[piece], growths[piece]
        log_ratio = np.log1p((y - starts[piece]) / run * growth)
        return images[piece] + log_ratio / growth, -np.log(runs)[piece] - log_ratio

    def forward(self, y: Array) -> Array:
        return self.forward_and_log_derivative(y)[0]

    def log_derivative(self, y: Array) -> Array:
        return self.forward_and_log_derivative(y)[1]

    def inverse(self, z: Array) -> Array:
        starts, images, runs, growths = self._pieces
        piece = images[1:].searchsorted(z)
        growth = growths[piece]
        return starts[piece] + np.expm1(growth * (z - images[piece])) / growth * runs[piece]

    def kinks(self) -> tuple[float, ...]:
        return self.knots

    @property
    def _named_bends(self) -> dict[str, float]:
        return dict(zip(_BEND_NAMES, self.bends, strict=False))

    def value_of(self, name: str) -> float:
        return self._named_bends[name]

    def with_values(self, values: dict[str, Any]) -> Self:
        return replace(self, bends=tuple((self._named_bends | values).values()))

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        return {
            name: Parameter(bend, min(bend, 0) - _BEND_REACH, max(bend, 0) + _BEND_REACH)
            for name, bend in (self._named_bends if self.free else {}).items()
        }

    def preset_parameters(self) -> dict[str, float]:
        return {} if self.free else self._named_bends

    def penalised_terms(self) -> Array:
        bends = np.array(self.bends)
        return np.concatenate([bends / _BEND_SPREAD, (bends[1:] - bends[:-1]) / _CHANGE_SPREAD])

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        knots, scores = _knots_and_scores(y, self.n_knots or _default_knots(len(y)))
        if len(knots) == 1:
            return replace(self, knots=(float(knots[0]),), bends=(), level=0.0, slope=1.0)
        chords = np.log(np.diff(scores) / np.diff(knots))
        logs = np.concatenate([chords[:1], (chords[:-1] + chords[1:]) / 2, chords[-1:]])
        bends, slope = np.diff(logs), math.exp(logs[len(knots) // 2])
        curve = replace(self, knots=tuple(knots.tolist()), bends=tuple(bends.tolist()), slope=slope)
        return curve.standardised(y)[0]

    def standardised(self, y: Array) -> tuple[Map, float, float]:
        z = self.forward(y)
        scale = 1 / (float(z.std()) if np.ptp(z) else 1.0)
        offset = -float(z.mean()) * scale
        moved = replace(self, level=offset + scale * self.level, slope=scale * self.slope)
        return moved, offset, scale
