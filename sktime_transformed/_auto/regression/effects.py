"""The effects of long seasons, special days, the month and X, from one penalised regression."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._models.base import Parts, summed
from ..._records import stored
from ..._time_units import DAYS_A_YEAR
from ..._tuning.settings import Settings
from ..._types import Array
from ..rows import Rows
from .least_squares import (
    FEWEST_VALUES,
    Posterior,
    longest_season,
    shrunk_regression,
)
from .regressors import clear_spline_terms, member_slopes, spurious_terms
from .shrinkage import Design
from .special_days import BuiltInHoliday, Event
from .terms import (
    FourierTerm,
    Lag,
    MonthDay,
    MonthFourierTerm,
    Slope,
    SplineTerm,
    Term,
    TradingDays,
    columns_of,
    design_of,
    is_kind,
)

# Effects are estimated on this many last values, which bounds the memory.
EFFECTS_LENGTH = 25_000
# An effect under this share of the noise is dropped.
NEGLIGIBLE_EFFECT = 0.05
# A prior whose standard deviation is at most this share of its mean is taken as exact.
EXACT_PRIOR_SHARE = 0.05
# Named or learned special days are kept if one has this t statistic, or an effect of this many
# innovation standard deviations. Their group's Bayes factor would hardly show a single effect.
_CLEAR_EVENT_STATISTIC, _CLEAR_EVENT_SIZE = 2.5, 1.5
# Effects are taken as constant over at least this many values, as fewer could not show a change.
_SHORTEST_DRIFT_LENGTH = 100
# Recent effects are re-estimated only in a sample this many times as long as the recent part.
_DRIFT_LENGTHS_NEEDED = 1.5


@stored("regression")
@dataclass(frozen=True, eq=False)
class Effects:
    """The sum of `coefs` times `terms`, on a working scale."""

    terms: tuple[Term, ...] = ()
    coefs: Array = field(default_factory=lambda: np.empty(0))
    # The error of the coefficients is root @ (standard normal variables).
    root: Array = field(default_factory=lambda: np.empty((0, 0)))
    # How much of an error in the latest effects passes for the level, and so is carried forward.
    persistence: float = 0.0
    # Each term's mean in the sample, by seasonal position in the shortest season.
    usual: Array = field(default_factory=lambda: np.empty((0, 0)))
    # Extra forecast variance for low-frequency noise that the Fourier terms absorb, as a multiple
    # of their estimation variance.
    wander: float = 0.0

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple({term.part: None for term in self.terms if isinstance(term.part, float)})

    def total(self, rows: Rows) -> Array:
        """Return the sum of all effects at these rows."""
        total = np.zeros(len(rows))
        for coef, column in zip(self.coefs.tolist(), columns_of(self.terms, rows), strict=True):
            total += coef * column
        return total

    def parts(self, rows: Rows) -> Parts:
        """Return the effects at these rows, summed by component."""
        entries = zip(self.coefs.tolist(), self.terms, columns_of(self.terms, rows), strict=True)
        return summed((coef, {term.part: column}) for coef, term, column in entries)

    @property
    def n_errors(self) -> int:
        """The number of independent normal variables that make up the estimation error."""
        return self.root.shape[1] * (2 if self.wander else 1)

    def error_loadings(self, rows: Rows, n_latest: int) -> Array:
        """Return L, with the fewest rows, such that L'L is the error covariance at future rows.

        `rows` begin with the last `n_latest` observed ones, whose error the members carry forward
        as level. The future ones follow.
        """
        design = centred = design_of(self.terms, rows)
        if self.usual.size:  # The members' level and season absorb this much.
            centred = design - self.usual[:, rows.numbers % self.usual.shape[1]]
        carried = self.persistence * centred[:, :n_latest].mean(axis=1, keepdims=True)
        loadings = self.root.T @ (centred[:, n_latest:] - carried)
        if self.wander:
            # The members never saw the absorbed noise, but it continues from the latest value.
            changes = design[:, n_latest:] - design[:, [n_latest - 1]]
            fourier_root = self.root.T * is_kind(self.terms, FourierTerm)
            loadings = np.vstack([loadings, np.sqrt(self.wander) * fourier_root @ changes])
        n_scores, n_steps = loadings.shape
        return np.asarray(np.linalg.qr(loadings, mode="r")) if n_scores > n_steps else loadings


@stored("slope_estimate")
class SlopeEstimate(NamedTuple):
    """A regressor's coefficient and standard error on the working scale.

    It is recorded whether the effect was then kept, dropped or left to the members.
    """

    column: int
    coef: float
    error: float


@stored("passed_curve")
class Curve(NamedTuple):
    """The spline terms of one column of X, whose sum is a further regressor of the members."""

    column: int
    bends: Effects

    def of(self, X: Array) -> Array:
        """Return the curve's value at each row of X, or NaN where its column is missing."""
        total = self.bends.total(Rows(None, np.arange(len(X)), X))
        return np.where(np.isnan(X[:, self.column]), np.nan, total)


