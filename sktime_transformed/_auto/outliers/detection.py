"""Telling outliers from real change.

A seasonally adjusted series that makes an extreme jump has an outlier, or a run of them, if it
comes back, and is undecided while it may yet do so. What moves by ordinary steps is real, however
far it goes; and so is a jump that recurs with the season, a special day or a regressor.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from ..._models.observation import error_codes
from ..._tuning.settings import Settings
from ..._types import Array
from ..decomposition import median_of, robust_deviation, run_bounds, runs
from .jumps import FEWEST_JUMPS, OUTLIER, SHARE, UNDECIDED, Adjusted, Episode, Observed, Screen
from .level_shifts import find_shift

_SCREENED_LENGTH, _ROUNDS = 12, 5
# In robust standard deviations: a jump is unusual past the first, and noise within the second.
_UNUSUAL, _NOISE = 3.0, 2.0
# A peak that no other occasion can confirm is believed up to this factor. A typo is larger.
_BELIEVED_RISE = 10.0
# Up to this period, as in weeks of a year, a season may well peak on a single value.
_PEAKED_PERIOD = 60
# On the log scale, no heavy tail excuses a jump of this many times `wild_jump`. A slump's own
# recovery would pass for such a tail.
_LOG_LIMIT = 3.6


def _stuck_runs(y: Array, patience: int) -> Iterator[Episode]:
    """Yield the runs of one value that are too long for chance, and begin and end with a jump."""
    times = np.flatnonzero(~np.isnan(y))
    values, n, changes = y[times], len(times), np.diff(y[times])
    if (n_moves := np.count_nonzero(changes)) < FEWEST_JUMPS:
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
        if evidence > math.log(n) + 2 and 2 * length < n and start < n - patience:
            yield Episode(int(times[start]), int(times[end - 1]) + 1, OUTLIER)


def _extreme_limit(sizes: Array, settings: Settings) -> float:
    """Return the size from which a jump is extreme, all in robust standard deviations.

    Going up through the sizes, each is ordinary unless it exceeds both `wild_jump` and the square
    of the one before over `ordinary_jump`. Heavy tails thus stay ordinary, being unbroken, while
    any number of error codes stand apart.
    """
    least = settings.wild_jump + 30 / max(len(sizes), 1)
    ordered = np.append(0.0, np.sort(sizes[sizes > _NOISE]))
    limits = np.maximum(ordered**2 / settings.ordinary_jump, least)
    breaks = np.flatnonzero(ordered[1:] > limits[:-1])
    return float(limits[breaks[0] if len(breaks) else -1])


def _extremeness(series: Observed, adjusted: Adjusted) -> Array:
    """Return each jump's size over the limit."""
    sizes, counted, settings = np.abs(adjusted.jumps), adjusted.is_noisy, series.screen.settings
    if sizes.max() > settings.wild_jump:
        # Jumps that have a cause do not show how heavy the tails of the others are.
        has_cause = series.cause_moves.any(axis=0)
        counted = counted & ~has_cause if has_cause.mean() < 0.7 else counted
    limit = _extreme_limit(sizes[counted], settings)
    most = _LOG_LIMIT * settings.wild_jump if adjusted.scale.is_log else math.inf
    return sizes / min(limit, most)


def _extreme_jumps(series: Observed) -> Iterator[tuple[int, Adjusted, Array]]:
    """Yield each one's place, with the series and its `_extremeness` on the scale that shows it.

    A jump must be extreme on the plain or the log scale, and unusual on the other: a flood is
    ordinary on the one, and a fall to near 0 on the other.
    """
    plain, logged = series.plain, series.logged
    on_plain, on_logs = _extremeness(series, plain), _extremeness(series, logged)
    is_unusual = np.minimum(np.abs(plain.jumps), np.abs(logged.jumps)) > _UNUSUAL
    is_extreme = (is_unusual & (np.maximum(on_plain, on_logs) > 1)) | (on_plain > _UNUSUAL)
    for place in np.flatnonzero(is_extreme).tolist():
        yield (place, logged, on_logs) if on_logs[place] > 1 else (place, plain, on_plain)


def _recurs(series: Observed, place: int, jumps: Array) -> bool:
    """Whether the jump comes again a long season away, or with a special day or regressor."""
    shares, period = jumps / jumps[place], series.screen.long_period
    others = series.a_cycle_away(place, slack=int(period >= 30) + int(period >= 300))
    if (shares[others] > SHARE).any():
        return True
    is_credible = abs(series.y[place]) < _BELIEVED_RISE * abs(series.y[place - 1])
    if 0 < period <= _PEAKED_PERIOD and not len(others) and is_credible and jumps[place] > 0:
        return True
    for moves in series.cause_moves[series.cause_moves[:, place] != 0]:
        alike = moves == moves[place]
        alike[place] = False
        if np.median(shares[alike]) > SHARE if alike.any() else is_credible:
            return True
    return False


def _return_of(values: Array, start: int) -> int | None:
    """Return the first place at which the series is most of the way back from its jump."""
    away = (values[start:] - values[start - 1]) * np.sign(values[start] - values[start - 1])
    is_back = away < SHARE * np.maximum.accumulate(away)
    return start + int(np.argmax(is_back)) if is_back.any() else None


