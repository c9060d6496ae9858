"""A result beside the table that it came from: its columns, and the actuals of its series.

A result does not say with which options it was made. Its columns, its ids and its true values
show that, and are checked against the table on the way. A plain forecast has no true values, so
only the size of its numbers shows whether they are running sums.
"""

import operator
import re
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.calendars.base import Calendar
from ..._data.series.layout import TOTAL, Key
from ..._engine.stamps import NO_TIME, to_stamps
from ..._limits import check_choice
from ..._sktime.arguments import check_flag
from ..._types import Array
from ..parts import parts_of
from ..read.dates import Dates
from ..read.ids import check_single_values, keys_of
from ..read.rows import table_calendar
from ..request import (
    ColumnRoles,
    Grouping,
    Request,
    checked_freq,
    find_columns,
    is_dask,
    used_columns,
)
from ..totals.groups import merged
from .actuals import Actuals, PartActuals, actuals_of_totals
from .run import CUTOFF, MODEL, baseline_engine

_BOUND = re.compile(r"(lower|upper|quantile)_([\d.]+(?:e-\d+)?)")
# A result may have been through a file, or through 32-bit floats.
_TOLERANCE = 1e-5
# A forecast is compared with the mean of so many of the last seasons. It is taken for running sums
# if its distance from their running sums is under this share of its distance from them.
_RECENT_SEASONS, _NEARER_SHARE = 8, 2 / 3


def is_backtest(names: list[Any]) -> bool:
    return CUTOFF in names and MODEL in names


def quantile_columns(names: list[Any]) -> dict[float, Any]:
    """Return the column of each probability in a result; of two that agree, the first."""
    columns = {0.5: "median"}
    for name in names:
        if match := _BOUND.fullmatch(str(name)):
            kind, number = match[1], float(match[2])
            probability = {"lower": 0.5 - number / 200, "upper": 0.5 + number / 200}.get(
                kind, number
            )
            columns.setdefault(round(probability, 12), name)
    return columns


def interval_levels(names: list[Any]) -> list[str]:
    """Return the levels of a result's intervals as its columns spell them, such as "80"."""
    matches = (_BOUND.fullmatch(str(name)) for name in names)
    return [
        match[2]
        for match in matches
        if match and match[1] == "lower" and f"upper_{match[2]}" in names
    ]


def request_of_result(
    result: list[Any],
    table: list[Any],
    *,
    id_col: Any,
    time_col: Any,
    target_col: Any,
    freq: Any,
    absent: Any,
) -> Request:
    """Return the request by which to read the table, from its columns and the result's.

    A result begins with its ids and its time, and a backtest has its target after "model".
    """
    for name in ("median", "mean"):
        if name not in result:
            raise ValueError(
                f"The result has no column {name!r}; it has {result[:12]}. Pass that of forecast "
                "or backtest, and check the order of the arguments."
            )
    labels = result[: result.index(CUTOFF if is_backtest(result) else "median")]
    if time_col is None and not labels:
        raise ValueError("The result does not begin with its ids and time; name time_col=.")
    time_col = labels[-1] if time_col is None else time_col
    if id_col is None:
        id_col = [name for name in labels if name in table and name not in (time_col, target_col)]
    if target_col is None:
        target_col = result[(result.index(MODEL) + 1) % len(result)] if is_backtest(result) else "y"
    columns = find_columns(
        table,
        None,
        id_col=id_col,
        time_col=time_col,
        target_col=target_col,
        regressors=[],
        censored=None,
    )
    for name in [*columns.ids, columns.time, *([columns.target] if is_backtest(result) else [])]:
        if name not in result:
            raise ValueError(f"The result has no column {name!r}; it has {result[:12]}.")
    return Request(
        columns=columns,
        horizon=1,
        probabilities={},
        engine=baseline_engine(),
        freq=checked_freq(freq),
        absent="gap" if absent is None else check_choice("absent", absent, ("gap", "zero")),
    )


def _stamps_of(column: pd.Series, dates: Dates) -> Array:
    """Return the stamps of times that are written as the table writes them; NO_TIME for a null."""
    codes, distinct = pd.factorize(column)
    if not len(distinct):
        return np.full(len(column), NO_TIME)
    times = dates.times_of(pd.Series(distinct, name=column.name), "the result")
    return np.r_[to_stamps(times, dates.times), NO_TIME][codes]


