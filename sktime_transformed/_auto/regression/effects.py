"""The effects of long seasons, special days, the month and X, from one penalised regression."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._models.base import Parts, summed
from ..._records import stored
from ..._tuning.settings import Settings
from ..._types import Array
from ..rows import DAYS_A_YEAR, Rows
from .least_squares import FEWEST_VALUES, Posterior, less_season, longest_season, shrunk_regression
from .regressors import (
    change_statistics,
    drift_shares,
    for_members,
    independent_columns,
    statistics_of_cycles,
)
from .shrinkage import Design
from .special_days import Event, Feast
from .terms import Bend, MonthDay, MonthWave, Slope, Term, TradingDays, Wave, design_of

# Effects are estimated on this many last values, which bounds the memory.
EFFECTS_LENGTH = 25_000
# An effect under this share of the noise is dropped.
NEGLIGIBLE = 0.05
# A prior with a deviation of this share of its mean leaves the data nothing to add.
SETTLED = 0.05
_PLAIN_STATISTIC = 2.5
# The log Bayes factor from which members estimate the size of a curve, and its lags, themselves.
_PLAIN_CURVE = 20.0


@stored("regression")
@dataclass(frozen=True, eq=False)
class Effects:
    """The sum of `coefs` times `terms`, on a working scale."""

    terms: tuple[Term, ...] = ()
    coefs: Array = field(default_factory=lambda: np.empty(0))
    # The error of the coefficients is root @ (standard normal scores).
    root: Array = field(default_factory=lambda: np.empty((0, 0)))
    # How much of an error in the latest effects passes for the level, and so is carried forward.
    persistence: float = 0.0
    # Each term's mean in the sample, by place in the shortest season.
    usual: Array = field(default_factory=lambda: np.empty((0, 0)))
    # The variance of the slow noise that the seasons took up, over that of their own error.
    wander: float = 0.0

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple({term.part: None for term in self.terms if isinstance(term.part, float)})

    def total(self, rows: Rows) -> Array:
        total = np.zeros(len(rows))
        for coef, term in zip(self.coefs.tolist(), self.terms, strict=True):
            total += coef * term.values(rows)
        return total

    def parts(self, rows: Rows) -> Parts:
        pairs = zip(self.coefs.tolist(), self.terms, strict=True)
        return summed((coef, {term.part: term.values(rows)}) for coef, term in pairs)

    def _unusual(self, rows: Rows) -> Array:
        """The terms at these rows, less what the members' own level and season take up."""
        design = design_of(self.terms, rows)
        return (
            design - self.usual[:, rows.numbers % self.usual.shape[1]]
            if self.usual.size
            else design
        )

    @property
    def n_errors(self) -> int:
        """How many independent scores their error is made of."""
        return self.root.shape[1] * (2 if self.wander else 1)

    def error_loadings(self, rows: Rows, latest: Rows) -> Array:
        """L such that L'L is the covariance of the error at these rows, with the fewest rows."""
        carried = self.persistence * self._unusual(latest).mean(axis=1, keepdims=True)
        loadings = self.root.T @ (self._unusual(rows) - carried)
        if self.wander:
            # The members never saw that noise, but it will go on, from the latest value.
            moves = design_of(self.terms, rows) - design_of(self.terms, latest)[:, -1:]
            of_seasons = self.root.T * _marks(self.terms, Wave)
            loadings = np.vstack([loadings, np.sqrt(self.wander) * of_seasons @ moves])
        return (
            np.asarray(np.linalg.qr(loadings, mode="r")) if len(loadings) > len(rows) else loadings
        )


@stored("slope_estimate")
class SlopeEstimate(NamedTuple):
    """On the working scale, whether the effect was then kept, dropped or left to the members."""

    column: int
    coef: float
    error: float


@stored("passed_curve")
class Curve(NamedTuple):
    """The bends of one column of X, whose sum is a further regressor of the members."""

    column: int
    bends: Effects

    def of(self, X: Array) -> Array:
        """NaN where the column is."""
        total = self.bends.total(Rows(None, np.arange(len(X)), X))
        return np.where(np.isnan(X[:, self.column]), np.nan, total)


class EffectPrior(NamedTuple):
    """Of a coefficient, from other series."""

    mean: float
    spread: float


class Estimate(NamedTuple):
    effects: Effects
    past: Array  # The effects in the sample.
    passed: tuple[Slope, ...]  # Their columns are left to the members.
    coefs: Array  # Of every term that was offered, as are `errors`.
    errors: Array
    curves: tuple[Curve, ...] = ()  # They are left to the members too.

    @classmethod
    def given(cls, effects: Effects, rows: Rows) -> "Estimate":
        """Of effects that are taken as they are, without a regression."""
        zeros = np.zeros(len(effects.terms))
        return cls(effects, effects.total(rows), (), zeros, zeros)


