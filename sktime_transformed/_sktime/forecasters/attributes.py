"""What sktime and Python expect of a fitted forecaster's attributes.

`update_predict`: our own, and that of one of sktime's wrappers around us.
"""

import inspect
from collections.abc import Callable
from copy import copy
from functools import wraps
from itertools import tee
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster

from ..._data.containers.cleaning import in_time_order
from ..._data.containers.libraries import is_plain_pandas, is_unlabelled, to_pandas
from ..._data.series.reading import labelled
from ..._data.series.results import like_input
from ..._engine.engine import origins


class UnavailableError(AttributeError, ValueError):
    """A fitted attribute that this fit lacks. `hasattr` needs the one base, callers the other."""


def _answering_hasattr(getter: Callable[[Any], Any]) -> property:
    @wraps(getter)
    def get(forecaster: Any) -> Any:
        try:
            return getter(forecaster)
        except ValueError as error:
            if isinstance(error, AttributeError):
                raise
            raise UnavailableError(*error.args) from error

    return property(get)


def guard_fitted_attributes(cls: type) -> None:
    """Make each refusal by a property such as `best_` an AttributeError too."""
    for name in dir(cls):
        member = getattr(cls, name, None) if name.endswith("_") and name[0] != "_" else None
        if isinstance(member, property) and member.fget and not hasattr(member.fget, "__wrapped__"):
            setattr(cls, name, _answering_hasattr(member.fget))


def fitted_by_series(forecasters: pd.DataFrame, deep: bool) -> dict[str, Any]:
    """The keys that sktime's `get_fitted_params` has when a forecaster is fitted per series."""
    fitted: dict[str, Any] = {"forecasters": forecasters}
    for row, cells in zip(forecasters.index, forecasters.to_numpy(), strict=True):
        for column, forecaster in zip(forecasters.columns, cells, strict=True):
            labels = (f"'{label}'" if isinstance(label, str) else label for label in (row, column))
            key = "forecasters.loc[{},{}]".format(*labels)
            fitted[key] = forecaster
            if deep:
                fitted |= {f"{key}__{k}": v for k, v in forecaster.get_fitted_params().items()}
    return fitted


def remembered(old: Any, new: Any) -> Any:
    """For sktime's `remember_data`: the data as given so far, the new prevailing."""
    if new is None or not (is_plain_pandas(old) and is_plain_pandas(new)):
        return old if new is None else new
    both = pd.concat([old, new if type(new) is type(old) else _shaped_like(old, new)])
    merged = both.groupby(level=list(range(both.index.nlevels)), observed=True).last()
    return merged.rename(old.name) if isinstance(old, pd.Series) else merged


def _shaped_like(old: Any, new: Any) -> Any:
    return new.iloc[:, 0] if isinstance(old, pd.Series) else new.to_frame(old.columns[0])


def inside_wrappers_roll() -> bool:
    """Whether the caller is running under the `update_predict` of one of sktime's wrappers.

    A wrapper moves its origin back by calling `update` with old data, and tells the forecaster
    in it nothing else. A user's own call with old data must leave the origin where it is, so
    only the call stack can tell the two apart. Ask only about data that are old.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not BaseForecaster.update_predict.__code__:
        frame = frame.f_back
    return frame is not None


def roll(forecaster: Any, y: Any, cv: Any, X: Any, refit: bool) -> tuple[Any, Any]:
    """The forecasts from the end of each window, and a forecaster that has seen all windows."""
    panel = forecaster._panel
    y = labelled(panel.layout, panel.histories, y)
    y = in_time_order(to_pandas(y, "y")[0])
    if is_unlabelled(X) and len(X) == len(y) and panel.layout.regressors:
        X = pd.DataFrame(X, y.index, list(panel.layout.column_spans()))
    windows, for_engine = tee(y.iloc[rows] for rows, _ in cv.split(y))
    moving, forecasts, cutoffs = copy(forecaster), [], []
    found = origins(forecaster._engine(), panel, for_engine, X, refit)
    for window, origin in zip(windows, found, strict=True):
        moving._accept(origin.seen, window, X)
        standing = copy(moving)._adopt(origin.panel)
        ahead = standing._forecasts(cv.get_fh(), X, "update_predict")
        values, index = ahead.points(standing._prediction)
        forecasts.append(like_input(panel.layout, values, index, convert=False))
        cutoffs.append(standing.cutoff[0])
    if not forecasts:
        raise ValueError("cv cuts no window from y; pass more data or a shorter horizon.")
    if len(cv.get_fh()) == 1:
        return pd.concat(forecasts).sort_index(), moving
    return pd.concat(forecasts, axis=1, keys=cutoffs).sort_index(), moving
