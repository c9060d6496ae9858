"""Future shocks, or innovations, that move together across series as their past errors did.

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

from .._auto.ensemble.pool import Pool
from .._cores.gaps import SEEDING_PATHS
from .._distributions.base import Distribution, log_normal_mass
from .._distributions.quadrature import log_normal_density
from .._limits import check_path_values
from .._models.base import Model
from .._models.stepped import SteppedModel
from .._records import stored
from .._tuning.totals import HALF_LIFE, LARGEST_SCORE, PAST_DATES, PRIOR_ERRORS
from .._types import Array
from .outlook import Outlook

_FAR = 8.0  # Past this normal score, a probability can hardly be told from 1.
_POINT_WIDTH = 1e-3  # A narrower range of normal scores counts as a point.
_NODES = np.arange(-4.0, 4.0, 2 / 3)[:, None]  # The normal scores over which a mean is taken.
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly over the unit interval.
# Blocks of this many dates are independent, which keeps the cost linear in the horizon. The first
# reaches back, for series that end a little early.
_BLOCK, _BEFORE = 256, 32


@stored("shock_rule")
class ShockRule(NamedTuple):
    """The tuned values by which past errors correlate the shocks, as a fitted panel keeps them."""

    half_life: float = HALF_LIFE
    largest_score: float = LARGEST_SCORE
    prior_errors: float = PRIOR_ERRORS


DEFAULT_SHOCK_RULE = ShockRule()


class PastErrors(NamedTuple):
    """A series' latest one-step errors by *age*, which counts back from 0 at the panel's end.

    A value shows the normal score z of its error; a count or a bound only a range of them, and a
    gap nothing. `scores` is E(z given the value), and `shown` is 1 - Var(z given the value).
    """

    scores: Array
    shown: Array
    means: Array  # The one-step forecasts, where asked for and defined; else NaN.
    errors: Array  # The values less those forecasts.

    @classmethod
    def unknown(cls) -> "PastErrors":
        return cls(*np.zeros((2, PAST_DATES)), *np.full((2, PAST_DATES), np.nan))


def with_heaviest_member(model: Model) -> Model:
    """Return the model with its pool's heaviest member in the place of the pool, if any.

    The errors of the two are nearly the same, but a pool would build each of its members.
    """
    if isinstance(model, SteppedModel) and isinstance(model.base, Pool):
        return model.changed(base=model.base.heaviest)
    return model.heaviest if isinstance(model, Pool) else model


def _truncated_moments(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of a standard normal variable between these bounds."""
    lower, upper = np.clip(lower, -_FAR, _FAR), np.clip(upper, -_FAR, _FAR)
    log_mass = log_normal_mass(lower, upper)
    at_lower, at_upper = (np.exp(log_normal_density(end) - log_mass) for end in (lower, upper))
    mean = at_lower - at_upper
    variance = 1 + lower * at_lower - upper * at_upper - mean**2
    is_point = upper - lower < _POINT_WIDTH
    return np.where(is_point, upper, mean), np.where(is_point, 0.0, np.clip(variance, 0, 1))


def _normal_scores(distribution: Distribution, y: Array, is_censored: Array) -> tuple[Array, Array]:
    """Return the `scores` and `shown` of `PastErrors`, from the one-step distributions."""
    upper = distribution.score(y)
    if distribution.measure == "continuous" and not is_censored.any():
        mean, variance = np.clip(upper, -_FAR, _FAR), np.zeros(len(y))
    else:
        lower = distribution.score(np.nextafter(y, -np.inf))
        mean, variance = _truncated_moments(lower, np.where(is_censored, np.inf, upper))
    is_known = np.isfinite(y + mean + variance)
    return np.where(is_known, mean, 0.0), np.where(is_known, 1 - variance, 0.0)


def _quick_means(distribution: Distribution, y: Array) -> Array:
    """Return the means by the trapezoid rule over normal scores, all but exact if smooth.

    Its nodes shift from date to date and from series to series, so for counts it is unbiased.
    """
    shifts = _GOLDEN * (np.arange(len(y)) + np.nansum(np.round(y)) % 1000) % 1
    nodes = _NODES + shifts * (_NODES[1] - _NODES[0])
    return np.average(distribution.at_score(nodes), axis=0, weights=np.exp(-(nodes**2) / 2))


def past_errors(
    model: Model, places: Array, with_means: bool, rule: ShockRule = DEFAULT_SHOCK_RULE
) -> PastErrors:
    """Return the errors of a model whose last values have these places on the panel's grid."""
    errors, ages = PastErrors.unknown(), -places[places > -PAST_DATES]
    rows = np.arange(len(model.y) - len(ages), len(model.y))
    if not len(rows):
        return errors
    is_censored = model.principal.observation.is_censored(model.y, model.X)[rows]
    with np.errstate(all="ignore"):
        distribution = with_heaviest_member(model).in_sample(rows)
        scores, errors.shown[ages] = _normal_scores(distribution, model.y[rows], is_censored)
        errors.scores[ages] = np.clip(scores, -rule.largest_score, rule.largest_score)
        if with_means:
            means = _quick_means(distribution, model.y[rows])
            errors.means[ages] = np.where(np.isfinite(means), means, np.nan)
            errors.errors[ages] = model.y[rows] - errors.means[ages]
    return errors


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
        for errors in series:
            sums += errors.scores, errors.scores**2, errors.shown, errors.shown**2
        return cls(*sums)

    def plus(self, other: "PanelErrors") -> "PanelErrors":
        return PanelErrors(*np.add(self, other))