def _design(
    terms: Sequence[Term], rows: Rows, priors: Sequence[tuple[Term, EffectPrior]]
) -> Design:
    numbers: dict[str, int] = {}
    given = {id(term): prior for term, prior in priors}
    means, spreads = np.array([given.get(id(term), (0.0, np.nan)) for term in terms]).T
    return Design(
        values=design_of(terms, rows),
        sizes=np.array([term.size for term in terms]),
        groups=np.array([numbers.setdefault(term.group, len(numbers)) for term in terms]),
        means=means,
        spreads=spreads,
        is_doubted=_marks(terms, Bend, Feast, MonthDay, MonthWave, TradingDays) & np.isnan(spreads),
    )


def _marks(terms: Sequence[Term], *kinds: type) -> Array:
    return np.array([isinstance(term, kinds) for term in terms], bool)


def _only_drifting(
    sample: Array,
    terms: Sequence[Term],
    design: Design,
    periods: tuple[int, ...],
    settings: Settings,
) -> Array:
    """Return a mask of the terms whose column drifts, and whose changes the series does not follow.

    Such a column could explain any step or trend. The more it drifts, the more its changes must
    show, unless other series vouch for it.
    """
    slopes, known = np.flatnonzero(_marks(terms, Slope)), ~np.isnan(sample)
    if not len(slopes) or known.sum() < FEWEST_VALUES:
        return np.zeros(len(terms), bool)
    lines, is_vouched_for = design.values[slopes], np.abs(design.means) > design.spreads
    needed = settings.drifting_statistic * drift_shares(lines[:, known]) * ~is_vouched_for[slopes]
    if not needed.any():
        return np.zeros(len(terms), bool)
    folded = np.abs(lines - np.median(lines[:, known], axis=1, keepdims=True))
    rows, season = np.vstack([lines, folded, sample]), longest_season(periods, len(sample))
    statistics = change_statistics(rows, known, season, np.flatnonzero(needed == 0).tolist())
    as_line, as_curve = statistics.reshape(2, -1)
    # A curve is the rarer effect, and the further it bends the more it can explain by chance.
    no_curve = (needed > 0) & (as_curve < needed + 1)
    idle = {Bend: slopes[no_curve], Slope: slopes[no_curve & (as_line < needed)]}
    dropped = {(kind, terms[number].part) for kind in idle for number in idle[kind].tolist()}
    return np.array([(type(term), term.part) in dropped for term in terms])


def _plain_bends(terms: Sequence[Term], found: Posterior) -> Array:
    return _marks(terms, Bend) & (found.evidence > _PLAIN_CURVE) & (found.errors > 0)


def _strengths(
    sample: Array, terms: Sequence[Term], design: Design, found: Posterior, periods: tuple[int, ...]
) -> Array:
    """For each slope, the largest t statistic of three ways in which its column could act."""
    slopes = np.flatnonzero(_marks(terms, Slope))
    errors = np.maximum(found.errors[slopes], 1e-150)
    # It is the series' own evidence that a member would have to go by.
    is_given = errors > 0.5 * design.spreads[slopes]
    at_once = np.where(is_given, 0.0, np.abs(found.coefs[slopes]) / errors)
    # A U-shaped effect, as of temperature on load, has no slope.
    plain = np.flatnonzero(_plain_bends(terms, found)).tolist()
    curves = {terms[number].part: found.evidence[number] for number in plain}
    as_curve = np.sqrt([2 * curves.get(terms[number].part, 0.0) for number in slopes.tolist()])
    # A holiday lowers the day's load, but whitening leaves only its steps at midnight.
    rows = np.vstack([design.values[slopes], np.nan_to_num(sample - found.coefs @ design.values)])
    known = ~np.isnan(sample)
    rows = less_season(rows, 1.0 * known, longest_season(periods, len(known)))
    over_cycles = statistics_of_cycles(rows, known, min(periods, default=1))
    return np.max([at_once, as_curve, over_cycles], axis=0)


def _passed(
    sample: Array,
    terms: Sequence[Term],
    design: Design,
    found: Posterior,
    periods: tuple[int, ...],
    settings: Settings,
) -> Array:
    """A mask of the slopes that are plain enough for each member to estimate on its own scale."""
    slopes, passed = np.flatnonzero(_marks(terms, Slope)), np.zeros(len(terms), bool)
    known = ~np.isnan(sample)
    if len(slopes) and known.any():
        values, strengths = design.values[slopes], _strengths(sample, terms, design, found, periods)
        chosen = for_members(values.T[known], strengths, settings.strong_statistic)
        beyond_season = less_season(
            values[chosen], 1.0 * known, longest_season(periods, len(known))
        )
        passed[slopes[chosen]] = independent_columns(beyond_season.T[known])
    return passed


def _passed_curves(
    terms: Sequence[Term], found: Posterior, columns: list[int]
) -> Iterator[tuple[Curve, Array]]:
    """The plain curves of these columns, each with the mask of its terms."""
    plain = _plain_bends(terms, found)
    for column in columns:
        bends = plain & np.array([term.part == (column,) for term in terms])
        if bends.any():
            root = _root(found.covariance[np.ix_(bends, bends)])
            effects = Effects(tuple(compress(terms, bends)), found.coefs[bends], root)
            yield Curve(column, effects), bends