class EffectPrior(NamedTuple):
    """The normal prior of a coefficient, learned from other series."""

    mean: float
    spread: float


class Estimate(NamedTuple):
    """The effects that the regression keeps, and the regressors that it leaves to the members."""

    effects: Effects
    past: Array  # The effects in the sample.
    passed: tuple[Slope, ...]  # The slopes that the ensemble members estimate instead.
    coefs: Array  # The coefficient of every proposed term, kept or not.
    errors: Array  # Their standard errors.
    curves: tuple[Curve, ...] = ()  # The curves whose size the members estimate.

    @classmethod
    def given(cls, effects: Effects, rows: Rows) -> "Estimate":
        """Return an estimate that takes these effects as they are, without a regression."""
        zeros = np.zeros(len(effects.terms))
        return cls(effects, effects.total(rows), (), zeros, zeros)


def _design(
    terms: Sequence[Term], rows: Rows, priors: Sequence[tuple[Term, EffectPrior]]
) -> Design:
    """Return the design matrix of the terms at these rows, with their groups and priors."""
    group_numbers: dict[str, int] = {}
    prior_by_term = {id(term): prior for term, prior in priors}
    means, spreads = np.array([prior_by_term.get(id(term), (0.0, np.nan)) for term in terms]).T
    return Design(
        values=design_of(terms, rows),
        sizes=np.array([term.size for term in terms]),
        groups=np.array(
            [group_numbers.setdefault(term.group, len(group_numbers)) for term in terms]
        ),
        means=means,
        spreads=spreads,
        is_doubted=is_kind(
            terms, SplineTerm, Lag, BuiltInHoliday, MonthDay, MonthFourierTerm, TradingDays
        )
        & np.isnan(spreads),
    )


def _member_curves(
    terms: Sequence[Term], posterior: Posterior, columns: list[int]
) -> Iterator[tuple[Curve, Array]]:
    """Yield the clear curves of these columns, each with the mask of its spline terms."""
    is_clear = clear_spline_terms(terms, posterior)
    for column in columns:
        in_curve = is_clear & np.array([term.part == (column,) for term in terms])
        if in_curve.any():
            root = _covariance_root(posterior.covariance[np.ix_(in_curve, in_curve)])
            effects = Effects(tuple(compress(terms, in_curve)), posterior.coefs[in_curve], root)
            yield Curve(column, effects), in_curve


def _supported_terms(
    terms: Sequence[Term],
    design: Design,
    posterior: Posterior,
    negligible: float,
    settings: Settings,
) -> Array:
    """Return a mask of the terms that the data support.

    A group needs evidence as a whole, except that of the slopes. A special day or a slope is also
    dropped if its effect is at most `negligible` innovation standard deviations.
    """
    thresholds = np.where(
        is_kind(terms, FourierTerm, Event), settings.evidence, settings.rare_evidence
    )
    thresholds[is_kind(terms, Lag)] = settings.lag_evidence
    is_event, is_slope = is_kind(terms, Event), is_kind(terms, Slope)
    has_evidence = (posterior.evidence > thresholds) | is_slope
    # Built-in holidays are tried on every series, so they always need their group's evidence.
    if (is_named_or_learned := is_event & ~is_kind(terms, BuiltInHoliday)).any():
        coefs, errors = posterior.coefs[is_named_or_learned], posterior.errors[is_named_or_learned]
        largest = np.abs(coefs @ design.values[is_named_or_learned]).max()
        is_significant = np.abs(coefs) > _CLEAR_EVENT_STATISTIC * errors
        if is_significant.any() or largest > _CLEAR_EVENT_SIZE * posterior.deviation:
            has_evidence |= is_named_or_learned
    is_small = np.abs(posterior.coefs) / design.sizes <= negligible * posterior.deviation
    return has_evidence & ~((is_event | is_slope) & is_small)


def _seasonal_means(values: Array, known: Array, numbers: Array, period: int) -> Array:
    """Return each term's mean over the observed rows, by seasonal position."""
    if known.sum() < FEWEST_VALUES:  # The members cannot have absorbed anything.
        return np.empty((0, 0))
    at_position = known & (numbers % period == np.arange(period)[:, None])
    return values @ at_position.T / np.maximum(at_position.sum(axis=1), 1)


