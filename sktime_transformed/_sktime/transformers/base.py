"""The base class that makes a map an sktime transformer, and the transformer for any `Map`.

The public methods are overridden to accept more containers than sktime does, to find each series'
map by its label, and to work as a step of scikit-learn's pipelines.
"""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from ..._data.containers.cleaning import InputTypeError, to_floats
from ..._data.containers.libraries import apply_to_polars, is_plain_pandas, is_plain_polars
from ..._data.containers.table import column_labels
from ..._fitting.joint import fit_model, independent_core
from ..._limits import MAX_MAGNITUDE, check_choice
from ..._maps.abilities import (
    IdentityMap,
    is_standardising,
    map_label,
    prepared,
    preset_parameters,
    reported,
)
from ..._maps.arcsinh import InverseHyperbolicSineMap
from ..._maps.map import Map
from ..._maps.support import check_support, checked_forward, invert
from ..._models.transformed import TransformedModel
from ..._storage.state import Storable
from ..._types import Array
from ...exceptions import DataWarning, NotEnoughDataError
from ..patches.sktime import mark_fitted

# scikit-learn sets these before fit, which resets, and expects to find them afterwards.
_SET_BY_SKLEARN = ("_parent_callback_ctx", "_sklearn_output_config")
# A float has 16 digits, so latent values with this relative range differ in their last four only.
_MIN_LATENT_RANGE = 1e-12
# Data with a smaller relative range than this were nearly constant before the map.
_MIN_DATA_RANGE = 1e-10
# Whole numbers in text look like category codes if there are at most so many, each used so often.
_MAX_CODES = 5
_MIN_ROWS_PER_CODE = 4


def _feature_names(X: Any) -> list[str]:
    """Return scikit-learn's names for the columns: their own if they are text, else x0, x1, ..."""
    names = list(column_labels(X)) if is_plain_pandas(X) else list(getattr(X, "columns", ()))
    if names and all(isinstance(name, str) for name in names):
        return names
    shape: tuple[int, ...] = getattr(X, "shape", ())
    n_columns = len(names) or (shape[1] if len(shape) > 1 else 1)
    return [f"x{j}" for j in range(n_columns)]


def _match_labels(fitted: pd.Index, labels: pd.Index, what: str) -> Array:
    """Return the position of each label among the fitted ones; if none is there, go by order."""
    positions = np.full(len(labels), -1)
    if fitted.nlevels == labels.nlevels:
        positions = fitted.get_indexer(labels)
    if positions.max() < 0 and len(labels) == len(fitted):
        return np.arange(len(labels))
    if positions.min() < 0:
        raise ValueError(
            f"The {what} {labels[int(np.argmin(positions))]!r} was not given to fit, which had "
            f"{len(fitted)}, starting with {fitted[:5].tolist()}. Each has a map of its own."
        )
    return positions


def _forward(map_: Map, values: Array) -> Array:
    """Return the latent values, with a warning if they are too close to tell the data apart."""
    z, observed = checked_forward(map_, values), ~np.isnan(values)
    if (
        observed.any()
        and np.ptp(values[observed]) > _MIN_DATA_RANGE * np.abs(values[observed]).max()
        and np.ptp(z[observed]) < _MIN_LATENT_RANGE * np.abs(z[observed]).max()
    ):
        warnings.warn(
            f"In these units, {map_label(map_)} leaves the latent values four digits or fewer. "
            "Rescale the series, or use TransformedARIMA, which does so itself.",
            DataWarning,
            stacklevel=6,
        )
    return z


def _log_jacobian(map_: Map, values: Array) -> Array:
    check_support(map_, values)
    return map_.log_derivative(values)


def _refuse_category_codes(frame: pd.DataFrame, values: Array) -> None:
    """Raise an error for a column of text whose `values` are a few repeated whole numbers."""
    for (name, dtype), column in zip(frame.dtypes.items(), values.T, strict=True):
        if not pd.api.types.is_numeric_dtype(dtype):
            distinct = np.unique(column[~np.isnan(column)])
            are_few = len(distinct) <= min(_MAX_CODES, len(column) / _MIN_ROWS_PER_CODE)
            if are_few and not (distinct % 1).any():
                raise InputTypeError(
                    f"Column {name!r} holds only the texts {distinct.astype(int).tolist()}, which "
                    "may be categorical codes. If they are numbers, convert with pd.to_numeric."
                )