def _noticed(
    terms: Sequence[Term], design: Design, found: Posterior, negligible: float, settings: Settings
) -> Array:
    """A group needs evidence as a whole. Special days and slopes then stand or fall one by one."""
    needed = np.where(_marks(terms, Wave, Event), settings.evidence, settings.rare_evidence)
    of_days, of_slopes = _marks(terms, Event), _marks(terms, Slope)
    has_evidence = (found.evidence > needed) | of_slopes
    # Feasts are asked of every series, so they need their group's evidence. Among days that were
    # named or found, one plain effect is enough, which that evidence would hardly show.
    if (expected := of_days & ~_marks(terms, Feast)).any():
        coefs, errors = found.coefs[expected], found.errors[expected]
        largest = np.abs(coefs @ design.values[expected]).max()
        if (np.abs(coefs) > _PLAIN_STATISTIC * errors).any() or largest > 1.5 * found.deviation:
            has_evidence |= expected
    is_small = np.abs(found.coefs) / design.sizes <= negligible * found.deviation
    return has_evidence & ~((of_days | of_slopes) & is_small)


def _usual(values: Array, known: Array, numbers: Array, period: int) -> Array:
    if known.sum() < FEWEST_VALUES:  # The members cannot have taken anything up.
        return np.empty((0, 0))
    at_place = known & (numbers % period == np.arange(period)[:, None])
    return values @ at_place.T / np.maximum(at_place.sum(axis=1), 1)


def _root(covariance: Array) -> Array:
    if not len(covariance):
        return covariance
    spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    return spreads[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))


def drift_length(rows: Rows, long_periods: Sequence[float], settings: Settings) -> float:
    """Over how many last values effects are taken to hold: some years, or long cycles."""
    year = [DAYS_A_YEAR / rows.step_in_days] if rows.step_in_days else []
    return max(settings.drift_years * max([*long_periods, *year], default=np.inf), 100)


def estimate_effects(
    z: Array,
    rows: Rows,
    terms: Sequence[Term],
    periods: tuple[int, ...],
    settings: Settings,
    *,
    priors: Sequence[tuple[Term, EffectPrior]] = (),
    may_pass: bool = True,
    negligible: float = NEGLIGIBLE,
) -> Estimate:
    """`periods` are the short seasons, which are allowed for but left to the members."""
    settled = [(term, mean) for term, (mean, spread) in priors if spread <= SETTLED * abs(mean)]
    if len(settled) == len(terms):
        effects = Effects(tuple(term for term, _ in settled), np.array([b for _, b in settled]))
        return Estimate.given(effects, rows)
    recent = slice(-EFFECTS_LENGTH, None)
    sample, design = z[recent], _design(terms, rows.part(recent), priors)
    known, freedom = ~np.isnan(sample), settings.prior_freedom
    design.values[_only_drifting(sample, terms, design, periods, settings)] = 0.0
    found = shrunk_regression(sample, design, periods, freedom)
    passed = _passed(sample, terms, design, found, periods, settings) & may_pass

    kept = _noticed(terms, design, found, negligible, settings)
    is_given = ~np.isnan(design.spreads)
    kept = (kept | is_given) & ~passed & (found.errors > 0)
    slopes = tuple(term for term in compress(terms, passed) if isinstance(term, Slope))
    curves = list(_passed_curves(terms, found, [slope.column for slope in slopes]))
    for _, bends in curves:
        kept &= ~bends
    chosen, values = tuple(compress(terms, kept)), design.values[kept]
    coefs = found.coefs[kept]
    earlier = rows.part(slice(len(z) - len(sample)))
    past = np.r_[Effects(chosen, coefs).total(earlier) if len(earlier) else [], coefs @ values]

    length = drift_length(rows, Effects(chosen).periods, settings)
    if kept.any() and len(sample) > 1.5 * length:
        late = slice(-int(length), None)
        rest = (sample - found.coefs @ design.values)[late]
        again = design.only(kept).without_priors()._replace(values=values[:, late])
        drift = shrunk_regression(rest, again, periods, freedom)
        drifted = drift.evidence > settings.evidence
        coefs = coefs + drifted * drift.coefs
        past[late] += (drifted * drift.coefs) @ again.values

    covariance = found.covariance[np.ix_(kept, kept)]
    root = _root(covariance) if settings.effect_errors else np.empty((len(coefs), 0))
    season = longest_season(periods[:1], len(sample))
    usual = _usual(values, known, rows.numbers[recent], season)
    # At the lowest frequencies, this is the share of the errors' power that persistence adds.
    slow_share = 1 - (1 - found.persistence) ** 2
    wander = settings.hidden_wander * slow_share if _marks(chosen, Wave).any() else 0.0
    effects = Effects(chosen, coefs, root, found.persistence, usual, wander)
    return Estimate(
        effects=effects,
        past=past,
        passed=slopes,
        coefs=found.coefs,
        errors=found.errors,
        curves=tuple(curve for curve, _ in curves),
    )