def _only_comes_back(values: Array, start: int, patience: int) -> bool:
    """Whether the jump ends a peak that the series had climbed by ordinary steps."""
    usual = median_of(values[max(start - 2 * patience - 1, 0) : start])
    ahead = median_of(values[start : start + patience])
    reach = SHARE * abs(values[start] - values[start - 1])
    return bool(abs(values[start - 1] - usual) > reach > abs(ahead - usual))


def _recovery_of(adjusted: Adjusted, start: int, back: int, patience: int) -> int:
    """Return where a run that is most of the way back has returned to within the noise."""
    usual = median_of(adjusted.values[max(start - patience, 0) : start])
    away = (adjusted.values[back:][: 3 * (back - start)] - usual) * np.sign(adjusted.jumps[start])
    return back + int(np.argmax(away < _NOISE * adjusted.unit)) if back > start + 1 else back


def _undecided(series: Observed, start: int) -> Iterator[Episode]:
    n, values = len(series.y), series.plain.values
    last = slice(max(start, n - 3), n)
    level = float(series.y[last].mean())
    move = float(values[last].mean() - values[max(start - 3, 0) : start].mean())
    multiplies = series.logged.scale.is_log and level > move and level >= 0
    factor, offset = (max(level / (level - move), 0.01), 0.0) if multiplies else (1.0, move)
    # Of the runs of outliers, one in k lasts for k values.
    chance = min(1 - (1 - series.screen.settings.lasting_chance) / (n - start), 0.95)
    first, end = int(series.times[start]), int(series.times[-1]) + 1
    # Where jumps usually last, as in a random walk, a modest one is simply believed.
    logged = series.logged
    further = robust_deviation(np.abs(logged.values[4:] - logged.values[:-4]))
    if not (further > 1.4 * logged.unit and multiplies and 0.5 < factor < 2):
        yield Episode(first, end, UNDECIDED, factor, offset, chance)


def _outliers(series: Observed) -> Iterator[Episode]:
    """Yield the runs of outliers, and any undecided end."""
    times, n, patience, done = series.times, len(series.y), series.screen.patience, 0
    for start, adjusted, extremeness in _extreme_jumps(series):
        if start <= done or _only_comes_back(adjusted.values, start, patience):
            continue
        back = _return_of(adjusted.values, start)
        length = (back or n) - start
        if not done and start < 3 and length > patience:  # It is the first values that are off.
            done = start
            yield Episode(int(times[0]), int(times[start - 1]) + 1, OUTLIER)
        elif _recurs(series, start, adjusted.jumps):
            done = start + length if length <= patience else start
        elif back is None:
            if length <= patience:
                yield from _undecided(series, start)
                return
        elif length <= patience or (
            2 * length < start and (extremeness[back] > 1 or 2 * length < n - back)
        ):
            done = _recovery_of(adjusted, start, back, patience)
            yield Episode(int(times[start]), int(times[done - 1]) + 1, OUTLIER)


def _without(y: Array, episodes: list[Episode]) -> Array:
    y = y.copy()
    for episode in episodes:
        y[episode.start : episode.end] = np.nan
    return y


def _unless_usual(episodes: list[Episode], y: Array) -> list[Episode]:
    """Many outliers are a series' nature, as promotions are, but for codes and the largest."""
    repeats = Counter(y[episode.start] for episode in episodes)
    many = [
        e for e in episodes if e.kind == OUTLIER and (repeats[y[e.start]] < 3 or not y[e.start])
    ]
    if len(many) <= 3 + len(y) / 250:
        return episodes
    distances = np.abs(y[[episode.start for episode in many]] - np.nanmedian(y))
    is_usual = distances < _BELIEVED_RISE * np.median(distances)
    usual = {episode for episode, holds in zip(many, is_usual, strict=True) if holds}
    return [episode for episode in episodes if episode not in usual]


def find_episodes(y: Array, screen: Screen, causes: Callable[[], Array]) -> list[Episode]:
    """Return the outliers and level shifts of a series, in order.

    `causes` gives a row for each regressor or special day. It is called only if needed.
    """
    faulty = [Episode(*run, OUTLIER) for run in runs(error_codes(y))]
    faulty += _stuck_runs(_without(y, faulty), screen.patience)
    series = Observed(_without(y, faulty), screen, causes)
    episodes: list[Episode] = []
    # What was found may have hidden more, so each round looks at the series without it.
    for _ in range(_ROUNDS if len(series.y) >= _SCREENED_LENGTH else 0):
        is_open = all(episode.kind != UNDECIDED for episode in episodes)
        found = [episode for episode in _outliers(series) if is_open or episode.kind != UNDECIDED]
        values = series.with_gaps
        series = Observed(_without(values, found), screen, causes) if found else series
        shift = find_shift(series)
        if shift is not None and all(episode.start != shift.start for episode in episodes):
            # The outliers were judged by the noise of two levels, and are looked for again.
            found, earlier = [shift], shift.factor * values[: shift.start] + shift.offset
            series = Observed(np.r_[earlier, values[shift.start :]], screen, causes)
        episodes += found
        if not found:
            break
    return sorted(faulty + _unless_usual(episodes, y))