class ResultPart:
    """Some rows of a result, with their series and times. A forecast has `NO_TIME` for cutoff."""

    def __init__(self, frame: pd.DataFrame, dates: Dates, columns: ColumnRoles) -> None:
        self.frame = frame
        self.times = _stamps_of(frame[columns.time], dates)
        self.cutoffs, self.truth = np.full(len(frame), NO_TIME), np.full(len(frame), np.nan)
        if is_backtest(list(frame.columns)):
            self.cutoffs = _stamps_of(frame[CUTOFF], dates)
            self.truth = self.numbers(columns.target)
        self.series = np.zeros(len(frame), int)
        if columns.ids:
            for name in columns.ids:
                check_single_values(frame[name], " of the result")
            groups = frame.groupby(columns.ids, sort=True, observed=True, dropna=False)
            self.series = groups.ngroup().to_numpy()
        self.keys = keys_of(frame[columns.ids].iloc[np.unique(self.series, return_index=True)[1]])

    def numbers(self, name: Any) -> Array:
        return self.frame[name].to_numpy(float, na_value=np.nan)

    def windows(self) -> Iterator[tuple[Key, int, Array]]:
        """Yield each series' key and cutoff, with the rows of all models there."""
        places = pd.DataFrame({"series": self.series, "cutoff": self.cutoffs})
        for (series, cutoff), rows in places.groupby(["series", "cutoff"]).indices.items():
            yield self.keys[series], cutoff, rows

    def as_backtest(self, actuals: dict[Key, Actuals], is_cumulative: bool) -> "ResultPart":
        """Return a plain forecast with true values, and cutoffs just before its series' rows."""
        scored = copy(self)
        scored.cutoffs, scored.truth = self.cutoffs.copy(), self.truth.copy()
        for key, _, rows in self.windows():
            dated = rows[self.times[rows] != NO_TIME]
            if len(dated) and (actual := actuals.get(key)) is not None:
                times = self.times[dated]
                scored.cutoffs[dated] = cutoff = times.min() - 1
                truth = actual.summed(cutoff, times) if is_cumulative else actual.at(times)
                scored.truth[dated] = truth
        return scored

    def groupings(self) -> frozenset[Grouping]:
        """Return the groupings of the totals that these rows hold."""
        return frozenset(tuple(id_ != TOTAL for id_ in key) for key in self.keys if TOTAL in key)


class Mismatch(NamedTuple):
    """For each way to read the table, the first series whose true values it does not give."""

    unknown: Key | None  # The table has no value there.
    as_steps: Key | None  # They are not the table's values.
    as_sums: Key | None  # They are not its running sums.

    def plus(self, other: "Mismatch") -> "Mismatch":
        pairs = zip(self, other, strict=True)
        return Mismatch(*(min((k for k in pair if k is not None), default=None) for pair in pairs))

    def is_cumulative(self) -> bool:
        """Return whether the result holds running sums; raise an error if neither reading fits."""
        if self.as_steps is None or self.as_sums is None:
            return self.as_steps is not None
        key = self.unknown or self.as_steps
        raise ValueError(
            f"The table does not have the true values that the result gives for {list(key)}. Pass "
            "the whole table that backtest was given, and the same freq and absent. If the "
            "result's columns were moved, name id_col, time_col and target_col."
        )


def _differs(in_result: Array, in_table: Array) -> bool:
    """Return whether the table contradicts any true value that the result has."""
    is_given = ~np.isnan(in_result)
    tolerance = _TOLERANCE * np.abs(in_result[is_given]).max(initial=0)
    return not (np.abs(in_result - in_table)[is_given] <= tolerance).all()


def _mismatch(result: ResultPart, actuals: dict[Key, Actuals]) -> Mismatch:
    mismatch = Mismatch(None, None, None)
    for key, cutoff, rows in result.windows():
        times, truth, actual = result.times[rows], result.truth[rows], actuals.get(key)
        if np.isnan(truth).all():
            continue
        if actual is None:
            mismatch = mismatch.plus(Mismatch(key, key, key))
            continue
        values = actual.at(times)
        of_window = Mismatch(
            unknown=key if (np.isnan(values) & ~np.isnan(truth)).any() else None,
            as_steps=key if _differs(truth, values) else None,
            as_sums=key if _differs(truth, actual.summed(cutoff, times)) else None,
        )
        mismatch = mismatch.plus(of_window)
    return mismatch


