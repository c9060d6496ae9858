"""What sktime and Python expect of a fitted forecaster's attributes."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import pandas as pd

from .._data.containers import is_plain_pandas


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
