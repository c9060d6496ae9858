"""Format 2's rule for faults and shifts of level, which its models keep. Never change it."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array

# An episode has come back, or has settled on a new level, or was still going at the end.
RETURNED, SHIFTED, STEADY, UNSTEADY = range(4)

# A robust standard deviation: this quantile of the jumps' sizes, over that of |N(0, 1)|.
_QUANTILE, _NORMAL_QUANTILE = 0.7, 1.036
_CYCLES = 7  # The season at a time is the median of this many cycles around it.
_FEWEST_JUMPS = 8
# Across a longer gap the course is lost, and as many values are needed to find it again.
_SHORT_GAP = 3


class Screen(NamedTuple):
    period: int  # 1 without a season.
    echo: int  # A value that recurs after about this many steps is seasonal; 0 for none.
    needs_echo: bool  # Keep a peak that the series is too short to show again.
    patience: int  # A new level is believed after more than this many values.
    threshold: float  # In standard deviations of the jumps.
    tail_power: float  # The threshold grows as this power of the jumps' excess over normal ones.
    # Past this `wander`, last values within this ratio of the level before are simply believed.
    drifting: tuple[float, float]


class Episodes(NamedTuple):
    """Rows from `starts` to before `ends` are off course; then it is at factor * old + offset."""

    starts: Array
    ends: Array
    kinds: Array
    factors: Array
    offsets: Array


class _Path(NamedTuple):
    values: Array  # The observed values less season and drift.
    unit: float  # The usual jump; infinite if it cannot be told.
    limit: float  # Past this, a jump is wild.
    wander: float  # The growth of the variance with each further step, relative to the first.


def _select(values: Array, count: int, rank: int) -> float:
    return np.partition(values[:count], rank)[rank]


def _median(values: Array, count: int) -> float:
    ordered = sorted(values[:count])
    return 0.5 * (ordered[count // 2] + ordered[(count - 1) // 2]) if count else 0.0


def _sizes(values: Array, lag: int, least: float, work: Array) -> int:
    """Write the changes that are not zero to `work`; a median leaves some exactly so."""
    count = 0
    for i in range(lag, len(values)):
        work[count] = abs(values[i] - values[i - lag])
        count += work[count] > least
    return count


def _path(z: Array, times: Array, screen: Screen) -> _Path:
    n, period, work = len(z), screen.period, np.empty(len(z) + _CYCLES)
    values, season, usual, seen, largest = np.empty(len(times)), 0.0, 0.0, 0, 0.0
    for t in range(n):
        if t == 1 or (t and period > 1):
            cycles = _CYCLES if period > 1 else n
            last = min(t + cycles // 2 * period, t + (n - 1 - t) // period * period)
            first = max(last - (cycles - 1) * period, (t - 1) % period + 1)
            count = 0
            for s in range(first, min(first + cycles * period, n), period):
                work[count] = z[s] - z[s - 1]
                count += not math.isnan(work[count])
            usual = _median(work, count)
        season += usual
        if not math.isnan(z[t]):
            if seen and t - times[seen - 1] > _SHORT_GAP:
                season = z[t] - values[seen - 1]
            values[seen], seen, largest = z[t] - season, seen + 1, max(largest, abs(season))
    least = 1e-12 * (largest + abs(values[0]))
    count = _sizes(values, 1, least, work)
    if count < _FEWEST_JUMPS:
        return _Path(values, np.inf, np.inf, 0.0)
    unit = _select(work, count, int(_QUANTILE * count)) / _NORMAL_QUANTILE
    # The largest few may be what is looked for; those after them show how heavy the tail is.
    spared = min(6 + count // 100, count // 4)
    normal = math.sqrt(1.571 * math.log(count / (spared + 0.5))) - 0.25
    excess = max(_select(work, count, count - 1 - spared) / (unit * normal), 1.0)
    limit = unit * (screen.threshold + 30.0 / count) * excess**screen.tail_power
    count = _sizes(values, 4, least, work)
    far = _select(work, count, int(_QUANTILE * count)) / _NORMAL_QUANTILE if count else 0.0
    return _Path(values, unit, limit, max((far / unit) ** 2 - 1.0, 0.0) / 3.0)


def _unrest(path: _Path, first: int, last: int) -> float:
    """How much wilder than usual the jumps into these values are; at least 1."""
    total = count = 0.0
    for i in range(max(first, 1), min(last, len(path.values))):
        total += min(abs(path.values[i] - path.values[i - 1]) / path.unit, 5.0)
        count += 1.0
    return max(total / (count + 2.0), 1.0)


def _furthest(path: _Path, start: int, end: int) -> float:
    """How far an episode's first values get from the one before, for the steps that they take."""
    peak = 0.0
    for j in range(min(end - start, 3)):
        away = abs(path.values[start + j] - path.values[start - 1])
        peak = max(peak, away / math.sqrt(1.0 + path.wander * j))
    return peak