def _covariance_root(covariance: Array) -> Array:
    """Return R such that RR' is the covariance, which may be singular or badly scaled."""
    if not len(covariance):
        return covariance
    spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    return spreads[:, None] * eigenvectors * np.sqrt(np.maximum(eigenvalues, 0.0))


def drift_length(rows: Rows, long_periods: Sequence[float], settings: Settings) -> float:
    """Return the number of last values over which effects are taken to be constant."""
    year = [DAYS_A_YEAR / rows.step_in_days] if rows.step_in_days else []
    return max(
        settings.drift_years * max([*long_periods, *year], default=np.inf), _SHORTEST_DRIFT_LENGTH
    )


def estimate_effects(
    z: Array,
    rows: Rows,
    terms: Sequence[Term],
    periods: tuple[int, ...],
    settings: Settings,
    *,
    priors: Sequence[tuple[Term, EffectPrior]] = (),
    may_pass: bool = True,
    negligible: float = NEGLIGIBLE_EFFECT,
) -> Estimate:
    """Regress the series `z`, on its working scale, on the terms, and keep the supported ones.

    `periods` are the short seasons, which are allowed for but left to the ensemble members. If
    `may_pass`, the clearest regressors are left to the members too. `negligible` is the smallest
    effect worth keeping, in innovation standard deviations.
    """
    fixed = [
        (term, mean) for term, (mean, spread) in priors if spread <= EXACT_PRIOR_SHARE * abs(mean)
    ]
    if len(fixed) == len(terms):
        effects = Effects(tuple(term for term, _ in fixed), np.array([mean for _, mean in fixed]))
        return Estimate.given(effects, rows)
    recent = slice(-EFFECTS_LENGTH, None)
    sample, design = z[recent], _design(terms, rows.part(recent), priors)
    known, freedom = ~np.isnan(sample), settings.prior_freedom
    design.values[spurious_terms(sample, terms, design, periods, settings)] = 0.0
    posterior = shrunk_regression(sample, design, periods, freedom)
    passed = np.zeros(len(terms), bool)
    if may_pass:
        passed = member_slopes(sample, terms, design, posterior, periods, settings)

    kept = _supported_terms(terms, design, posterior, negligible, settings)
    has_prior = ~np.isnan(design.spreads)
    kept = (kept | has_prior) & ~passed & (posterior.errors > 0)
    slopes = tuple(term for term in compress(terms, passed) if isinstance(term, Slope))
    curves = list(_member_curves(terms, posterior, [slope.column for slope in slopes]))
    for _, in_curve in curves:
        kept &= ~in_curve
    kept_terms, values = tuple(compress(terms, kept)), design.values[kept]
    coefs = posterior.coefs[kept]
    earlier = rows.part(slice(len(z) - len(sample)))
    past = np.r_[Effects(kept_terms, coefs).total(earlier) if len(earlier) else [], coefs @ values]

    length = drift_length(rows, Effects(kept_terms).periods, settings)
    if kept.any() and len(sample) > _DRIFT_LENGTHS_NEEDED * length:
        # Effects may have changed: correct them by a regression on the recent residuals.
        latest = slice(-int(length), None)
        residuals = (sample - posterior.coefs @ design.values)[latest]
        latest_design = design.only(kept).without_priors()._replace(values=values[:, latest])
        drift = shrunk_regression(residuals, latest_design, periods, freedom)
        drifted = drift.evidence > settings.evidence
        coefs = coefs + drifted * drift.coefs
        past[latest] += (drifted * drift.coefs) @ latest_design.values

    covariance = posterior.covariance[np.ix_(kept, kept)]
    root = _covariance_root(covariance) if settings.effect_errors else np.empty((len(coefs), 0))
    season = longest_season(periods[:1], len(sample))
    seasonal_means = _seasonal_means(values, known, rows.numbers[recent], season)
    # At the lowest frequencies, this is the share of the errors' power that persistence adds.
    low_frequency_share = 1 - (1 - posterior.persistence) ** 2
    wander = (
        settings.hidden_wander * low_frequency_share
        if is_kind(kept_terms, FourierTerm).any()
        else 0.0
    )
    effects = Effects(kept_terms, coefs, root, posterior.persistence, seasonal_means, wander)
    return Estimate(
        effects=effects,
        past=past,
        passed=slopes,
        coefs=posterior.coefs,
        errors=posterior.errors,
        curves=tuple(curve for curve, _ in curves),
    )
