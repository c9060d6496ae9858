"""Telling outliers from real change.

A seasonally adjusted series that makes an extreme jump has an outlier, or a run of them, if it
comes back, and is undecided while it may yet do so. What moves by ordinary steps is real, however
far it goes; and so is a jump that recurs with the season, a special day or a regressor.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ..._models.observation import error_codes
from ..._tuning.settings import Settings
from ..._types import Array
from ..decomposition import median_of, robust_deviation, run_bounds, runs
from .jumps import (
    FEWEST_JUMPS,
    JUMP_SHARE,
    OUTLIER,
    UNDECIDED,
    Adjusted,
    Anomaly,
    Observed,
    OutlierSearch,
)
from .level_shifts import MIN_LEVEL_FACTOR, find_shift

# A shorter series does not show what is usual. The rounds are limited to bound the cost.
_MIN_LENGTH, _MAX_ROUNDS = 12, 5
# In robust standard deviations: a jump is unusual past the first, and noise within the second.
_UNUSUAL, _NOISE = 3.0, 2.0
# A peak that no other occasion can confirm is believed up to this factor. A typo is larger.
_BELIEVED_RISE = 10.0
# Up to this period, as in weeks of a year, a season may well peak on a single value.
_PEAKED_PERIOD = 60
# On the log scale, no heavy tail excuses a jump of this many times `wild_jump`. A slump's
# recovery would pass for such a tail.
_LOG_LIMIT = 3.6
# A stuck run needs this log-likelihood ratio, beyond log(n) for the choice of its start.
_STUCK_EVIDENCE = 2
# The scale of few jumps is uncertain, so the limit rises by this much over their number.
_SMALL_SAMPLE_MARGIN = 30
# If causes move in this share of the rows, too few other jumps remain to judge the tails by.
_MAX_EXPLAINED_SHARE = 0.7
# A long season's peak may move between cycles, by one more step from each of these periods on.
_SLACK_PERIODS = (30, 300)
# The recovery from a run of outliers may take so many times the run's length.
_RECOVERY_LENGTHS = 3
# It takes this many values to show a level.
_LEVEL_WINDOW = 3
# However long an undecided jump has lasted, the series may still return.
_MAX_LASTING_CHANCE = 0.95
# Changes over 4 steps are twice those over one in a random walk, and equal in white noise.
_WALK_LAG, _WALK_SPREAD = 4, 1.4
# In a random walk, a last jump by less than this factor is taken as real.
_MODEST_FACTOR = 2
# An outlying value that comes this often is an error code.
_CODE_REPEATS = 3
# More outliers than the first number, plus one in so many rows, are part of the series' behaviour.
_FEW_OUTLIERS, _ROWS_PER_OUTLIER = 3, 250


def _stuck_runs(y: Array, patience: int) -> Iterator[Anomaly]:
    """Yield the runs of one value that are too long for chance, and begin and end with a jump."""
    times = np.flatnonzero(~np.isnan(y))
    values, n, changes = y[times], len(times), np.diff(y[times])
    # A single repeat is never evidence enough.
    if not FEWEST_JUMPS <= (n_moves := np.count_nonzero(changes)) < len(changes) - 1:
        return
    # The series' own ends pass for jumps.
    jumps = np.r_[np.nan, changes / robust_deviation(np.abs(changes[changes != 0])), np.nan]
    starts, lasts = run_bounds(changes == 0)
    into, out = jumps[starts], jumps[lasts + 1]
    is_smooth = (np.abs(into) < _UNUSUAL) | (np.abs(out) < _UNUSUAL) | (into * out > 0)
    is_smooth |= values[starts] == 0  # The search for closures has judged these.
    for start, end in zip(starts[~is_smooth], lasts[~is_smooth] + 1, strict=True):
        # The chance of a repeat is their share elsewhere, or that of this value if it came back.
        length, repeats = end - start, n - n_moves
        repeats = min(repeats, np.count_nonzero(values == values[start])) if end < n else repeats
        evidence = (length - 1) * math.log((n - length + 1) / (repeats - length + 0.5))
        if evidence > math.log(n) + _STUCK_EVIDENCE and 2 * length < n and start < n - patience:
            yield Anomaly(int(times[start]), int(times[end - 1]) + 1, OUTLIER)


def _extreme_limit(sizes: Array, settings: Settings) -> float:
    """Return the size from which a jump is extreme, all in robust standard deviations.

    Going up through the sizes, each is ordinary unless it exceeds both `wild_jump` and the square
    of the one before over `ordinary_jump`. Heavy tails thus stay ordinary, being unbroken, while
    any number of error codes stand apart.
    """
    least = settings.wild_jump + _SMALL_SAMPLE_MARGIN / max(len(sizes), 1)
    ordered = np.append(0.0, np.sort(sizes[sizes > _NOISE]))
    limits = np.maximum(ordered**2 / settings.ordinary_jump, least)
    breaks = np.flatnonzero(ordered[1:] > limits[:-1])
    return float(limits[breaks[0] if len(breaks) else -1])


def _extremeness(series: Observed, adjusted: Adjusted) -> Array:
    """Return each jump's size as a multiple of the size from which it is extreme."""
    sizes, counted, settings = np.abs(adjusted.jumps), adjusted.is_noisy, series.screen.settings
    if sizes.max() > settings.wild_jump:
        # Jumps that have a cause do not show how heavy the tails of the others are.
        has_cause = series.cause_moves.any(axis=0)
        if has_cause.mean() < _MAX_EXPLAINED_SHARE:
            counted = counted & ~has_cause
    limit = _extreme_limit(sizes[counted], settings)
    cap = _LOG_LIMIT * settings.wild_jump if adjusted.scale.is_log else math.inf
    return sizes / min(limit, cap)


