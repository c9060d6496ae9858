"""Shocks that move together across series, and across dates, as their past errors did.

Let e(t) be the normal scores of a series' past errors, and g one white noise that all series
share. The series' shock at the date d is

    s(d) = sum over t of e(t) g(d - t),

so that Cov(s_i(d), s_j(d + k)) = sum over t of e_i(t) e_j(t + k): the covariance of the errors at
every lag k, without a matrix over the series. The lags matter. A slow move that all share hides in
each one's noise, yet it can be most of the error of their sum. Last, each series' own shocks are
made exactly independent and standard normal, so that its own distribution does not change.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._limits import check_path_values
from .._tuning.totals import HALF_LIFE, PAST_DATES, PRIOR_ERRORS
from .._types import Array
from .outlook import Outlook
from .past_errors import PastErrors

# Blocks of this many dates are independent, which keeps the cost linear in the horizon. The first
# reaches back, for series that end a little early.
_BLOCK, _BEFORE = 256, 32


class Grid(NamedTuple):
    """The dates of all series of a panel. Their *places* count from 0 at `last`, its end."""

    stamps: Array
    last: int

    @property
    def n_past(self) -> int:
        return int(np.searchsorted(self.stamps, self.last, side="right"))

    @property
    def n_ahead(self) -> int:
        return len(self.stamps) - self.n_past

    def places(self, stamps: Array) -> Array:
        return np.searchsorted(self.stamps, stamps) - (self.n_past - 1)

    def plus(self, other: "Grid") -> "Grid":
        return Grid(np.union1d(self.stamps, other.stamps), self.last)


class PanelErrors(NamedTuple):
    """Sums over the series of a panel, by age; those of its parts add up."""

    scores: Array
    squared_scores: Array
    shown: Array
    squared_shown: Array

    @classmethod
    def of(cls, series: Iterable[PastErrors]) -> "PanelErrors":
        sums = np.zeros((4, PAST_DATES))
        for own in series:
            sums += own.scores, own.scores**2, own.shown, own.shown**2
        return cls(*sums)

    def plus(self, other: "PanelErrors") -> "PanelErrors":
        return PanelErrors(*np.add(self, other))


class JointShocks:
    """Scores for `n_paths` paths of any series of a panel. Equal seeds give equal common noise."""

    def __init__(self, panel: PanelErrors, n_paths: int, seed: int) -> None:
        check_path_values(n_paths, PAST_DATES)
        self.panel, self.n_paths, self.seed = panel, n_paths, seed
        # A date counts by how recent it is, and by how many series show it.
        self.weights = 0.5 ** (np.arange(PAST_DATES) / HALF_LIFE) * panel.shown
        self.weights /= self.weights.max() or 1.0
        products = self.weights @ (panel.scores**2 - panel.squared_scores)
        pairs = self.weights @ (panel.shown**2 - panel.squared_shown)
        self.mean_correlation = float(np.clip(products / pairs, 0, 1)) if pairs > 1e-6 else 0.0
        self._noise: dict[int, Array] = {}

    def _completed(self, errors: PastErrors) -> tuple[Array, float]:
        """The weighted scores, and the variance that is the series' alone; together they give 1.

        What a gap or a count hides of a score is taken to follow f, the standardised sum of the
        other series' scores, with the slope b that the rest shows. So a new series, or one of
        small counts, is not thought independent for lack of evidence.
        """
        weights, correlation = self.weights, self.mean_correlation
        if not weights.any():
            return np.zeros(PAST_DATES), 1.0
        others = self.panel.shown - errors.shown
        others[others < 1e-6] = 0.0
        spreads = np.sqrt(others * (1 + correlation * np.maximum(others - 1, 0)))
        units = np.divide(1.0, spreads, out=np.zeros(PAST_DATES), where=others > 0)
        f = (self.panel.scores - errors.scores) * units
        size = np.sqrt(weights @ f**2 / weights.sum()) or 1.0
        f, usual = f / size, correlation * weights @ (others * units) / weights.sum() / size
        slope = (weights @ (errors.scores * f) + PRIOR_ERRORS * usual) / (
            weights @ (errors.shown * f**2) + PRIOR_ERRORS
        )
        slope, hidden = np.clip(slope, -1, 1), 1 - errors.shown
        scores = np.sqrt(weights) * (errors.scores + hidden * slope * f)
        # The 1 is for a date that is yet to come: few errors must not make a correlation perfect.
        alone = 1 + weights @ (hidden * np.maximum(1 - slope**2 * (1 + errors.shown), 0))
        total = scores @ scores + alone
        return scores / np.sqrt(total), alone / total

    def _common(self, block: int, first: int, count: int) -> Array:
        """Rows of the block's noise, a column a path; more are drawn when they are first needed."""
        noise = self._noise.get(block)
        if noise is None or len(noise) < first + count:
            generator = np.random.default_rng([self.seed, abs(block), block < 0])
            noise = self._noise[block] = generator.standard_normal((first + count, self.n_paths))
        return noise[first : first + count]

    def _shocks(self, errors: PastErrors, places: Array, own: Array) -> Array:
        """A row for each of these ascending places, from as many rows of the series' own noise."""
        scores, alone = self._completed(errors)
        if not scores.any():
            return own
        scores = scores[: np.flatnonzero(scores)[-1] + 1]
        blocks, offsets = np.divmod(places + _BEFORE, _BLOCK)
        shocks = np.empty(own.shape)
        for block in dict.fromkeys(blocks.tolist()):
            rows = np.flatnonzero(blocks == block)
            first = int(offsets[rows[0]])
            columns = offsets[rows, None] - first + np.arange(len(scores))
            loadings = np.zeros((len(rows), columns.max() + 1))
            loadings[np.arange(len(rows))[:, None], columns] = scores
            root = np.linalg.cholesky(loadings @ loadings.T + alone * np.eye(len(rows)))
            whitening = np.linalg.inv(root)
            common = self._common(block, first, loadings.shape[1])
            shocks[rows] = whitening @ loadings @ common + np.sqrt(alone) * whitening @ own[rows]
        return shocks

    def scores(
        self, outlook: Outlook, errors: PastErrors, places: Array, generator: np.random.Generator
    ) -> Array:
        """For `outlook.paths`; `places` are those of every step from 1 to the outlook's last."""
        scores = generator.standard_normal((outlook.n_scores, self.n_paths))
        columns, steps = np.unique(outlook.model.shock_columns(len(places)), return_index=True)
        columns, steps = columns[np.argsort(steps)], np.sort(steps)
        scores[columns] = self._shocks(errors, places[steps], scores[columns])
        # The first path's digits seed the choice among scenarios, which rounding must not change.
        scores[:, 0] = np.round(scores[:, 0], 6)
        return scores.T