def _wildness(path: _Path, start: int, end: int) -> float:
    """Above 1 if the episode is wild, even beside the jumps around it."""
    unrest = max(_unrest(path, start - 10, start), _unrest(path, end + 1, end + 11))
    return _furthest(path, start, end) / (path.limit * unrest)


def _is_steady(paths: tuple[_Path, _Path], start: int, first: int, end: int) -> bool:
    """Whether, on either scale, these values keep a level well away from that before `start`."""
    for path in paths:
        low = high = path.values[first]
        for i in range(first, end):
            low, high = min(low, path.values[i]), max(high, path.values[i])
        usual = 0.7 * path.limit * math.sqrt(1.0 + 0.5 * path.wander * (end - first))
        if high - low < min(usual, 0.8 * abs(path.values[end - 1] - path.values[start - 1])):
            return True
    return False


def _follow(paths: tuple[_Path, _Path], y: Array, start: int, patience: int) -> tuple[int, int]:
    """Where the episode from `start` ends, and how; -1 for a long, unsettled one."""
    path = paths[0]
    before, peak = path.values[start - 1], 0.0
    side = 1.0 if path.values[start] > before else -1.0
    for i in range(start, len(y)):
        away = side * (path.values[i] - before)
        if away < min(0.5 * path.limit * math.sqrt(1.0 + path.wander * (i - start)), 0.4 * peak):
            return i, RETURNED
        peak = max(peak, away)
        # Zeros are as likely a stock-out as a new level, so they are given longer.
        if i - start >= patience and y[i] != 0.0 and _is_steady(paths, start, i - patience, i + 1):
            return i - patience, SHIFTED
        if i - start >= 3 * patience:
            return i, -1
    steady = y[-1] != 0.0 and _is_steady(paths, start, start, len(y))
    return len(y), STEADY if steady else UNSTEADY


def _recurs(z: Array, t: int, jump: float, screen: Screen) -> bool:
    """Whether a like jump comes one `echo` before or after, or must be assumed to."""
    slack, checked = 0 if screen.echo < 30 else 1 if screen.echo < 300 else 2, False
    for centre in (t - screen.echo, t + screen.echo):
        for s in range(max(centre - slack, 1), min(centre + slack + 1, len(z))):
            if (z[s] - z[s - 1]) / jump > 0.5:
                return True
            checked = True
    return screen.needs_echo and not checked and jump > 0.0


def _level(values: Array, first: int, end: int, work: Array) -> float:
    first, end = max(first, 0), min(end, len(values))
    for i in range(first, end):
        work[i - first] = values[i]
    return _median(work, end - first)


def _change_in_noise(path: _Path, start: int, first: int) -> float:
    """By what log ratio the jumps after row `first` differ in size from those before `start`."""
    before = after = 0.0
    count, earlier = min(len(path.values) - 1 - first, 36), min(start - 1, 36)
    for k in range(earlier):
        before += abs(path.values[start - 1 - k] - path.values[start - 2 - k]) / earlier
    for k in range(count):
        after += abs(path.values[first + 1 + k] - path.values[first + k]) / count
    return abs(np.log(after / before)) if count > 2 and earlier > 2 else 0.0


