"""`fit_table`, which gathers a table's models in a forecaster, and the check of its later use."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._auto.cross_learning.statistics import PanelStatistics
from .._data.containers.categories import Categories
from .._data.series.history import History
from .._data.series.layout import Layout
from .._engine.failures import UNSEEN, fallback_note, raise_warnings
from .._engine.jobs import append_categories, union_of_categories
from .._engine.panel import Panel
from .._models.base import Model
from .._sktime.forecasters.base import Forecaster
from .._types import Note
from .first_pass import Studied
from .parts import parts_of
from .pipeline import study_parts
from .read.mistakes import stray_date_notes
from .read.panels import PartPanels
from .request import (
    DEFAULT_ID,
    ColumnRoles,
    Request,
    engine_of,
    forecaster_of,
    future_columns,
    open_table,
    read_request,
    used_columns,
)


class FittedSeries(NamedTuple):
    """One series after its fit. Without any date, it has no layout or history."""

    ids: tuple[Any, ...]
    label: Any  # As messages name it.
    failure: str | None
    layout: Layout | None = None
    history: History | None = None
    model: Model | None = None


class FittedPart(NamedTuple):
    series: list[FittedSeries]
    notes: list[Note]
    table_error: str | None  # As in `Outcome`.


def _fit_part(
    part: PartPanels, studied: list[Studied], statistics: PanelStatistics | None
) -> FittedPart:
    """Return the series of a part with their models, which on Dask go back to the client."""
    rows, notes, bad_data = part.rows, list(part.notes), dict(part.rows.bad_data)
    id_columns = [column.tolist() for _, column in rows.ids.items()]
    series = [
        FittedSeries(tuple(column[number] for column in id_columns), label, bad_data.get(number))
        for number, label in enumerate(part.labels)
    ]
    for subpanel, first_pass in studied:
        panel, notes_of_fit, _ = part.request.engine.finish(first_pass, statistics)
        notes += notes_of_fit
        layout = replace(panel.layout, keys=None)
        for place, (number, history) in enumerate(
            zip(subpanel.numbers.tolist(), panel.histories, strict=True)
        ):
            series[number] = series[number]._replace(
                failure=panel.failures.get(place),
                layout=layout,
                history=history,
                model=panel.models[place],
            )
            if history.fault:
                bad_data[number] = history.fault
    return FittedPart(series, notes, rows.table_error(bad_data))


def _common_layout(
    layouts: list[Layout], keys: pd.Index | None, columns: ColumnRoles, categories: Categories
) -> Layout:
    """Return the layout of the table, with every regressor and category that some series uses."""
    names = {name for layout in layouts for name in layout.regressors or ()}
    seen = union_of_categories(*(layout.categories or {} for layout in layouts))
    has_X = any(layout.regressors is not None for layout in layouts)
    return Layout(
        keys=keys,
        columns=pd.Index([columns.target], tupleize_cols=False),
        index_names=[*columns.ids, columns.time],
        is_series=True,
        name=columns.target,
        mtype=None,
        regressors=[name for name in columns.regressors if name in names] if has_X else None,
        categories={name: append_categories(categories, seen)[name] for name in seen} or None,
        censored=columns.censored,
    )


def _as_panel(series: list[FittedSeries], columns: ColumnRoles, categories: Categories) -> Panel:
    """Return the series that have dates as one panel, in the order of their ids."""
    dated: list[Any] = [entry for entry in series if entry.history is not None]
    keys = None
    if columns.ids:
        ids = pd.DataFrame([entry.ids for entry in dated], columns=columns.ids)
        order = np.argsort(ids.groupby(columns.ids, sort=True).ngroup().to_numpy())
        dated, keys = [dated[row] for row in order], ids.set_index(columns.ids).index[order]
    layouts = {id(entry.layout): entry.layout for entry in dated}
    common = _common_layout([*layouts.values()], keys, columns, categories)
    return Panel(
        common,
        [entry.history for entry in dated],
        [entry.model for entry in dated],
        {number: entry.failure for number, entry in enumerate(dated) if entry.failure},
        other_regressors={
            number: entry.layout
            for number, entry in enumerate(dated)
            if not common.has_regressors_of(entry.layout)
        },
    )


def with_fitted_model(request: Request, model: Any) -> Request:
    """Return the request for `refit=False`, unless the model is unfitted or had other columns."""
    if not isinstance(model, Forecaster) or not model.is_fitted:
        raise ValueError(
            f"refit=False needs a fitted forecaster of this package, but model is {model!r}, which "
            "is not one. Pass what fit_table returned, or leave out refit."
        )
    panel, columns = model._panel, request.columns
    layout = panel.layout
    # A model that was fitted by `fit` may have had no names, or its series side by side.
    *ids, time = layout.index_names
    if layout.keys is None and (panel.key or not layout.is_single):
        ids = [None] * len(panel.key_of(0))
    fitted = {
        "id_col": (ids, columns.ids),
        "time_col": ([time], [columns.time]),
        "target_col": ([layout.name], [columns.target]),
    }
    for argument, (names, given) in fitted.items():
        pairs = zip(names, given, strict=False)
        if len(names) != len(given) or any(name not in (None, now) for name, now in pairs):
            raise ValueError(
                f"The model was fitted with {argument}={names}, but here that is {given}. Pass "
                f"the same {argument}, rename the columns, or call fit_table on this table."
            )
    if lacking := [name for name in layout.regressors or () if name not in columns.regressors]:
        raise ValueError(
            f"The model was fitted with the regressors {lacking}, which are not given here. Give "
            "them in the table or in future=, and list them in any regressors=; or fit again."
        )
    return replace(request, fitted_layout=replace(layout, keys=None))


def fit_table(
    table: Any,
    model: Any = None,
    *,
    id_col: Any = DEFAULT_ID,
    time_col: Any = "ds",
    target_col: Any = "y",
    future: Any = None,
    regressors: Any = None,
    freq: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    absent: str = "gap",
) -> Any:
    """Fit every series of a long table as `forecast` does, and return the fitted forecaster.

    Pass it to `forecast` with `refit=False`, to forecast a later table without fitting again.

    Parameters
    ----------
    table : pandas, polars or Dask frame, or Arrow table
        As for `forecast`. A Dask frame is computed, and all its models come into this process.
    model : forecaster of this package, default AutoTransformedARIMA(sp="auto")
        It is copied, and stays as it is.
    future, regressors : optional
        As for `forecast`. If the table has no future values yet, name the `regressors`.
    id_col, time_col, target_col, freq, n_jobs, progress, absent
        As for `forecast`.

    Returns
    -------
    forecaster
        Fitted as if to a panel with the ids and the time as its index, so that `get_series` takes
        an id. A series that could not be fitted has a random walk, and is listed in `failures_`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import GaussianARIMA, fit_table, forecast
    >>> table = pd.DataFrame({"unique_id": "shop", "ds": range(9), "y": [4, 6] * 4 + [50]})
    >>> fitted = fit_table(table[:8], GaussianARIMA((0, 0, 0)))
    >>> forecast(table, 1, model=fitted, refit=False)[["unique_id", "ds", "mean"]]
      unique_id  ds  mean
    0      shop   9   5.0
    """
    forecaster = forecaster_of(model)
    if not isinstance(forecaster, Forecaster):
        raise TypeError(
            f"fit_table keeps the models of this package only, not {model!r}. Put a map into a "
            "TransformedARIMA, or pass this model to forecast, which fits it at each call."
        )
    frame = open_table(table, "The table")
    future_frame = None if future is None else open_table(future, "future")
    request = read_request(
        frame,
        future_frame,
        engine_of(model, n_jobs, progress),
        id_col=id_col,
        time_col=time_col,
        target_col=target_col,
        regressors=regressors,
        freq=freq,
        absent=absent,
    )
    # An id that is only in `future` has nothing to keep.
    request, columns = replace(request, new_series=False), request.columns
    parts, used_future = parts_of(frame, columns), future_columns(future_frame, columns)
    _, rows, dates = parts.parse(used_columns(frame, columns), used_future, columns)
    panels, studied, categories, statistics = study_parts(parts, rows, dates, request)
    dates, categories, statistics, *fits = parts.computed(
        dates, categories, statistics, *parts.each(_fit_part, panels, studied, statistics)
    )

    errors = [fit.table_error for fit in fits if fit.series]
    if all(errors):
        raise ValueError(f"No series of the table can be fitted. {errors[0]}")
    series = [entry for fit in fits for entry in fit.series]
    notes = stray_date_notes(dates) if request.needs_last_time else []
    notes += [note for fit in fits for note in fit.notes]
    causes = {n: entry.failure for n, entry in enumerate(series) if entry.failure}
    if causes := {number: cause for number, cause in causes.items() if cause != UNSEEN}:
        labels = pd.Index([entry.label for entry in series], dtype=object, tupleize_cols=False)
        notes.append(fallback_note(causes, labels, "failures_"))
    raise_warnings(notes, stacklevel=2)
    return forecaster._adopt(replace(_as_panel(series, columns, categories), learned=statistics))