class JointShocks:
    """Draws correlated shocks for any series of a panel. Equal seeds give equal common noise."""

    def __init__(
        self, panel: PanelErrors, n_paths: int, seed: int, rule: ShockRule = DEFAULT_SHOCK_RULE
    ) -> None:
        check_path_values(n_paths, PAST_DATES)
        self.panel, self.n_paths, self.seed, self.rule = panel, n_paths, seed, rule
        # A date counts by how recent it is, and by how many series show it.
        self.weights = 0.5 ** (np.arange(PAST_DATES) / rule.half_life) * panel.shown
        self.weights /= self.weights.max() or 1.0
        products = self.weights @ (panel.scores**2 - panel.squared_scores)
        pairs = self.weights @ (panel.shown**2 - panel.squared_shown)
        self.mean_correlation = float(np.clip(products / pairs, 0, 1)) if pairs > 1e-6 else 0.0
        self._noise: dict[int, Array] = {}

    def _loadings(self, errors: PastErrors) -> tuple[Array, float]:
        """Return a series' loadings on the common noise, and the variance that is its alone.

        The two make a variance of 1. What a gap or a count hides of a normal score is taken to
        follow a common factor, the standardised sum of the other series' scores, with the slope
        that the rest shows. So a new series, or one of small counts, is not thought independent
        for lack of evidence.
        """
        weights, correlation, n_prior = self.weights, self.mean_correlation, self.rule.prior_errors
        if not weights.any():
            return np.zeros(PAST_DATES), 1.0
        others = self.panel.shown - errors.shown
        others[others < 1e-6] = 0.0
        spreads = np.sqrt(others * (1 + correlation * np.maximum(others - 1, 0)))
        units = np.divide(1.0, spreads, out=np.zeros(PAST_DATES), where=others > 0)
        factor = (self.panel.scores - errors.scores) * units
        size = np.sqrt(weights @ factor**2 / weights.sum()) or 1.0
        factor = factor / size
        prior_slope = correlation * weights @ (others * units) / weights.sum() / size
        slope = (weights @ (errors.scores * factor) + n_prior * prior_slope) / (
            weights @ (errors.shown * factor**2) + n_prior
        )
        slope, hidden = np.clip(slope, -1, 1), 1 - errors.shown
        scores = np.sqrt(weights) * (errors.scores + hidden * slope * factor)
        # The 1 is for a date that is yet to come: few errors must not make a correlation perfect.
        alone = 1 + weights @ (hidden * np.maximum(1 - slope**2 * (1 + errors.shown), 0))
        total = scores @ scores + alone
        return scores / np.sqrt(total), alone / total

    def _common(self, block: int, first: int, count: int) -> Array:
        """Return rows of a block's common noise, a column a path, drawn when first needed."""
        noise = self._noise.get(block)
        if noise is None or len(noise) < first + count:
            generator = np.random.default_rng([self.seed, abs(block), block < 0])
            noise = self._noise[block] = generator.standard_normal((first + count, self.n_paths))
        return noise[first : first + count]

    def _shocks(self, errors: PastErrors, places: Array, noise: Array) -> Array:
        """Return a row of shocks for each ascending place, from common and individual noise."""
        scores, alone = self._loadings(errors)
        if not scores.any():
            return noise
        scores = scores[: np.flatnonzero(scores)[-1] + 1]
        blocks, offsets = np.divmod(places + _BEFORE, _BLOCK)
        shocks = np.empty(noise.shape)
        for block in dict.fromkeys(blocks.tolist()):
            rows = np.flatnonzero(blocks == block)
            first = int(offsets[rows[0]])
            columns = offsets[rows, None] - first + np.arange(len(scores))
            loadings = np.zeros((len(rows), columns.max() + 1))
            loadings[np.arange(len(rows))[:, None], columns] = scores
            root = np.linalg.cholesky(loadings @ loadings.T + alone * np.eye(len(rows)))
            whitening = np.linalg.inv(root)
            common = self._common(block, first, loadings.shape[1])
            shocks[rows] = whitening @ loadings @ common + np.sqrt(alone) * whitening @ noise[rows]
        return shocks

    def scores(
        self, outlook: Outlook, errors: PastErrors, places: Array, generator: np.random.Generator
    ) -> Array:
        """Return the normal scores for `outlook.paths`; `places` are of all steps from 1 on."""
        scores = generator.standard_normal((outlook.n_scores, self.n_paths))
        columns, steps = np.unique(outlook.model.shock_columns(len(places)), return_index=True)
        columns, steps = columns[np.argsort(steps)], np.sort(steps)
        scores[columns] = self._shocks(errors, places[steps], scores[columns])
        # The first paths' digits seed the choice among scenarios, and the draws for a gap at the
        # end. Rounding error, as from another order of summing, must not change those.
        scores[:, :SEEDING_PATHS] = np.round(scores[:, :SEEDING_PATHS], 6)
        return scores.T