def _shift(path: _Path, start: int, first: int, work: Array) -> float:
    """From the level before `start` to that from `first` on."""
    # A level that does not wander is best told from many values.
    span = 12 if path.wander < 0.2 else 3 if path.wander < 0.7 else 1
    return _level(path.values, first, first + span, work) - _level(
        path.values, start - span, start, work
    )


def find_episodes(y: Array, explained: Array, screen: Screen) -> Episodes:
    """An episode must be wild on the scale that suits the series, and unusual on the other.

    The scales are the plain one and, without negative values, the log. No episode starts at a
    row that is `explained`, or just after one.
    """
    work, times, count, positives, lowest = (
        np.empty(len(y)),
        np.empty(len(y), np.int64),
        0,
        0,
        np.inf,
    )
    for t in range(len(y)):
        if not math.isnan(y[t]):
            times[count], work[positives], lowest = t, y[t], min(lowest, y[t])
            count, positives = count + 1, positives + (y[t] > 0.0)
    times, observed = times[:count], np.empty(count)
    pad = 0.02 * _median(work, positives)  # Keeps a zero finite on the log scale.
    has_logs, logs, mean_log = lowest >= 0.0 and pad > 0.0, np.empty(len(y)), 0.0
    for t in range(len(y)):
        logs[t] = np.log(y[t] + pad) if has_logs else y[t]
    for i in range(count):
        observed[i], mean_log = y[times[i]], mean_log + logs[times[i]] / count
    plain, logged = _path(y, times, screen), _path(logs, times, screen)
    on_logs = has_logs and logged.limit * math.exp(mean_log) < 1.2 * plain.limit
    path, other, z = (logged, plain, logs) if on_logs else (plain, logged, y)

    table, sizes = np.empty((3, count), np.int64), np.empty((2, count))
    found, i = 0, 1
    while i < count:
        jump, start, t = path.values[i] - path.values[i - 1], i, times[i]
        i += 1
        if t - times[start - 1] > _SHORT_GAP:
            i += _SHORT_GAP
        if not abs(jump) > 0.5 * path.limit:
            continue
        end, kind = _follow((path, other), observed, start, screen.patience)
        settled = end + screen.patience + 1 if kind == SHIFTED else end
        wild = _wildness(path, start, settled) > 1.0
        wild = wild and _furthest(other, start, settled) > 3.0 * other.unit
        if wild:
            i = end + 1
        if not wild or kind < 0 or explained[t] or explained[times[start - 1]]:
            continue
        if screen.echo and _recurs(z, t, jump, screen):
            continue
        if kind > SHIFTED and path.wander > screen.drifting[0]:
            modest = abs(np.log(observed[-1] / observed[start - 1])) < math.log(screen.drifting[1])
            if modest if has_logs else _wildness(path, start, end) < 3.0:
                continue
        # The level is multiplied, unless the noise and the season plainly keep their size.
        first, base = (
            end if kind == SHIFTED else max(start, end - 3),
            _level(observed, start - 12, start, work),
        )
        lead = _change_in_noise(logged, start, first) - _change_in_noise(plain, start, first)
        adds = lead > 0.1 + 4.0 / (count - first)
        if has_logs and base > pad and not (adds and kind == SHIFTED):
            factor = ((base + pad) * math.exp(_shift(logged, start, first, work)) - pad) / base
            sizes[0, found], sizes[1, found] = max(factor, 0.01), 0.0
        else:
            sizes[0, found], sizes[1, found] = 1.0, _shift(plain, start, first, work)
        if kind == SHIFTED and start < 3:  # Too few values come before to be a level.
            start, kind = 0, RETURNED
        table[0, found], table[2, found] = times[start], kind
        table[1, found] = times[end] if kind == SHIFTED else times[end - 1] + 1
        found += 1
    return Episodes(
        table[0, :found], table[1, :found], table[2, :found], sizes[0, :found], sizes[1, :found]
    )
