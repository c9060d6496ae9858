"""The automatic forecaster's summary: what it found, in plain words and on one screen."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import Any

import numpy as np

from ..._auto.findings import set_aside
from ..._auto.regression.special_days import Event
from ..._auto.zeros.closures import Flag
from ..._maps.abilities import map_label
from ..._models.base import Model
from .effects import Effect
from .findings import COVERAGE, Findings, RecentPast, Season, Trend
from .wording import change, counted, percent, rounded, some

Line = tuple[str, str]

_MOST_EFFECTS = 10
# What takes forecasts to work out is read off this many series of a panel.
_SAMPLE = 40
_IN_SAMPLE = "This is in the sample: the fit saw these values, so expect new ones to go worse."


def _kind_of_values(model: Model) -> str:
    return "counts" if model.recorded_as.counts else "continuous"


def _values(model: Model) -> str:
    observation, text = model.recorded_as, _kind_of_values(model)
    text += (
        ", as they are small whole numbers" if observation.counts and observation.guessed else ""
    )
    for words, limit in (("at least", observation.low), ("at most", observation.high)):
        text += f", {words} {limit:g}" if math.isfinite(limit) else ""
    text += " (a ceiling, as the values pile up there)" if observation.found_high else ""
    return text + (", some of them only lower bounds" if observation.censored else "")


def _periods(found: Findings, between: str = ", ") -> str:
    return between.join(f"{period:g}" for period in found.periods) or "none"


def _maps(weights: Counter[str]) -> str:
    shares = ((name, weight / weights.total()) for name, weight in weights.most_common())
    return ", ".join(f"{name} {share:.0%}" for name, share in shares if share >= 0.005)


def _label(season: Season) -> str:
    return f"Over the {season.name}" if season.name else f"Over {season.period:g} steps"


def _seasons(found: Findings) -> Iterator[Line]:
    for season in found.seasons:
        low, high = change(season.low, season.is_share), change(season.high, season.is_share)
        aside = ", apart from the regressors" if season.has_regressors else ""
        yield _label(season), f"from {low} {season.lowest_at} to {high} {season.highest_at}{aside}."


def _way(trend: Trend) -> str:
    return "up" if trend.change > 0 else "down"


def _movement(trend: Trend) -> str:
    size = (percent if trend.is_share else rounded)(abs(trend.change))
    return f"{_way(trend)} {size} {trend.over}"


def _in_doubt(trend: Trend) -> str:
    cause = "with a level shift" if trend.has_shift else "which could be chance"
    return f"{_movement(trend)}, {cause} rather than a trend"


def _trend_in_words(recent: Trend, whole: Trend) -> str:
    """Return the recent trend. One year may be too short to show what the whole series does."""
    if recent.is_clear:
        return _movement(recent)
    if whole.is_clear and _way(recent) == _way(whole):
        return f"{_movement(recent)}, and {_movement(whole)}"
    if whole.is_clear:
        return f"{_movement(whole)}, but {_movement(recent)}"
    if not recent.is_small:
        return _in_doubt(recent)
    return f"none {recent.over}" + ("" if whole.is_small else f", but {_in_doubt(whole)}")


def _trend(found: Findings) -> Iterator[Line]:
    if trends := found.trends:
        level = f"the level is now {rounded(found.level)}"
        if any(closure.condition is None for closure in found.closures):
            level = f"before the zeros, the level was {rounded(found.level)}"
        elif found.screening is not None and found.screening.undecided:
            level += ", unless the last values prove to be a new one"
        yield "Trend", f"{_trend_in_words(trends[0], trends[-1])}; {level}."
    if found.screening is not None and found.shifts:
        shifts = [
            f"{found.screening.label(shift.end)} ({rounded(shift.offset, '+')})"
            if shift.offset
            else f"{found.screening.label(shift.end)} (times {shift.factor:.3g})"
            for shift in found.shifts
        ]
        yield "Level shifts", f"{some(shifts)}."


def _zeros(found: Findings) -> Iterator[Line]:
    if times := list(dict.fromkeys(map(found.times_of, found.closures))):
        yield "Shut", f"{some(times)}."
    if found.stray_share:
        yield "Stray zeros", f"{percent(found.stray_share)} of the values, at no fixed times."


def _set_aside(found: Findings) -> str:
    """Return the runs of rows with one reason, the latest first, as those bear on the forecast."""
    rows, reasons = set_aside(found.model)
    if found.screening is None and not len(rows):
        return "none looked for"
    places = np.cumsum(~np.isnan(found.model.y))[rows] - np.arange(len(rows))
    runs = []
    for (_, reason), run in groupby(zip(places, reasons, rows, strict=True), lambda row: row[:2]):
        numbers = [int(row) for _, _, row in run]
        ends = dict.fromkeys(found.timeline.label(row) for row in (numbers[0], numbers[-1]))
        runs.append(f"{' to '.join(ends)} ({reason})")
    return some(runs[::-1]) or "none"


def _recent_past(recent: RecentPast | None) -> str:
    if recent is None:
        return "too few ordinary values to judge by."
    ahead = "1 step" if recent.horizon == 1 else f"1 to {recent.horizon} steps"
    repeated = "the last value" if recent.lag == 1 else f"the last {recent.lag} values"
    share = f" ({percent(recent.error / recent.size)})" if recent.size else ""
    return (
        f"{counted(recent.n_forecasts, 'forecast')}, {ahead} ahead, missed by "
        f"{rounded(recent.error)}{share} on average; repeating {repeated} missed by "
        f"{rounded(recent.naive_error)}. The {COVERAGE:.0%} intervals held {recent.covered:.0%}. "
        f"{_IN_SAMPLE}"
    )


def _groups(found: Findings) -> list[list[Effect]]:
    return [found.effects.regressors, found.effects.special_days, found.effects.days_of_month]


def _shown(groups: list[list[Effect]]) -> list[list[Effect]]:
    """Return the first of each group, in turn, until the table is full."""
    ranks = sorted((rank, n) for n, group in enumerate(groups) for rank in range(len(group)))
    counts = Counter(number for _, number in ranks[:_MOST_EFFECTS])
    return [group[: counts[number]] for number, group in enumerate(groups)]


def _causes(found: Findings, shown: list[list[Effect]]) -> Iterator[Line]:
    """Yield what had an effect and what had none, and how much of it the table leaves out."""
    conditions = [closure.condition for closure in found.closures]
    flags = [found.names[flag.column] for flag in conditions if isinstance(flag, Flag)]
    used = list(dict.fromkeys([effect.name for effect in found.effects.regressors] + flags))
    has_holidays = found.shut is not None and bool(found.shut.search.holidays)
    has_open_holidays = has_holidays and not any(isinstance(one, Event) for one in conditions)
    if found.names:
        idle = [name for name in found.names if name not in used]
        left_out = f"; no effect of {some(idle)}" if idle else ""
        yield "Regressors", f"{some(used, 6)}{left_out}." if used else "none has an effect."
    for label, effects, in_table in (
        ("Special days", found.effects.special_days, shown[1]),
        ("Days of the month", found.effects.days_of_month, shown[2]),
    ):
        if left := [effect.name for effect in effects[len(in_table) :]]:
            others = [n for n in dict.fromkeys(left) if all(e.name != n for e in in_table)]
            named = f", as for {' and '.join(others[:2])}" if others else ""
            yield label, f"{counted(len(left), 'clear effect')} beyond the table{named}."
        elif not effects and has_open_holidays and label == "Special days":
            yield label, "none has a clear effect."


def _effects_table(effects: Iterable[Effect], alpha: float) -> list[list[str]]:
    rows = [["Effect of", "When", "Size", f"{100 * (1 - alpha):g}% interval"]]
    for name, when, size, interval, is_share in effects:
        ends = " to ".join(change(end, is_share) for end in interval or ())
        rows.append([name, when, change(size, is_share), ends])
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def _pool(found: Findings) -> Iterator[str]:
    pool = found.pool
    if pool is None:
        return
    entry, best = pool.entries.listed()[int(np.argmax(pool.weights))], pool.principal
    figures = {"Log Likelihood": best.loglik, "sigma2": best.reported()[1].variance}
    fit = ", ".join(f"{key} {value:.5g}" for key, value in figures.items() if math.isfinite(value))
    yield f"Map, by weight: {_maps(found.map_weights)}."
    yield (
        f"The heaviest of {len(pool.member_weights)} pooled members, with "
        f"{pool.weights.max():.0%}: {map_label(entry.map)}, {entry.description}; {fit}. "
        "best_.summary() has its coefficients."
    )


def overview_of_series(found: Findings, title: str, name: str) -> Any:
    """Return the `Summary` of the series with this name."""
    from .formats import sheet

    y = found.model.y
    n_known, label = int(np.count_nonzero(~np.isnan(y))), found.timeline.label
    gaps = f", and {counted(len(y) - n_known, 'gap')}" if n_known < len(y) else ""
    shown = _shown(_groups(found))
    lines = [
        (name, f"{counted(n_known, 'value')} from {label(0)} to {label(len(y) - 1)}{gaps}."),
        ("Values", f"{_values(found.model)}."),
        ("Periods", f"{_periods(found)}."),
        *_seasons(found),
        *_trend(found),
        *_causes(found, shown),
        *_zeros(found),
        ("Outliers", f"{_set_aside(found)}."),
        ("Recent past", _recent_past(found.recent_past)),
    ]
    effects = _effects_table((effect for group in shown for effect in group), found.alpha)
    return sheet(f"What {title} found", lines, effects, list(_pool(found)))


def _tally(labels: Iterable[str], most: int = 4) -> str:
    counts = Counter(labels).most_common()
    return some([f"{label} ({count:,})" for label, count in counts], most) or "none"


def _median(sizes: list[tuple[float, bool]]) -> str:
    """Return the median of the shares, or if more series have them, of the sizes in units."""
    is_share = 2 * sum(relative for _, relative in sizes) >= len(sizes)
    chosen = [size for size, relative in sizes if relative == is_share]
    return change(float(np.median(chosen)), is_share)


def _of_all(panel: list[Findings]) -> Iterator[Line]:
    kinds = (
        _kind_of_values(found.model) + " under a ceiling" * found.model.recorded_as.found_high
        for found in panel
    )
    yield "Values", f"{_tally(kinds)}."
    yield "Periods", f"{_tally(_periods(found, ' and ') for found in panel)}."
    yield "Shut", f"{_tally(time for found in panel for time in _shut_kinds(found))}."
    if n_stray := sum(found.stray_share > 0 for found in panel):
        yield "Stray zeros", f"in {n_stray:,} series."
    reasons = (reason for found in panel for reason in sorted(set(set_aside(found.model)[1])))
    yield "Outliers", f"{_tally(reasons, 5)}."
    if n_shifted := sum(bool(found.shifts) for found in panel):
        yield "Level shifts", f"in {n_shifted:,} series."


def _shut_kinds(found: Findings) -> list[str]:
    times = ("for now" if one.condition is None else found.times_of(one) for one in found.closures)
    return list(dict.fromkeys(times))


def _clear_way(found: Findings) -> str:
    return next((_way(trend) for trend in found.trends if trend.is_clear), "none")


def _of_sample(sample: list[Findings]) -> Iterator[Line]:
    by_label = defaultdict(list)
    for season in (season for found in sample for season in found.seasons):
        by_label[_label(season)].append(season)
    for label, seasons in sorted(by_label.items(), key=lambda item: -len(item[1]))[:3]:
        low = _median([(season.low, season.is_share) for season in seasons])
        high = _median([(season.high, season.is_share) for season in seasons])
        ((peak, count),) = Counter(season.highest_at for season in seasons).most_common(1)
        yield label, f"typically from {low} to {high} ({len(seasons)}); highest {peak} ({count})."
    yield "Trend", f"{_tally(_clear_way(found) for found in sample if found.trends)}."
    if recent := [found.recent_past for found in sample if found.recent_past]:
        shares = [past.error / past.size for past in recent if past.size]
        missed = f"typically missed by {percent(float(np.median(shares)))}, and " if shares else ""
        wins = sum(past.error < past.naive_error for past in recent)
        covered = np.mean([past.covered for past in recent])
        text = (
            f"forecasts {missed}beat repeating the last values in {wins} of {len(recent)} series. "
            f"The {COVERAGE:.0%} intervals held {covered:.0%}. {_IN_SAMPLE}"
        )
        yield "Recent past", text


def _effects_of_sample(sample: list[Findings]) -> list[list[str]]:
    sizes = defaultdict(list)
    for found in sample:
        for effect in chain(*_groups(found)):
            if effect.is_clear:
                sizes[effect.name, effect.when].append((effect.size, effect.is_share))
    commonest = sorted(sizes.items(), key=lambda item: -len(item[1]))[:_MOST_EFFECTS]
    rows = [[*key, _median(clear), f"{len(clear)} of {len(sample)}"] for key, clear in commonest]
    return [["Effect of", "When", "Median", "Clear in"], *rows]


def overview_of_panel(panel: list[Findings], n_failed: int, title: str) -> Any:
    """Return the `Summary` of many series, given the findings of those that did not fail."""
    from .formats import sheet

    chosen = np.unique(np.linspace(0, len(panel) - 1, min(_SAMPLE, len(panel))).round())
    sample = [panel[int(number)] for number in chosen]
    failed = f", of which failures_ lists {n_failed:,}" if n_failed else ""
    lines = [("Series", f"{len(panel) + n_failed:,}{failed}. Numbers in brackets count series.")]
    notes = ["get_series(key).summary() describes one series."]
    if panel:
        lines += _of_all(panel)
        if len(sample) < len(panel):
            lines.append(("Sample", f"what follows is of {len(sample)} series, evenly spaced."))
        lines += _of_sample(sample)
        weights: Counter[str] = sum((found.map_weights for found in sample), Counter())
        notes.insert(0, f"Map, by weight: {_maps(weights) or 'none'}.")
    return sheet(f"What {title} found", lines, _effects_of_sample(sample), notes)
