"""`accuracy`: the metrics of a backtest or a forecast, by model or by any other of its columns.

MASE is that of Hyndman and Koehler (2006), and RMSSE is its counterpart for squared errors.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.series.layout import TOTAL, Key
from ..._engine.failures import UNSEEN, raise_warnings
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..dask_internals import empty_like
from ..parts import DaskParts, warn_from_task
from ..request import (
    FAILURE,
    ColumnRoles,
    as_list,
    find_column,
    is_dask,
    open_table,
    select_columns,
)
from ..write import PandasWriter, Writer, lazy_like, writer_for
from .actuals import Actuals
from .metrics import naive_scales, pinball_loss
from .results import (
    MatchedResult,
    ResultPart,
    interval_levels,
    is_backtest,
    quantile_columns,
    request_of_result,
)
from .run import CUTOFF, MODEL, checked_season

STEP = "step"
_ROW = "__row_of_result"
_COUNTS_OF_SERIES = ["n_series", "n_left_out"]
_COUNTS = [*_COUNTS_OF_SERIES, "n_fallbacks"]
# Each window adds 0 or 1 to these: if it is scored, has only points, or got the fallback.
_COUNTS_OF_WINDOWS = ["n_windows", "n_points_only", "n_fallbacks"]


class GroupColumn(NamedTuple):
    """A name in `by`, and the columns that stand for it while the errors are summed.

    Those have names of their own, since the user's could clash with a metric's.
    """

    name: Any
    is_step: bool  # Whether it is counted from the cutoff, and is no column of the result.
    order: str  # Tells the groups apart and sorts them; times are stamps there.
    label: str  # Holds the values as the result has them.


def _is_fallback(result: ResultPart) -> Array:
    """Return which rows are a random walk's; a total or a new series has a remark, but is none."""
    if FAILURE not in result.frame:
        return np.zeros(len(result.frame), bool)
    remarks = result.frame[FAILURE]
    is_total = np.array([TOTAL in key for key in result.keys], bool)[result.series]
    has_failed = (remarks.notna() & ~remarks.isin(["", UNSEEN])).to_numpy(bool)
    return has_failed & ~is_total & ~np.isnan(result.numbers("median"))


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """Works out the metrics: each part gives a row of sums for each group, and these add up.

    In such sums, the column "row" holds a row of the result that belongs to the group.
    """

    columns: ColumnRoles
    by: list[GroupColumn]
    quantiles: dict[float, Any]
    levels: list[str]
    season_length: int | None

    @property
    def _coverages(self) -> list[str]:
        return [f"coverage_{level}" for level in self.levels]

    @property
    def metrics(self) -> list[str]:
        return ["mase", "rmsse", "quantile_loss", "bias", *self._coverages]

    @property
    def _keys(self) -> list[str]:
        """The columns to group by; "all" is constant, and makes one group if `by` is empty."""
        return ["all", *(column.order for column in self.by)]

    def _steps_and_scales(
        self, result: ResultPart, actuals: dict[Key, Actuals], is_cumulative: bool
    ) -> tuple[Array, Array]:
        """Return each row's step from its cutoff, and the naive forecast's MAE and RMSE there."""
        steps, scales = np.zeros(len(result.frame), np.int64), np.zeros((len(result.frame), 2))
        for key, cutoff, rows in result.windows():
            if (actual := actuals.get(key)) is None:
                continue
            past, season = (
                actual.values[: actual.count_until(cutoff)],
                self.season_length or actual.season,
            )
            steps[rows] = actual.count_until(result.times[rows]) - len(past)
            lengths = np.maximum(steps[rows], 1) if is_cumulative else np.ones(len(rows), int)
            for length in np.unique(lengths).tolist():
                scales[rows[lengths == length]] = naive_scales(past, season, length)
        return steps, scales

    def _errors(self, result: ResultPart, scales: Array) -> pd.DataFrame:
        """Return each row's scaled errors; all NaN without a scale, a forecast or a true value."""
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
            lower, upper = result.numbers(f"lower_{level}"), result.numbers(f"upper_{level}")
            inside = (lower <= y) & (y <= upper)
            errors[f"coverage_{level}"] = np.where(is_scored, inside, np.nan)
        return pd.DataFrame(errors)

    def sums_by_group(
        self, result: ResultPart, actuals: dict[Key, Actuals], is_cumulative: bool
    ) -> pd.DataFrame:
        """Return for each group the sums of its windows' metrics, and counts of its series."""
        if not is_backtest(list(result.frame.columns)):
            result = result.as_backtest(actuals, is_cumulative)
        steps, scales = self._steps_and_scales(result, actuals, is_cumulative)
        rows = self._errors(result, scales)
        rows["all"], rows["row"] = 0, np.arange(len(rows))
        times = {CUTOFF: result.cutoffs, self.columns.time: result.times}
        for name, is_step, order, _ in self.by:
            rows[order] = steps if is_step else times.get(name, result.frame[name])
        rows["series"], rows["cutoff"] = result.series, result.cutoffs
        rows["model"] = result.frame.get(MODEL, "")
        rows["n_points_only"] = rows["mase"].notna() & rows["quantile_loss"].isna()
        rows["n_fallbacks"] = _is_fallback(result)
        if any(column.is_step for column in self.by):
            # A series with a gap at its cutoff has rows in that gap, which are of no step.
            rows = rows[result.times > result.cutoffs]

        def grouped(frame: pd.DataFrame, *finer: str) -> Any:
            return frame.groupby([*self._keys, *finer], observed=True, dropna=False, as_index=False)

        means, sums = dict.fromkeys(self.metrics, "mean"), dict.fromkeys(self.metrics, "sum")
        flags = {"n_points_only": "max", "n_fallbacks": "max", "row": "min"}
        windows = grouped(rows, "series", "cutoff", "model").agg(means | flags)
        windows["rmsse"] = np.sqrt(windows["rmsse"])
        windows["n_windows"] = windows["n_series"] = windows["mase"].notna()
        windows["n_left_out"] = windows["mase"].isna()
        sums |= dict.fromkeys(_COUNTS_OF_WINDOWS, "sum") | {"row": "min"}
        series = grouped(windows, "series").agg(sums | dict.fromkeys(_COUNTS_OF_SERIES, "max"))
        groups = grouped(series).agg(sums | dict.fromkeys(_COUNTS_OF_SERIES, "sum"))
        for column in self.by:
            if not column.is_step:
                groups[column.label] = result.frame[column.name].array.take(
                    groups["row"].to_numpy()
                )
        if _ROW in result.frame:
            groups["row"] = result.frame[_ROW].to_numpy()[groups["row"].to_numpy()]
        return groups

    def means_by_group(self, *part_sums: pd.DataFrame) -> pd.DataFrame:
        """Return for each group the means of its windows' metrics, from the sums of all parts."""
        rows = pd.concat(
            [sums for sums in part_sums if len(sums)] or part_sums[:1], ignore_index=True
        )
        how = {name: "first" for name in rows.columns if name not in self._keys}
        how |= dict.fromkeys([*self.metrics, *_COUNTS_OF_SERIES, *_COUNTS_OF_WINDOWS], "sum")
        total = rows.groupby(self._keys, observed=True, dropna=False, as_index=False).agg(how)
        total[self.metrics] = total[self.metrics].div(total["n_windows"], axis=0)
        # The other windows alone, such as the fallbacks, would not stand for the group.
        total.loc[total["n_points_only"] > 0, ["quantile_loss", *self._coverages]] = np.nan
        return total.astype(dict.fromkeys(_COUNTS, np.int64))

    def notes(self, total: pd.DataFrame) -> list[Note]:
        """Return a warning with the most series that any group left out."""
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
        """Return the metrics as a table; `label` gives the values of a `GroupColumn`."""
        columns = {}
        for column in self.by:
            if column.is_step:
                columns[column.name] = writer.numbers(total[column.order].to_numpy(np.int64))
            else:
                columns[column.name] = label(column)
        columns |= {
            name: writer.numbers(total[name].to_numpy(float), True) for name in self.metrics
        }
        columns |= {name: writer.numbers(total[name].to_numpy(np.int64)) for name in _COUNTS}
        return writer.frame(columns)

    def partition(self, total: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
        """Return the metrics of a result on Dask, in the types of its meta `like`."""

        def label(column: GroupColumn) -> pd.Series:
            dtype = like[column.name].dtype
            is_category = isinstance(dtype, pd.CategoricalDtype)
            return total[column.label].astype("category" if is_category else dtype)

        warn_from_task(self.notes(total))
        return self.written(PandasWriter(like), total, label)

    def empty(self, like: pd.DataFrame) -> pd.DataFrame:
        """Return the table of metrics without rows, as Dask's meta."""
        total = pd.DataFrame(columns=[*self._keys, *self.metrics, *_COUNTS])
        like = like.reset_index(drop=True)
        return self.written(PandasWriter(like), total, lambda column: like[column.name])


def _find_by(by: Any, names: list[Any], columns: ColumnRoles) -> list[GroupColumn]:
    """Return the distinct columns that `by` names among those of the result, or "step"."""
    matches = []
    for name in as_list(by):
        match = find_column(name, names if STEP in names else [*names, STEP])
        if match is not None:
            matches.append(match)
        elif name != MODEL:  # A plain forecast is that of one model.
            choices = [choice for choice in (MODEL, *columns.ids, CUTOFF) if choice in names]
            raise ValueError(
                f"by names {name!r}, which is no column of the result. Choose among "
                f"{[*choices, STEP]}."
            )
    return [
        GroupColumn(name, name not in names, order=f"order {place}", label=f"label {place}")
        for place, name in enumerate(dict.fromkeys(matches))
    ]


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
    cumulative: bool | None = None,
) -> Any:
    """Score a backtest or a forecast, and return a table of its kind with a row for each group.

    Each series is scored in each window, and a group's score is the mean of those. Errors are
    divided by the errors that the seasonal naive forecast made up to the cutoff: by their root
    mean square for "rmsse", and else by their mean absolute value. Totals and running sums are
    scaled by the errors of those sums.

    Parameters
    ----------
    result : frame
        What `backtest` returned, or some of its rows. Or what `forecast` returned: each series is
        then one window, which begins with its first row.
    table : frame
        The table that `backtest` was given. For a forecast, its table with the later rows added.
    by : name or list of names, default "model"
        Any columns of the result, such as "model", the ids and "cutoff"; and "step", which counts
        from the cutoff. Rows of different models are averaged unless "model" is among them.
    season_length : int, optional
        The season of the scale. By default that of the calendar, and 1 for whole steps.
    id_col, time_col, target_col : optional
        By default, as the order of the result's columns shows them. A forecast does not show its
        `target_col`, which is then "y".
    freq : str or pandas offset, optional
        As given for the result.
    absent : {"gap", "zero"}, optional
        As given for the result. By default "zero" if it has true values where the table has no
        row, and else "gap".
    cumulative : bool, optional
        As given to `forecast`. By default True if the means are much nearer to the running sums
        of the series' recent values than to those values, which cannot tell for series around 0.
        A backtest shows it by its true values.

    Returns
    -------
    frame
        The columns of `by`; "mase", the scaled absolute error of the median; "rmsse", the root
        of the mean squared scaled error of the mean; "quantile_loss", the scaled pinball loss,
        averaged over the median, the bounds and the quantiles; "bias", the scaled error of the
        mean, positive if it was too high; "coverage_80" and so on, the share of true values in
        each interval; "n_series", how many were scored; "n_left_out", how many were not in some
        window, for want of a scale above 0, a true value or a forecast; and "n_fallbacks", the
        windows of series that got a random walk, and are scored by it. A group that has forecasts
        without quantiles has no "quantile_loss" or coverage.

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
    frame, past = open_table(result, "The result"), open_table(table, "The table")
    names = list(frame.columns)
    request = request_of_result(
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
        quantiles=quantile_columns(names),
        levels=interval_levels(names),
        season_length=checked_season(season_length),
    )
    if not is_dask(frame) and not len(frame):
        raise ValueError("The result has no rows; check how they were picked.")
    rows = select_columns(frame, names)
    if not is_dask(frame):  # To find its labels again, wherever a row is scored.
        rows = rows.assign(**{_ROW: np.arange(len(rows))})
    matched = MatchedResult(rows, past, request, absent is None, cumulative)
    parts = matched.parts
    part_sums = parts.each(
        scoring.sums_by_group, matched.results, matched.actuals, matched.is_cumulative
    )
    total = parts.run(scoring.means_by_group, *part_sums)
    if isinstance(parts, DaskParts) and is_dask(frame):
        partition = parts.run(scoring.partition, total, empty_like(rows))
        return parts.frame([partition], scoring.empty(empty_like(rows)), "accuracy")

    (total,) = parts.computed(total)
    raise_warnings(scoring.notes(total), stacklevel=2)
    writer, firsts = writer_for(frame), total["row"].to_numpy()
    metrics = scoring.written(writer, total, lambda by: writer.take(writer.table[by.name], firsts))
    return lazy_like(result, metrics)
