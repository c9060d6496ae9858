"""Keeps sktime's private record of an estimator's state, and corrects its wrappers.

Our forecasters replace sktime's public `fit`, `update` and `pretrain`, so they must write the
private attributes behind `is_fitted`, `cutoff`, `fh` and `state`, which have no public setters.
Those are only written here, or read with a default, so that a missing one raises no error here.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.compose import TransformedTargetForecaster

from ..._data.containers.libraries import is_plain_pandas


def mark_fitted(estimator: Any) -> None:
    """Tell sktime that an estimator is fitted, and that sktime need not loop over its series."""
    estimator._is_vectorized, estimator._is_fitted = False, True


def mark_pretrained(forecaster: Any, attributes: list[str]) -> None:
    """Tell sktime that a forecaster is not fitted, and that `clone` must keep these attributes."""
    forecaster._pretrained_attrs, forecaster._state = list(attributes), "pretrained"
    forecaster._cutoff = forecaster._fh = None


def set_cutoff(forecaster: Any, cutoff: pd.Index) -> None:
    forecaster._cutoff = cutoff


def default_horizon(forecaster: Any) -> ForecastingHorizon | None:
    """Return the horizon that was last given, or None; the public `fh` would raise an error."""
    return getattr(forecaster, "_fh", None)


def set_default_horizon(forecaster: Any, horizon: ForecastingHorizon | None) -> None:
    forecaster._fh = horizon


def remember_data(forecaster: Any, y: Any, X: Any, *, is_update: bool) -> None:
    """Keep the data where sktime's wrappers look for them, if the config "remember_data" asks."""
    if not forecaster.get_config()["remember_data"]:
        return
    if is_update:
        y = _merged(getattr(forecaster, "_y", None), y)
        X = _merged(getattr(forecaster, "_X", None), X)
    forecaster._y, forecaster._X = y, X


def _merged(old: Any, new: Any) -> Any:
    """Return the data so far, where the new values prevail. Only pandas objects are merged."""
    if new is None:
        return old
    if not (is_plain_pandas(old) and is_plain_pandas(new)):
        return new
    if type(new) is not type(old):
        new = new.iloc[:, 0] if isinstance(old, pd.Series) else new.to_frame(old.columns[0])
    both = pd.concat([old, new])
    merged = both.groupby(level=list(range(both.index.nlevels)), observed=True).last()
    return merged.rename(old.name) if isinstance(old, pd.Series) else merged


def is_in_wrappers_update_predict() -> bool:
    """Return whether the caller is running under the `update_predict` of one of sktime's wrappers.

    A wrapper moves its origin back by calling `update` with old data, and tells the forecaster
    in it nothing else. A user's own call with old data must leave the origin where it is, so
    only the call stack can tell the two apart. Ask only about data that are old.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not BaseForecaster.update_predict.__code__:
        frame = frame.f_back
    return frame is not None


def may_have_own_distribution(forecaster: Any) -> bool:
    """Return False if a forecaster's `predict_proba` is known to be sktime's normal default."""
    implements = getattr(forecaster, "_has_implementation_of", None)
    return implements is None or implements("_predict_proba")


def patch_wrappers(
    predict_proba: Callable[..., Any], predict_var: Callable[..., Any], pretrain: Callable[..., Any]
) -> None:
    """Have sktime's wrappers try these functions first, and their own methods if they return None.

    Its pipeline gives a forecaster no say in its distribution: it either puts a normal one in its
    place, or wraps it in one with a wrong density and rough moments that cannot be pickled.
    Programs and saved models hold that class, so a subclass is not enough. And every wrapper
    inherits a `pretrain` that silently does nothing. Where a method is missing, sktime has its way.
    """
    _try_first(TransformedTargetForecaster, "_predict_proba", predict_proba)
    _try_first(TransformedTargetForecaster, "_predict_var", predict_var)
    _try_first(BaseForecaster, "_pretrain", pretrain)


def _try_first(owner: type, method: str, replacement: Callable[..., Any]) -> None:
    current = getattr(owner, method, None)
    # After a reload, the method is this patch's earlier self.
    original = getattr(current, "sktimes_method", current)
    if original is None:
        return

    @wraps(original)
    def patched(*args: Any, **kwargs: Any) -> Any:
        result = replacement(*args, **kwargs)
        return original(*args, **kwargs) if result is None else result

    vars(patched)["sktimes_method"] = original
    setattr(owner, method, patched)