def _extreme_jumps(series: Observed) -> Iterator[tuple[int, Adjusted, Array]]:
    """Yield each extreme jump's index, with the series and `_extremeness` on its clearest scale.

    A jump must be extreme on the plain or the log scale, and unusual on the other: a flood is
    ordinary in logs, and a fall to near 0 on the plain scale.
    """
    plain, logged = series.plain, series.logged
    sizes = np.abs([plain.jumps, logged.jumps])
    if sizes.max() <= series.screen.settings.wild_jump:
        return
    on_plain, on_logs = _extremeness(series, plain), _extremeness(series, logged)
    is_unusual = sizes.min(axis=0) > _UNUSUAL
    is_extreme = (is_unusual & (np.maximum(on_plain, on_logs) > 1)) | (on_plain > _UNUSUAL)
    for index in np.flatnonzero(is_extreme).tolist():
        yield (index, logged, on_logs) if on_logs[index] > 1 else (index, plain, on_plain)


def _recurs(series: Observed, index: int, jumps: Array) -> bool:
    """Whether the jump comes again a long season away, or with a special day or regressor."""
    shares, period = jumps / jumps[index], series.screen.long_period
    others = series.a_cycle_away(index, slack=sum(period >= limit for limit in _SLACK_PERIODS))
    if (shares[others] > JUMP_SHARE).any():
        return True
    is_credible = abs(series.y[index]) < _BELIEVED_RISE * abs(series.y[index - 1])
    if 0 < period <= _PEAKED_PERIOD:
        if not len(others) and is_credible and jumps[index] > 0:
            return True
        # A holiday may shut a day, but one whole week or month at 0 is more likely an outage.
        is_credible &= series.y[index] != 0
    for moves in series.cause_moves[series.cause_moves[:, index] != 0]:
        alike = moves == moves[index]
        alike[index] = False
        is_explained = np.median(shares[alike]) > JUMP_SHARE if alike.any() else is_credible
        if is_explained:
            return True
    return False


def _return_index(values: Array, start: int) -> int | None:
    """Return the first index at which the series is most of the way back from its jump."""
    away = (values[start:] - values[start - 1]) * np.sign(values[start] - values[start - 1])
    is_back = away < JUMP_SHARE * np.maximum.accumulate(away)
    return start + int(np.argmax(is_back)) if is_back.any() else None


def _ends_gradual_peak(values: Array, start: int, patience: int) -> bool:
    """Whether the jump ends a peak that the series had climbed by ordinary steps."""
    usual = median_of(values[max(start - 2 * patience - 1, 0) : start])
    ahead = median_of(values[start : start + patience])
    reach = JUMP_SHARE * abs(values[start] - values[start - 1])
    return bool(abs(values[start - 1] - usual) > reach > abs(ahead - usual))


def _recovery_index(adjusted: Adjusted, start: int, back: int, patience: int) -> int:
    """Return where a run that is most of the way back has returned to within the noise."""
    usual = median_of(adjusted.values[max(start - patience, 0) : start])
    recovery = adjusted.values[back:][: _RECOVERY_LENGTHS * (back - start)]
    away = (recovery - usual) * np.sign(adjusted.jumps[start])
    return back + int(np.argmax(away < _NOISE * adjusted.unit)) if back > start + 1 else back


