"""The automatic forecaster's summary: what it found, in plain words and on one screen."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from .._auto.findings import set_aside
from .._maps.abilities import map_label
from .._models.base import Model
from .effect_sizes import Effect
from .findings import Findings, Fitted
from .recent_past import COVERAGE, RecentPast
from .wording import change, counted, percent, rounded, some

Line = tuple[str, str]

_MOST_EFFECTS = 10
# What takes forecasts to work out is read off this many series of a panel.
_SAMPLE = 40
_IN_SAMPLE = "This is in the sample: the fit saw these values, so expect new ones to go worse."


def _values(model: Model) -> str:
    observation = model.recorded_as
    text = "continuous"
    if observation.counts:
        text = "counts, as they are small whole numbers" if observation.guessed else "counts"
    for words, limit in (("at least", observation.low), ("at most", observation.high)):
        text += f", {words} {limit:g}" if math.isfinite(limit) else ""
    return text + (", some of them only lower bounds" if observation.censored else "")


def _periods(found: Findings) -> str:
    return ", ".join(f"{period:g}" for period in found.periods) or "none"


def _maps(weights: Counter[str]) -> str:
    shares = ((name, weight / weights.total()) for name, weight in weights.most_common())
    return ", ".join(f"{name} {share:.0%}" for name, share in shares if share >= 0.005)


def _seasons(found: Findings) -> Iterator[Line]:
    for own in found.seasons:
        low, high = change(own.low, own.is_share), change(own.high, own.is_share)
        label = f"Over the {own.name}" if own.name else f"Over {own.period:g} steps"
        yield label, f"from {low} {own.lowest_at} to {high} {own.highest_at}."


def _trend(found: Findings) -> Iterator[Line]:
    if (trend := found.trend) is not None:
        size = (percent if trend.is_share else rounded)(abs(trend.change))
        way = f"{'up' if trend.change > 0 else 'down'} {size}" if trend.change else "none"
        yield "Trend", f"{way} {trend.over}; the level is now {rounded(trend.level)}."
    if found.screening is not None and found.shifts:
        shifts = [
            f"{found.screening.label(shift.end)} ({rounded(shift.offset, '+')})"
            if shift.offset
            else f"{found.screening.label(shift.end)} (times {shift.factor:.3g})"
            for shift in found.shifts
        ]
        yield "Level shifts", f"{some(shifts)}."


def _zeros(found: Findings) -> Iterator[Line]:
    if found.shut_times:
        yield "Shut", f"{some(found.shut_times)}."
    if found.stray_share:
        yield "Stray zeros", f"{percent(found.stray_share)} of the values, as if at random."


def _set_aside(found: Findings) -> str:
    """Runs of rows with one reason, the latest first, since those bear on the forecast."""
    rows, reasons = set_aside(found.model)
    if found.screening is None and not len(rows):
        return "none looked for"
    places = np.cumsum(~np.isnan(found.model.y))[rows] - np.arange(len(rows))
    runs = []
    for (_, reason), run in groupby(zip(places, reasons, rows, strict=True), lambda own: own[:2]):
        numbers = [int(row) for _, _, row in run]
        ends = dict.fromkeys(found.timeline.label(row) for row in (numbers[0], numbers[-1]))
        runs.append(f"{' to '.join(ends)} ({reason})")
    return some(runs[::-1]) or "none"


def _rival(recent: RecentPast) -> str:
    return "the last value" if recent.lag == 1 else f"the last {recent.lag} values"


def _recent_past(recent: RecentPast | None) -> str:
    if recent is None:
        return "too few ordinary values to judge by."
    ahead = "1 step" if recent.horizon == 1 else f"1 to {recent.horizon} steps"
    share = f" ({percent(recent.error / recent.size)})" if recent.size else ""
    return (
        f"{counted(recent.n_forecasts, 'forecast')}, {ahead} ahead, missed by "
        f"{rounded(recent.error)}{share} on average; repeating {_rival(recent)} missed by "
        f"{rounded(recent.rival_error)}. The {COVERAGE:.0%} intervals held {recent.covered:.0%}. "
        f"{_IN_SAMPLE}"
    )


def _shown(groups: list[list[Effect]]) -> list[list[Effect]]:
    """The first of each group, in turn, until the table is full."""
    ranks = sorted((rank, number) for number, own in enumerate(groups) for rank in range(len(own)))
    counts = Counter(number for _, number in ranks[:_MOST_EFFECTS])
    return [own[: counts[number]] for number, own in enumerate(groups)]


def _causes(found: Findings, shown: list[list[Effect]]) -> Iterator[Line]:
    """What had an effect and what had none, and how much of it the table leaves out."""
    used = [effect.name for effect in found.regressors] + found.shutting_regressors
    used = list(dict.fromkeys(used))
    if found.names:
        idle = [name for name in found.names if name not in used]
        left_out = f"; no effect of {some(idle)}" if idle else ""
        yield "Regressors", f"{some(used, 6)}{left_out}." if used else "none has an effect."
    for label, effects, in_table in (
        ("Special days", found.special_days, shown[1]),
        ("Days of the month", found.days_of_month, shown[2]),
    ):
        if left := [effect.name for effect in effects[len(in_table) :]]:
            others = [n for n in dict.fromkeys(left) if all(e.name != n for e in in_table)]
            named = f", as for {' and '.join(others[:2])}" if others else ""
            yield label, f"{counted(len(left), 'clear effect')} beyond the table{named}."
        elif not effects and found.has_open_holidays and label == "Special days":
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


def overview_of_series(fitted: Fitted, title: str, name: str, alpha: float) -> Any:
    from .sheet import sheet

    found, y = Findings(fitted, alpha), fitted.model.y
    n_known, label = int(np.count_nonzero(~np.isnan(y))), fitted.timeline.label
    gaps = f", and {counted(len(y) - n_known, 'gap')}" if n_known < len(y) else ""
    shown = _shown([found.regressors, found.special_days, found.days_of_month])
    lines = [
        (name, f"{counted(n_known, 'value')} from {label(0)} to {label(len(y) - 1)}{gaps}."),
        ("Values", f"{_values(fitted.model)}."),
        ("Periods", f"{_periods(found)}."),
        *_seasons(found),
        *_trend(found),
        *_causes(found, shown),
        *_zeros(found),
        ("Outliers", f"{_set_aside(found)}."),
        ("Recent past", _recent_past(found.recent_past)),
    ]
    effects = _effects_table((effect for group in shown for effect in group), alpha)
    return sheet(f"What {title} found", lines, effects, list(_pool(found)))


def _tally(labels: Iterable[str], most: int = 4) -> str:
    counts = Counter(labels).most_common()
    return some([f"{label} ({count:,})" for label, count in counts], most) or "none"


def _median(sizes: list[tuple[float, bool]]) -> str:
    """Of the shares, or if more series have them, of the sizes in units."""
    is_share = 2 * sum(own for _, own in sizes) >= len(sizes)
    return change(float(np.median([size for size, own in sizes if own == is_share])), is_share)


def _of_all(panel: list[Findings]) -> Iterator[Line]:
    yield "Values", f"{_tally(_values(own.model).split(',')[0] for own in panel)}."
    yield "Periods", f"{_tally(_periods(own).replace(', ', ' and ') for own in panel)}."
    yield "Shut", f"{_tally(time for own in panel for time in _shut_kinds(own))}."
    if n_stray := sum(own.stray_share > 0 for own in panel):
        yield "Stray zeros", f"in {n_stray:,} series."
    reasons = (reason for own in panel for reason in sorted(set(set_aside(own.model)[1])))
    yield "Outliers", f"{_tally(reasons, 5)}."
    if n_shifted := sum(bool(own.shifts) for own in panel):
        yield "Level shifts", f"in {n_shifted:,} series."


def _shut_kinds(found: Findings) -> list[str]:
    return ["for now" if time.startswith("since") else time for time in found.shut_times]


def _of_sample(sample: list[Findings]) -> Iterator[Line]:
    seasons = defaultdict(list)
    for season in (season for own in sample for season in own.seasons):
        label = f"Over the {season.name}" if season.name else f"Over {season.period:g} steps"
        seasons[label].append(season)
    for label, found in sorted(seasons.items(), key=lambda item: -len(item[1]))[:3]:
        low = _median([(own.low, own.is_share) for own in found])
        high = _median([(own.high, own.is_share) for own in found])
        peak = _tally((own.highest_at for own in found), 1).split(" and ")[0]
        yield label, f"typically from {low} to {high} ({len(found)}); highest {peak}."
    ways = {1: "up", 0: "none", -1: "down"}
    yield "Trend", f"{_tally(ways[np.sign(own.trend.change)] for own in sample if own.trend)}."
    if recent := [own.recent_past for own in sample if own.recent_past]:
        shares = [own.error / own.size for own in recent if own.size]
        missed = f"typically missed by {percent(float(np.median(shares)))}, and " if shares else ""
        wins = sum(own.error < own.rival_error for own in recent)
        covered = np.mean([own.covered for own in recent])
        text = (
            f"forecasts {missed}beat repeating the last values in {wins} of {len(recent)} series. "
            f"The {COVERAGE:.0%} intervals held {covered:.0%}. {_IN_SAMPLE}"
        )
        yield "Recent past", text


def _effects_of_sample(sample: list[Findings]) -> list[list[str]]:
    sizes = defaultdict(list)
    for own in sample:
        for effect in (*own.regressors, *own.special_days, *own.days_of_month):
            if effect.is_clear:
                sizes[effect.name, effect.when].append((effect.size, effect.is_share))
    commonest = sorted(sizes.items(), key=lambda item: -len(item[1]))[:_MOST_EFFECTS]
    rows = [[*key, _median(own), f"{len(own)} of {len(sample)}"] for key, own in commonest]
    return [["Effect of", "When", "Median", "Clear in"], *rows]


def overview_of_panel(fitted: list[Fitted], n_failed: int, title: str, alpha: float) -> Any:
    """`fitted` has the series that did not fail."""
    from .sheet import sheet

    panel = [Findings(own, alpha) for own in fitted]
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
        weights: Counter[str] = sum((own.map_weights for own in sample), Counter())
        notes.insert(0, f"Map, by weight: {_maps(weights) or 'none'}.")
    return sheet(f"What {title} found", lines, _effects_of_sample(sample), notes)