class BaseMapTransformer(Storable, BaseTransformer):
    """A monotone map as an sktime transformer; a subclass supplies `_map`.

    Fitted alone, it estimates the map as if the latent values were independent and Gaussian.
    """

    _tags: ClassVar = {
        "authors": "sktime_transformed developers",
        "maintainers": "sktime_transformed developers",
        "X_inner_mtype": "pd.DataFrame",
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:inverse_transform": True,
        "capability:multivariate": False,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
    }

    def _map(self) -> Map:
        """Check the arguments, and return the unfitted map that they describe."""
        raise NotImplementedError

    def _fitted_attributes(self, map_: Any) -> dict[str, Any]:
        """Return the fitted attributes that this class adds, by name."""
        return {}

    def _adopt(self, map_: Map, parameters: dict[str, float]) -> Self:
        """Become the fitted transformer of a map with these estimates."""
        self._fitted_map, self.params_ = map_, pd.Series(parameters, dtype=float)
        self.__dict__.update(self._fitted_attributes(map_))
        mark_fitted(self)
        return self

    @property
    def _has_map_per_series(self) -> bool:
        """Whether sktime has fitted a copy to each of several series, in `transformers_`."""
        return "transformers_" in vars(self)

    def _adopt_model(self, model: TransformedModel, regressor_names: list[str]) -> Self:
        """Become the fitted transformer of a fitted model's map."""
        return self._adopt(reported(model.map)[0], model.map_parameters(regressor_names))

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Estimate the map's free parameters, as if the latent values were independent."""
        values = to_floats(X, "The series")[:, 0]
        values, map_ = values[~np.isnan(values)], self._map()
        if not len(values):
            raise NotEnoughDataError(
                f"{map_label(map_)} cannot be fitted to a series of NaN alone."
            )
        if np.abs(values).max() > MAX_MAGNITUDE:
            raise ValueError(
                f"The series holds values that are infinite, or past the limit of "
                f"{MAX_MAGNITUDE:g}. Replace them with NaN, or rescale the series."
            )
        start = prepared(map_, values, X=None, free_level=False)
        if not start.free_parameters(values):
            check_support(start, values)
            return self._adopt(reported(start)[0], preset_parameters(start))
        try:
            model = fit_model(map_, independent_core(map_), values, None)
        except NotEnoughDataError:
            # One more than the parameters, which may include the latent mean and variance.
            n_latent_parameters = 0 if is_standardising(map_) else 2
            needed = len(start.free_parameters(values)) + n_latent_parameters + 1
            raise NotEnoughDataError(
                f"Estimating {map_label(map_)} needs at least {needed} observations, but the "
                f"series has {len(values)}. Fix its parameters instead."
            ) from None
        for category, message in model.notes:
            warnings.warn(message, category, stacklevel=4)
        return self._adopt_model(model, [])

    def _apply_to_column(
        self, function: Callable[[Map, Array], Array], X: pd.DataFrame
    ) -> pd.DataFrame:
        values = function(self._fitted_map, to_floats(X, "The series")[:, 0])
        return pd.DataFrame(values[:, None], X.index, X.columns)

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return self._apply_to_column(_forward, X)

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return self._apply_to_column(invert, X)

    def _through_sktime(self, method: Callable[..., Any], X: Any) -> Any:
        """Return the result of an sktime method on `X` as floats, labelled as `X` is.

        sktime refuses an unsorted index, so a single series is passed without its index.
        """
        if not is_plain_pandas(X):
            return method(X)
        is_panel = isinstance(X.index, pd.MultiIndex)
        values, index = to_floats(X, "The series"), X.index if is_panel else None
        _refuse_category_codes(pd.DataFrame(X), values)
        if isinstance(X, pd.Series) and not is_panel:
            result = method(pd.Series(values[:, 0], name=X.name))
        else:
            columns = X.to_frame().columns if isinstance(X, pd.Series) else X.columns
            result = method(pd.DataFrame(values, index, columns))
        if result is self:
            return result
        if not is_panel:
            return result.set_axis(X.index)
        return result.iloc[:, 0].rename(X.name) if isinstance(X, pd.Series) else result

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the map's free parameters for each series in `X`; `y` is ignored."""
        if is_plain_polars(X):
            return apply_to_polars(self.fit, X)
        self._through_sktime(super().fit, X)
        self._input_names = _feature_names(X)
        return self

    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the latent values; NaN passes through."""
        self.check_is_fitted("transform")
        return self._in_requested_container(
            self._apply_to_container(_forward, super().transform, X), X
        )

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Return the observed values; past the map's range, the edge of the support."""
        self.check_is_fitted("inverse_transform")
        return self._apply_to_container(invert, super().inverse_transform, X)

    def _apply_to_container(
        self, function: Callable[[Map, Array], Array], sktime_method: Any, X: Any
    ) -> Any:
        """Return `function` of the map and the values; `sktime_method` does so for one series."""
        if is_plain_polars(X):
            return apply_to_polars(
                lambda frame: self._apply_to_container(function, sktime_method, frame), X
            )
        if self._has_map_per_series and is_plain_pandas(X):
            return self._apply_by_labels(function, X)
        return self._through_sktime(sktime_method, X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Keep the map, so that the latent values already handed on stay valid."""
        self.check_is_fitted("update")
        return self

    def log_jacobian(self, X: Any) -> Any:
        """Return the log of the map's derivative at each value; they sum to the log-Jacobian."""
        self.check_is_fitted("log_jacobian")
        if is_plain_polars(X):
            return apply_to_polars(self.log_jacobian, X)
        return self._apply_by_labels(_log_jacobian, X)

    def _apply_by_labels(self, function: Callable[[Map, Array], Array], X: Any) -> Any:
        """Apply each series' own map, found by its labels; sktime would go by their order."""
        frame = pd.DataFrame(X)
        values = to_floats(frame, "The series")
        # A row for each instance of a panel, and a column for each variable.
        fitted = self.transformers_ if self._has_map_per_series else pd.DataFrame([[self]])
        columns = _match_labels(fitted.columns, frame.columns, "column")
        instances = np.zeros(len(values), int)
        if len(fitted) > 1:
            if not isinstance(frame.index, pd.MultiIndex):
                raise ValueError("fit was given a panel, so its index levels are needed here.")
            codes, keys = frame.index.droplevel(-1).factorize()
            instances = _match_labels(fitted.index, keys, "series")[codes]
        transformers = fitted.to_numpy()
        for instance, rows in pd.Series(instances).groupby(instances).indices.items():
            for j, column in enumerate(columns):
                map_ = transformers[instance, column]._fitted_map
                values[rows, j] = function(map_, values[rows, j])
        if isinstance(X, pd.Series):
            return pd.Series(values[:, 0], X.index, name=X.name)
        if isinstance(X, pd.DataFrame):
            return pd.DataFrame(values, X.index, X.columns)
        return values.reshape(np.shape(X))

    def reset(self) -> Self:
        """Forget the fit."""
        kept = {name: value for name, value in vars(self).items() if name in _SET_BY_SKLEARN}
        super().reset()
        self.__dict__.update(kept)
        return self

    def set_output(self, *, transform: str | None = None) -> Self:
        """Have `transform` return a "pandas" or a "polars" frame, as in scikit-learn."""
        if transform is not None:
            kind = check_choice("transform", transform, ("default", "pandas", "polars"))
            self._sklearn_output_config = {"transform": kind}
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns, which the map leaves as they are, for scikit-learn."""
        self.check_is_fitted("get_feature_names_out")
        fitted = vars(self).get("_input_names")
        fitted = fitted or _feature_names(self.transformers_ if self._has_map_per_series else None)
        names = fitted if input_features is None else list(input_features)
        if len(names) != len(fitted) or (names != fitted and fitted[0] != "x0"):
            raise ValueError(f"input_features must be the columns given to fit, {fitted}.")
        return np.array(names, object)

    def _in_requested_container(self, result: Any, X: Any) -> Any:
        """Return the result of `transform` in the kind of frame that `set_output` asked for."""
        kind = vars(self).get("_sklearn_output_config", {}).get("transform", "default")
        if kind == "default":
            return result
        values, names = np.asarray(result).reshape(len(result), -1), _feature_names(X)
        names = list(self.get_feature_names_out()) if names[0] == "x0" else names
        if kind == "polars":
            return nw.from_numpy(values, names, backend="polars").to_native()
        return pd.DataFrame(values, X.index if is_plain_pandas(X) else None, names)

    def __hash__(self) -> int:
        # scikit-learn's ColumnTransformer looks its steps up in a set.
        return hash(type(self))

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self.is_fitted)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        return Tags(
            None, TargetTags(False), TransformerTags(), input_tags=InputTags(allow_nan=True)
        )


class MapTransformer(BaseMapTransformer):
    """Any `Map` as an sktime transformer.

    Parameters
    ----------
    map : Map, optional
        By default, the identity.

    Attributes
    ----------
    map_ : Map
        A copy with its free parameters estimated.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import MapTransformer
    >>> MapTransformer().fit_transform(pd.Series([1.0, 2.0])).tolist()
    [1.0, 2.0]
    """

    def __init__(self, map: Map | None = None) -> None:
        self.map = map
        super().__init__()

    def _map(self) -> Map:
        if self.map is not None and not isinstance(self.map, Map):
            raise TypeError(f"map must be an instance of a subclass of Map, not {self.map!r}.")
        return IdentityMap() if self.map is None else self.map

    def _fitted_attributes(self, map_: Map) -> dict[str, Any]:
        return {"map_": map_}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{}, {"map": InverseHyperbolicSineMap(free=True)}]


def as_transformer(transformer: Any) -> BaseMapTransformer:
    """Return a transformer of this package as it is, and wrap a bare `Map`; refuse all else."""
    if isinstance(transformer, Map):
        return MapTransformer(transformer)
    if not isinstance(transformer, BaseMapTransformer):
        raise TypeError(
            f"{transformer!r} has no Jacobian to put in the likelihood. Use a transformer of this "
            "package, such as BoxCox(), or a Map; other transformers go in front, with *."
        )
    return transformer