def _undecided_end(series: Observed, start: int) -> Iterator[Anomaly]:
    """Yield the values from `start` on as undecided between outliers and a new level.

    Nothing is yielded for a modest jump in a random walk.
    """
    n, values = len(series.y), series.plain.values
    last = slice(max(start, n - _LEVEL_WINDOW), n)
    level = float(series.y[last].mean())
    move = float(values[last].mean() - values[max(start - _LEVEL_WINDOW, 0) : start].mean())
    multiplies = series.logged.scale.is_log and level > move and level >= 0
    factor, offset = (
        (max(level / (level - move), MIN_LEVEL_FACTOR), 0.0) if multiplies else (1.0, move)
    )
    # Of the runs of outliers, one in k lasts for k values.
    chance = min(1 - (1 - series.screen.settings.lasting_chance) / (n - start), _MAX_LASTING_CHANCE)
    first, end = int(series.times[start]), int(series.times[-1]) + 1
    # Where jumps usually last, as in a random walk, a modest one is simply believed.
    logged = series.logged
    spread = robust_deviation(np.abs(logged.values[_WALK_LAG:] - logged.values[:-_WALK_LAG]))
    is_random_walk = spread > _WALK_SPREAD * logged.unit
    is_modest = multiplies and 1 / _MODEST_FACTOR < factor < _MODEST_FACTOR
    if not (is_random_walk and is_modest):
        yield Anomaly(first, end, UNDECIDED, factor, offset, chance)


def _outliers(series: Observed) -> Iterator[Anomaly]:
    """Yield the runs of outliers, and any undecided end."""
    times, n, patience, handled_until = series.times, len(series.y), series.screen.patience, 0
    for start, adjusted, extremeness in _extreme_jumps(series):
        if start <= handled_until or _ends_gradual_peak(adjusted.values, start, patience):
            continue
        back = _return_index(adjusted.values, start)
        length = (back or n) - start
        if not handled_until and start < _LEVEL_WINDOW and length > patience:
            # The values before the jump are the outliers.
            handled_until = start
            yield Anomaly(int(times[0]), int(times[start - 1]) + 1, OUTLIER)
        elif _recurs(series, start, adjusted.jumps):
            handled_until = start + length if length <= patience else start
        elif back is None:
            if length <= patience:
                yield from _undecided_end(series, start)
                return
        elif length <= patience or (
            2 * length < start and (extremeness[back] > 1 or 2 * length < n - back)
        ):
            handled_until = _recovery_index(adjusted, start, back, patience)
            yield Anomaly(int(times[start]), int(times[handled_until - 1]) + 1, OUTLIER)


def _without(y: Array, episodes: list[Anomaly]) -> Array:
    """Return a copy of `y` with NaN in the rows of these anomalies."""
    y = y.copy()
    for episode in episodes:
        y[episode.start : episode.end] = np.nan
    return y


def _drop_habitual_outliers(episodes: list[Anomaly], y: Array) -> list[Anomaly]:
    """Return the anomalies without the outliers that are so frequent as to be normal.

    Promotions are an example. Error codes and the very largest values remain outliers.
    """
    repeats = Counter(y[episode.start] for episode in episodes)
    one_offs = [
        e
        for e in episodes
        if e.kind == OUTLIER and (repeats[y[e.start]] < _CODE_REPEATS or not y[e.start])
    ]
    if len(one_offs) <= _FEW_OUTLIERS + len(y) / _ROWS_PER_OUTLIER:
        return episodes
    distances = np.abs(y[[episode.start for episode in one_offs]] - np.nanmedian(y))
    is_usual = distances < _BELIEVED_RISE * np.median(distances)
    usual = {episode for episode, holds in zip(one_offs, is_usual, strict=True) if holds}
    return [episode for episode in episodes if episode not in usual]


def find_anomalies(y: Array, screen: OutlierSearch, causes: Callable[[], Array]) -> list[Anomaly]:
    """Return the outliers and level shifts of a series, in order.

    `causes` gives a row for each regressor or special day. It is called only if needed.
    """
    data_errors = [Anomaly(*run, OUTLIER) for run in runs(error_codes(y))]
    data_errors += _stuck_runs(_without(y, data_errors), screen.patience)
    series = Observed(_without(y, data_errors), screen, causes)
    episodes: list[Anomaly] = []
    shift_in = lru_cache(maxsize=1)(find_shift)  # A round without outliers sees the same series.
    # What was detected may have hidden more, so each round looks at the series without it.
    for _ in range(_MAX_ROUNDS if len(series.y) >= _MIN_LENGTH else 0):
        is_settled = all(episode.kind != UNDECIDED for episode in episodes)
        detected = [
            episode for episode in _outliers(series) if is_settled or episode.kind != UNDECIDED
        ]
        values = series.with_gaps
        series = Observed(_without(values, detected), screen, causes) if detected else series
        shift = shift_in(series)
        if shift is not None and all(episode.start != shift.start for episode in episodes):
            # The outliers were judged by the noise of two levels, and are looked for again.
            detected, earlier = [shift], shift.factor * values[: shift.start] + shift.offset
            series = Observed(np.r_[earlier, values[shift.start :]], screen, causes)
        episodes += detected
        if not detected:
            break
    return sorted(data_errors + _drop_habitual_outliers(episodes, y))
