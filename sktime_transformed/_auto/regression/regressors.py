"""Screens the columns of X, and selects those that the ensemble members estimate themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._records import stored
from ..._tuning.settings import Settings
from ..._types import Array
from .least_squares import FEWEST_VALUES, Posterior, longest_season, subtract_seasonal_means
from .shrinkage import Design
from .terms import Lag, Slope, SplineTerm, Term, is_kind

# A column is calm while it keeps within this share of its range.
_CALM_SHARE = 0.25
# One that has been calm for more rows than this is left to the regression, which sees them all.
_LONGEST_CALM = 1000
# The members do not shrink coefficients, so they get few columns, and this many values for each.
_MOST_MEMBER_COLUMNS, _VALUES_PER_COLUMN = 8, 10
# In a short series, a column need only leave its median in one row of this many.
_ROWS_PER_DEPARTURE = 8
# A test on the means of whole cycles needs more cycles than this to be reliable.
_FEWEST_CYCLES = 20
# An autoregression of this order whitens the changes of a level with noise around it.
_LONGEST_LAG = 8
# Variation under these shares of a column's norm, and of its largest value, is rounding error.
_NORM_TOLERANCE, _VALUE_TOLERANCE = 1e-7, 1e-11
# The log Bayes factor from which members estimate the size of a curve, and its lags, themselves.
_CLEAR_CURVE_EVIDENCE = 20.0
# Curves and lags are rarer than a line and fit more by chance, so they need this much larger a t.
_FLEXIBILITY_PENALTY = 1
# A standard error above this share of the prior's means that the estimate rests on the prior.
_PRIOR_DOMINATED_SHARE = 0.5


@stored("column_use")
class ColumnUse(NamedTuple):
    """A selection of the columns of X, each clipped to a range."""

    columns: Array
    lows: Array
    highs: Array

    def of(self, X: Array) -> Array:
        return np.clip(X[:, self.columns], self.lows, self.highs)


def slope_columns(slopes: Sequence[Slope]) -> ColumnUse:
    """Return the columns of these slopes, within the same limits."""
    columns = np.array([slope.column for slope in slopes], np.int64)
    lows, highs = np.array([(slope.low, slope.high) for slope in slopes]).reshape(-1, 2).T
    return ColumnUse(columns, lows, highs)


def independent_columns(X: Array) -> Array:
    """Return a mask of the columns that vary and are not collinear with earlier ones."""
    centred = X - X.mean(axis=0)
    tolerances = np.maximum(
        _NORM_TOLERANCE * np.linalg.norm(centred, axis=0), _VALUE_TOLERANCE * np.abs(X).max(axis=0)
    )
    usable, basis = np.zeros(X.shape[1], bool), np.empty((len(X), 0))
    for index, column in enumerate(centred.T):
        residual = column - basis @ (basis.T @ column)
        residual_norm = np.linalg.norm(residual)
        # Past as many columns as rows, all are combinations, and shrinkage must tell them apart.
        is_saturated = basis.shape[1] >= len(X) - 1 and np.linalg.norm(column) > tolerances[index]
        usable[index] = is_saturated or residual_norm > max(tolerances[index], _VALUE_TOLERANCE)
        if usable[index] and not is_saturated:
            basis = np.column_stack([basis, residual / residual_norm])
    return usable


def calm_lengths(X: Array) -> Array:
    """Return for each column how many of its last rows stay in a small part of its range."""
    latest_first = X[::-1]
    ranges = np.fmax.accumulate(latest_first) - np.fmin.accumulate(latest_first)
    return np.count_nonzero(ranges < _CALM_SHARE * ranges[-1], axis=0)


def drift_shares(rows: Array) -> Array:
    """Return for each row how much it drifts: 1 for a smooth trend, 0 if it is plainly stationary.

    This is one minus its von Neumann ratio over the 5% point of that ratio for a random walk, which
    is about 26 / (n + 4) (Sargan and Bhargava 1983). A flag switches, and never drifts.
    """
    ratios = (np.diff(rows) ** 2).mean(axis=1) / np.maximum(rows.var(axis=1), 1e-300)
    is_between = (rows > rows.min(axis=1, keepdims=True)) & (rows < rows.max(axis=1, keepdims=True))
    return np.maximum(1 - ratios * (rows.shape[1] + 4) / 26, 0.0) * is_between.any(axis=1)


def change_statistics(rows: Array, known: Array, period: int, controls: Sequence[int]) -> Array:
    """Return each row's absolute t statistic as a regressor of the last row, in differences.

    The drift, the season and the rows `controls` are partialled out. All rows are then prewhitened
    by the last row's autoregression, so the statistic holds even if its level wanders or shifts.
    """
    times, weights = np.flatnonzero(known), np.zeros(len(known))
    changes: Array = np.zeros(rows.shape)
    changes[:, times[1:]], weights[times[1:]] = np.diff(rows[:, times]) / np.diff(times), 1.0
    changes = subtract_seasonal_means(changes, weights, period)[:, times[1:]]
    basis = changes[list(controls)]
    changes -= np.linalg.lstsq(basis.T, changes.T)[0].T @ basis
    order = min(changes.shape[1] // _VALUES_PER_COLUMN, _LONGEST_LAG)
    lagged = sliding_window_view(changes, order + 1, axis=1)
    whitened = lagged @ np.append(-np.linalg.lstsq(lagged[-1, :, :-1], lagged[-1, :, -1])[0], 1.0)
    norms = np.linalg.norm(whitened, axis=1)
    correlations = whitened[:-1] @ whitened[-1] / np.maximum(norms[:-1] * norms[-1], 1e-300)
    freedom = whitened.shape[1] - len(controls) - len(np.unique(times % period))
    # The root of the likelihood ratio is near normal even with few values, as Student's t is not.
    return np.sqrt(-max(freedom, 0) * np.log(np.maximum(1 - correlations**2, 1e-12)))


def cycle_mean_statistics(rows: Array, known: Array, period: int) -> Array:
    """Return the `change_statistics` of the means of whole cycles, or 0 if there are few."""
    n_cycles = len(known) // period
    weights = known[: n_cycles * period].reshape(n_cycles, period)
    sums = (rows[:, : n_cycles * period].reshape(len(rows), n_cycles, period) * weights).sum(axis=2)
    counts = weights.sum(axis=1)
    if period == 1 or np.count_nonzero(counts) <= _FEWEST_CYCLES:
        return np.zeros(len(rows) - 1)
    return change_statistics(sums / np.maximum(counts, 1), counts > 0, 1, controls=())


def select_member_columns(X: Array, statistics: Array, least_statistic: float) -> Array:
    """Return a mask of the most significant columns that can be estimated without a prior."""
    n_departures = (np.median(X, axis=0) != X).sum(axis=0)
    varies_often = n_departures >= min(_VALUES_PER_COLUMN, len(X) // _ROWS_PER_DEPARTURE)
    eligible = (statistics > least_statistic) & varies_often & (calm_lengths(X) < _LONGEST_CALM)
    most_columns = min(max(len(X) // _VALUES_PER_COLUMN, 1), _MOST_MEMBER_COLUMNS)
    ranks = np.argsort(np.argsort(-np.where(eligible, statistics, -1.0)))
    return eligible & (ranks < most_columns)


def spurious_terms(
    sample: Array,
    terms: Sequence[Term],
    design: Design,
    periods: tuple[int, ...],
    settings: Settings,
) -> Array:
    """Return a mask of the terms whose column drifts, and whose changes the series ignores.

    Such a column could explain any step or trend, as in a spurious regression (Granger and Newbold
    1974). The more it drifts, the larger the t statistic that its differences need, unless a prior
    from other series supports it.
    """
    slopes, known = np.flatnonzero(is_kind(terms, Slope)), ~np.isnan(sample)
    if not len(slopes) or known.sum() < FEWEST_VALUES:
        return np.zeros(len(terms), bool)
    columns, has_prior_support = design.values[slopes], np.abs(design.means) > design.spreads
    thresholds = (
        settings.drifting_statistic * drift_shares(columns[:, known]) * ~has_prior_support[slopes]
    )
    if not thresholds.any():
        return np.zeros(len(terms), bool)
    absolute_deviations = np.abs(columns - np.median(columns[:, known], axis=1, keepdims=True))
    previous = np.c_[columns[:, :1], columns[:, :-1]]
    rows = np.vstack([columns, absolute_deviations, previous, sample])
    season = longest_season(periods, len(sample))
    statistics = change_statistics(rows, known, season, np.flatnonzero(thresholds == 0).tolist())
    line_statistics, curve_statistics, lag_statistics = statistics.reshape(3, -1)
    no_curve = (thresholds > 0) & (curve_statistics < thresholds + _FLEXIBILITY_PENALTY)
    no_lag = (thresholds > 0) & (
        np.maximum(line_statistics, lag_statistics) < thresholds + _FLEXIBILITY_PENALTY
    )
    unsupported = {
        Lag: slopes[no_lag],
        SplineTerm: slopes[no_curve],
        Slope: slopes[no_curve & (line_statistics < thresholds)],
    }
    dropped = {
        (kind, terms[number].part) for kind in unsupported for number in unsupported[kind].tolist()
    }
    return np.array([(type(term), term.part) in dropped for term in terms])


def clear_spline_terms(terms: Sequence[Term], posterior: Posterior) -> Array:
    """Return a mask of the fitted spline terms whose curve has overwhelming evidence."""
    return (
        is_kind(terms, SplineTerm)
        & (posterior.evidence > _CLEAR_CURVE_EVIDENCE)
        & (posterior.errors > 0)
    )


def _regressor_statistics(
    sample: Array,
    terms: Sequence[Term],
    design: Design,
    posterior: Posterior,
    periods: tuple[int, ...],
    enough: float,
) -> Array:
    """Return for each slope the largest t statistic of three ways in which its column may act.

    These are as a line, as a curve, and through the means of whole seasonal cycles. The last is
    tried only if some column is not yet past `enough`.
    """
    slopes = np.flatnonzero(is_kind(terms, Slope))
    errors = np.maximum(posterior.errors[slopes], 1e-150)
    # The members have no priors, so only the evidence in this series counts.
    rests_on_prior = errors > _PRIOR_DOMINATED_SHARE * design.spreads[slopes]
    as_line = np.where(rests_on_prior, 0.0, np.abs(posterior.coefs[slopes]) / errors)
    # A U-shaped effect, as of temperature on load, has no slope.
    spline_terms = np.flatnonzero(clear_spline_terms(terms, posterior)).tolist()
    curve_evidence = {terms[number].part: posterior.evidence[number] for number in spline_terms}
    as_curve = np.sqrt(
        [2 * curve_evidence.get(terms[number].part, 0.0) for number in slopes.tolist()]
    )
    statistics = np.maximum(as_line, as_curve)
    if not periods or statistics.min() > enough:
        return statistics
    # A holiday lowers the day's load, but whitening leaves only its steps at midnight.
    rows = np.vstack(
        [design.values[slopes], np.nan_to_num(sample - posterior.coefs @ design.values)]
    )
    known = ~np.isnan(sample)
    rows = subtract_seasonal_means(rows, 1.0 * known, longest_season(periods, len(known)))
    over_cycles = cycle_mean_statistics(rows, known, min(periods))
    return np.maximum(statistics, over_cycles)


def member_slopes(
    sample: Array,
    terms: Sequence[Term],
    design: Design,
    posterior: Posterior,
    periods: tuple[int, ...],
    settings: Settings,
) -> Array:
    """Return a mask of the slopes that are clear enough for each member to estimate itself."""
    slopes, passed = np.flatnonzero(is_kind(terms, Slope)), np.zeros(len(terms), bool)
    known = ~np.isnan(sample)
    if len(slopes) and known.any():
        values = design.values[slopes]
        strong = settings.strong_statistic
        statistics = _regressor_statistics(sample, terms, design, posterior, periods, strong)
        chosen = select_member_columns(values.T[known], statistics, strong)
        adjusted = subtract_seasonal_means(
            values[chosen], 1.0 * known, longest_season(periods, len(known))
        )
        passed[slopes[chosen]] = independent_columns(adjusted.T[known])
    return passed