def _usual_values(actual: Actuals, first: int, count: int) -> Array:
    """Return for the steps from this time on the recent mean at their seasonal position, or 0."""
    past, season = actual.values[: actual.count_until(first - 1)], actual.season
    recent = np.flatnonzero(~np.isnan(past))[-_RECENT_SEASONS * season :]
    positions = (recent - len(past)) % season
    counts = np.bincount(positions, minlength=season)
    means = np.bincount(positions, past[recent], minlength=season) / np.maximum(counts, 1)
    overall = past[recent].sum() / max(len(recent), 1)
    return np.resize(np.where(counts > 0, means, overall), count)


def _lean_to_sums(result: ResultPart, actuals: dict[Key, Actuals]) -> float:
    """Return a number that is positive if most series of a plain forecast look like running sums.

    Each series adds at most 1, by whether its means are nearer to its recent values or their sums.
    """
    lean, all_means = 0.0, result.numbers("mean")
    for key, _, rows in result.windows():
        rows = rows[np.isfinite(all_means[rows]) & (result.times[rows] != NO_TIME)]
        if len(rows) < 2 or (actual := actuals.get(key)) is None:
            continue
        times, steps = np.unique(result.times[rows], return_inverse=True)
        usual = _usual_values(actual, times[0], len(times))
        from_steps = _NEARER_SHARE * np.abs(all_means[rows] - usual[steps]).sum()
        from_sums = np.abs(all_means[rows] - np.cumsum(usual)[steps]).sum()
        if usual[:-1].any() and from_steps + from_sums > 0:
            lean += (from_steps - from_sums) / (from_steps + from_sums)
    return lean


def _with_totals(actuals: PartActuals, totals: dict[Key, Actuals]) -> dict[Key, Actuals]:
    return totals | actuals.by_key


def _with_zeros(dates: Dates, mismatch: Mismatch, request: Request) -> Request:
    """Return the request with absent="zero" if the result has values where the table has none."""
    if mismatch.unknown is None or not isinstance(table_calendar(dates, request.freq), Calendar):
        return request
    return replace(request, absent="zero")


def _read_again(actuals: PartActuals, dates: Dates, request: Request) -> PartActuals:
    return PartActuals(actuals.rows.parsed, dates, request) if request.absent == "zero" else actuals


class MatchedResult:
    """A result and its table in the same parts. On Dask, all but `parts` are still to compute."""

    def __init__(
        self, result: Any, table: Any, request: Request, infers_absent: bool, cumulative: Any
    ) -> None:
        """Take an opened table, and a result that is in pandas or on Dask."""
        columns, has_truth = request.columns, is_backtest(list(result.columns))
        table = used_columns(table, columns)
        self.parts = parts = parts_of(table if is_dask(table) else result, columns)
        _, rows, self.dates = parts.parse(table, None, columns)
        frames = parts.plain(parts.split(result, columns))
        self.results = parts.each(ResultPart, frames, self.dates, columns)
        actuals = parts.each(PartActuals, rows, self.dates, request)
        self.actuals, mismatch = self._compared(actuals, request)
        if infers_absent and has_truth:
            request = parts.run(_with_zeros, self.dates, mismatch, request)
            actuals = parts.each(_read_again, actuals, self.dates, request)
            self.actuals, mismatch = self._compared(actuals, request)
        if has_truth:
            self.is_cumulative = parts.run(Mismatch.is_cumulative, mismatch)
        elif cumulative is None:
            lean = parts.reduce(parts.each(_lean_to_sums, self.results, self.actuals), operator.add)
            self.is_cumulative = parts.run(operator.gt, lean, 0)
        else:
            self.is_cumulative = check_flag("cumulative", cumulative)

    def _compared(self, of_series: list[Any], request: Any) -> tuple[list[Any], Any]:
        """Return the actuals of each part's series and of all totals, and their mismatch."""
        parts = self.parts
        groupings = parts.reduce(parts.each(ResultPart.groupings, self.results), operator.or_)
        sums = parts.reduce(parts.each(PartActuals.sums, of_series, groupings), merged)
        totals = parts.run(actuals_of_totals, sums, self.dates, request)
        actuals = parts.each(_with_totals, of_series, totals)
        return actuals, parts.reduce(parts.each(_mismatch, self.results, actuals), Mismatch.plus)
