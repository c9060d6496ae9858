"""The scores of a backtest, by model or by any other of its columns."""

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ..._data.series.layout import Key
from ..._engine.failures import warn_of
from ..._reports.scores import naive_scales, pinball_loss
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..parts import DaskParts, warn_from_task
from ..request import Columns, find_column, is_dask, opened, selected
from ..write import PandasWriter, Writer, writer_for
from .records import Record
from .results import (
    Matched,
    ResultPart,
    interval_levels,
    is_backtest,
    quantile_columns,
    reading_of,
)
from .run import CUTOFF, MODEL, checked_season

STEP = "step"
_ROW = "__row_of_result"
_COUNTS = ["n_series", "n_left_out"]


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """Each part gives a tally, with a row of sums for each group; the tallies add up.

    In a tally, the columns "key 0" and so on tell the groups apart and put them in order,
    "label 0" and so on hold the values of `by`, and "row" is one of the group in the result.
    """

    columns: Columns
    by: list[Any]
    counts_steps: bool  # Whether "step" in `by` is ours to count, and no column of the result.
    quantiles: dict[float, Any]
    levels: list[str]
    season_length: int | None

    @property
    def scores(self) -> list[str]:
        coverages = [f"coverage_{level}" for level in self.levels]
        return ["mase", "rmsse", "quantile_loss", "bias", *coverages]

    @property
    def _keys(self) -> list[str]:
        return ["all", *(f"key {place}" for place in range(len(self.by)))]

    def is_step(self, name: Any) -> bool:
        return self.counts_steps and name == STEP

    def _steps_and_scales(
        self, result: ResultPart, records: dict[Key, Record], is_cumulative: bool
    ) -> tuple[Array, Array]:
        steps, scales = np.zeros(len(result.frame), np.int64), np.zeros((len(result.frame), 2))
        for key, cutoff, rows in result.windows():
            if (own := records.get(key)) is None:
                continue
            past, season = own.values[: own.count_until(cutoff)], self.season_length or own.season
            steps[rows] = own.count_until(result.times[rows]) - len(past)
            lengths = np.maximum(steps[rows], 1) if is_cumulative else np.ones(len(rows), int)
            for length in np.unique(lengths).tolist():
                scales[rows[lengths == length]] = naive_scales(past, season, length)
        return steps, scales

    def _errors(self, result: ResultPart, scales: Array) -> pd.DataFrame:
        """Each row's part in the scores; all NaN without a scale, a forecast or a true value."""
        y, median, mean = result.truth, result.numbers("median"), result.numbers("mean")
        is_scored = (scales[:, 0] > 0) & ~np.isnan(y) & ~np.isnan(median) & ~np.isnan(mean)
        absolute, root_square = np.where(is_scored, scales.T, np.nan)
        quantiles = {p: result.numbers(name) for p, name in self.quantiles.items()}
        errors = {
            "mase": np.abs(median - y) / absolute,
            "rmsse": ((mean - y) / root_square) ** 2,
            "quantile_loss": pinball_loss(y, quantiles) / absolute,
            "bias": (mean - y) / absolute,
        }
        for level in self.levels:
            inside = (result.numbers(f"lower_{level}") <= y) & (
                y <= result.numbers(f"upper_{level}")
            )
            errors[f"coverage_{level}"] = np.where(is_scored, inside, np.nan)
        return pd.DataFrame(errors)

    def tally(
        self, result: ResultPart, records: dict[Key, Record], is_cumulative: bool
    ) -> pd.DataFrame:
        steps, scales = self._steps_and_scales(result, records, is_cumulative)
        rows = self._errors(result, scales)
        rows["all"], rows["row"] = 0, np.arange(len(rows))
        times = {CUTOFF: result.cutoffs, self.columns.time: result.times}
        for key, name in zip(self._keys[1:], self.by, strict=True):
            rows[key] = steps if self.is_step(name) else times.get(name, result.frame[name])
        rows["series"], rows["cutoff"] = result.series, result.cutoffs
        rows["model"] = result.frame[MODEL]
        if any(map(self.is_step, self.by)):
            # A series with a gap at its cutoff has rows in that gap, which are of no step.
            rows = rows[result.times > result.cutoffs]

        def grouped(frame: pd.DataFrame, *finer: str) -> Any:
            return frame.groupby([*self._keys, *finer], observed=True, dropna=False, as_index=False)

        means, sums = dict.fromkeys(self.scores, "mean"), dict.fromkeys(self.scores, "sum")
        windows = grouped(rows, "series", "cutoff", "model").agg(means | {"row": "min"})
        windows["rmsse"] = np.sqrt(windows["rmsse"])
        windows["n_windows"] = windows["n_series"] = windows["mase"].notna()
        windows["n_left_out"] = windows["mase"].isna()
        sums |= {"n_windows": "sum", "row": "min"}
        series = grouped(windows, "series").agg(sums | dict.fromkeys(_COUNTS, "max"))
        tally = grouped(series).agg(sums | dict.fromkeys(_COUNTS, "sum"))
        for place, name in enumerate(self.by):
            if not self.is_step(name):
                tally[f"label {place}"] = result.frame[name].array.take(tally["row"].to_numpy())
        if _ROW in result.frame:
            tally["row"] = result.frame[_ROW].to_numpy()[tally["row"].to_numpy()]
        return tally

    def added(self, *tallies: pd.DataFrame) -> pd.DataFrame:
        """With means over the windows in the place of the sums."""
        rows = pd.concat([own for own in tallies if len(own)] or tallies[:1], ignore_index=True)
        how = {name: "first" for name in rows.columns if name not in self._keys}
        how |= dict.fromkeys([*self.scores, *_COUNTS, "n_windows"], "sum")
        total = rows.groupby(self._keys, observed=True, dropna=False, as_index=False).agg(how)
        total[self.scores] = total[self.scores].div(total["n_windows"], axis=0)
        return total.astype(dict.fromkeys(_COUNTS, np.int64))

    def notes(self, total: pd.DataFrame) -> list[Note]:
        if not total["n_left_out"].any():
            return []
        message = (
            f"Up to {total['n_left_out'].max()} series in a row of the scores are left out of some "
            "windows, as the column 'n_left_out' counts. Their scale is 0, since their past is "
            "too short or only repeats itself; or they have no true value or no forecast there."
        )
        if n_empty := int((total["n_series"] == 0).sum()):
            message += f" In {n_empty} rows no series is left, and the scores are empty."
        return [(DataWarning, message)]

    def written(self, writer: Writer, total: pd.DataFrame, label: Any) -> Any:
        """`label` gives the column of a name in `by`, from that name and its place there."""
        columns = {}
        for place, name in enumerate(self.by):
            if self.is_step(name):
                columns[name] = writer.numbers(total[f"key {place}"].to_numpy(np.int64))
            else:
                columns[name] = label(name, place)
        columns |= {name: writer.numbers(total[name].to_numpy(float), True) for name in self.scores}
        columns |= {name: writer.numbers(total[name].to_numpy(np.int64)) for name in _COUNTS}
        return writer.frame(columns)

    def partition(self, total: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
        """For a result on Dask, of which `like` has the types."""

        def label(name: Any, place: int) -> pd.Series:
            is_category = isinstance(like[name].dtype, pd.CategoricalDtype)
            return total[f"label {place}"].astype("category" if is_category else like[name].dtype)

        warn_from_task(self.notes(total))
        return self.written(PandasWriter(like), total, label)

    def empty(self, like: pd.DataFrame) -> pd.DataFrame:
        total = pd.DataFrame(columns=[*self._keys, *self.scores, *_COUNTS])
        like = like.reset_index(drop=True)
        return self.written(PandasWriter(like), total, lambda name, _: like[name])


def _find_by(by: Any, names: list[Any], columns: Columns) -> list[Any]:
    found = []
    for name in [] if by is None else by if isinstance(by, list | tuple) else [by]:
        own = find_column(name, names if STEP in names else [*names, STEP])
        if own is None:
            raise ValueError(
                f"by names {name!r}, which is no column of the result. Choose among "
                f"{[MODEL, *columns.ids, CUTOFF, STEP]}."
            )
        found.append(own)
    return list(dict.fromkeys(found))


def accuracy(
    result: Any,
    table: Any,
    by: Any = MODEL,
    *,
    season_length: int | None = None,
    id_col: Any = None,
    time_col: Any = None,
    target_col: Any = None,
    freq: Any = None,
    absent: str | None = None,
) -> Any:
    """Score a backtest, and return a table of the same kind with a row for each group.

    Each series is scored in each window, and a group's score is the mean of those. Errors are
    divided by the errors that the seasonal naive forecast made up to the cutoff: by their root
    mean square for "rmsse", and else by their mean absolute value. Totals and running sums are
    scaled by the errors of those sums.

    Parameters
    ----------
    result : frame
        What `backtest` returned, or some of its rows.
    table : frame
        The table that `backtest` was given.
    by : name or list of names, default "model"
        Any columns of the result, such as "model", the ids and "cutoff"; and "step", which counts
        from the cutoff. Rows of different models are averaged unless "model" is among them.
    season_length : int, optional
        The season of the scale. By default that of the calendar, and 1 for whole steps.
    id_col, time_col, target_col : optional
        By default, as the order of the result's columns shows them.
    freq : str or pandas offset, optional
        As given to `backtest`.
    absent : {"gap", "zero"}, optional
        As given to `backtest`. By default "zero" if the result has true values where the table
        has no row, and else "gap".

    Returns
    -------
    frame
        The columns of `by`; "mase", the scaled absolute error of the median; "rmsse", the root
        of the mean squared scaled error of the mean; "quantile_loss", the scaled pinball loss,
        averaged over the median, the bounds and the quantiles; "bias", the scaled error of the
        mean, positive if it was too high; "coverage_80" and so on, the share of true values in
        each interval; "n_series", how many were scored; and "n_left_out", how many were not in
        some window, for want of a scale above 0, a true value or a forecast.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import GaussianARIMA, accuracy, backtest
    >>> table = pd.DataFrame({"ds": range(30), "y": [step**1.1 for step in range(30)]})
    >>> result = backtest(table, 2, model={"trend": GaussianARIMA((0, 2, 0))})
    >>> accuracy(result, table)[["model", "mase"]].round(2)
                model  mase
    0  seasonal_naive  1.65
    1           trend  0.01
    """
    frame, past = opened(result, "The result"), opened(table, "The table")
    names = list(frame.columns)
    if not is_backtest(names):
        raise ValueError(
            f"The result has no columns {CUTOFF!r} and {MODEL!r}; it has {names[:12]}. Pass what "
            "backtest returned first, and its table second."
        )
    request = reading_of(
        names,
        list(past.columns),
        id_col=id_col,
        time_col=time_col,
        target_col=target_col,
        freq=freq,
        absent=absent,
    )
    scoring = Scoring(
        columns=request.columns,
        by=_find_by(by, names, request.columns),
        counts_steps=STEP not in names,
        quantiles=quantile_columns(names),
        levels=interval_levels(names),
        season_length=checked_season(season_length),
    )
    if not is_dask(frame) and not len(frame):
        raise ValueError("The result has no rows; check how they were picked.")
    rows = selected(frame, names)
    if not is_dask(frame):  # To find its labels again, wherever a row is scored.
        rows = rows.assign(**{_ROW: np.arange(len(rows))})
    matched = Matched(rows, past, request, infers_absent=absent is None)
    parts = matched.parts
    tallies = parts.each(scoring.tally, matched.results, matched.records, matched.is_cumulative)
    total = parts.run(scoring.added, *tallies)
    if isinstance(parts, DaskParts) and is_dask(frame):
        partition = parts.run(scoring.partition, total, rows._meta)
        return parts.frame([partition], scoring.empty(rows._meta), "accuracy")

    (total,) = parts.computed(total)
    warn_of(scoring.notes(total), stacklevel=2)
    writer, firsts = writer_for(frame), total["row"].to_numpy()
    scores = scoring.written(writer, total, lambda name, _: writer.take(writer.table[name], firsts))
    return scores.lazy() if nw.dependencies.is_polars_lazyframe(result) else scores
