"""The sktime transformer around a map."""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from ..._data.containers.cleaning import InputTypeError, to_floats
from ..._data.containers.libraries import is_plain_pandas, is_plain_polars, value_by_value
from ..._data.containers.table import column_labels
from ..._fitting.joint import fit_model, independent_core
from ..._limits import MAX_MAGNITUDE, check_choice
from ..._maps.abilities import is_standardising, map_label, prepared, preset_parameters, reported
from ..._maps.arcsinh import InverseHyperbolicSineMap
from ..._maps.identity import IdentityMap
from ..._maps.map import Map
from ..._maps.support import check_support, checked_forward, invert
from ..._models.transformed import TransformedModel
from ..._storage.state import Storable
from ..._types import Array
from ...exceptions import DataWarning, NotEnoughDataError

# scikit-learn sets these before fit, which resets, and expects to find them afterwards.
_SET_BY_SKLEARN = ("_parent_callback_ctx", "_sklearn_output_config")


def _feature_names(X: Any) -> list[str]:
    """As scikit-learn has them: the columns if they are text, and otherwise x0, x1, ..."""
    names = list(column_labels(X)) if is_plain_pandas(X) else list(getattr(X, "columns", ()))
    if names and all(isinstance(name, str) for name in names):
        return names
    return [f"x{j}" for j in range(len(names) or (*getattr(X, "shape", (1,)), 1)[1])]


def _places(fitted: pd.Index, given: pd.Index, what: str) -> Array:
    """Where each given label is among the fitted ones; wholly other labels go by their order."""
    places = np.full(len(given), -1)
    if fitted.nlevels == given.nlevels:
        places = fitted.get_indexer(given)
    if places.max() < 0 and len(given) == len(fitted):
        return np.arange(len(given))
    if places.min() < 0:
        raise ValueError(
            f"The {what} {given[int(np.argmin(places))]!r} was not given to fit, which had "
            f"{len(fitted)}, starting with {fitted[:5].tolist()}. Each has a map of its own."
        )
    return places


def _forward(map_: Map, values: Array) -> Array:
    """The latent values, with a warning if they are too close together to tell the data apart."""
    z, seen = checked_forward(map_, values), ~np.isnan(values)
    if (
        seen.any()
        and np.ptp(values[seen]) > 1e-10 * np.abs(values[seen]).max()
        and np.ptp(z[seen]) < 1e-12 * np.abs(z[seen]).max()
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
    """sktime counts text as categorical, which a few repeated whole numbers may well be."""
    for (name, dtype), column in zip(frame.dtypes.items(), values.T, strict=True):
        if not pd.api.types.is_numeric_dtype(dtype):
            distinct = np.unique(column[~np.isnan(column)])
            if len(distinct) <= min(5, len(column) / 4) and not (distinct % 1).any():
                raise InputTypeError(
                    f"Column {name!r} holds only the texts {distinct.astype(int).tolist()}, which "
                    "may be categorical codes. If they are numbers, convert with pd.to_numeric."
                )


class BaseMapTransformer(Storable, BaseTransformer):
    """Fitted alone, it estimates the map as if the values were independent and Gaussian."""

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
        """The unfitted map, from arguments that are checked here."""
        raise NotImplementedError

    def _attributes(self, map_: Any) -> dict[str, Any]:
        """The fitted attributes that this class adds, by name."""
        return {}

    def _adopt(self, map_: Map, parameters: dict[str, float]) -> Self:
        self._fitted_map, self.params_ = map_, pd.Series(parameters, dtype=float)
        self.__dict__.update(self._attributes(map_))
        self._is_vectorized, self._is_fitted = False, True
        return self

    def _adopt_model(self, model: TransformedModel, regressor_names: list[str]) -> Self:
        return self._adopt(reported(model.map)[0], model.map_parameters(regressor_names))

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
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
        start = prepared(map_, values, None, False)
        if not start.free_parameters(values):
            check_support(start, values)
            return self._adopt(reported(start)[0], preset_parameters(start))
        try:
            model = fit_model(map_, independent_core(map_), values, None)
        except NotEnoughDataError:
            needed = len(start.free_parameters(values)) + (1 if is_standardising(map_) else 3)
            raise NotEnoughDataError(
                f"Estimating {map_label(map_)} needs at least {needed} observations, but the "
                f"series has {len(values)}. Fix its parameters instead."
            ) from None
        for category, message in model.notes:
            warnings.warn(message, category, stacklevel=4)
        return self._adopt_model(model, [])

    def _apply(self, function: Callable[[Map, Array], Array], X: pd.DataFrame) -> pd.DataFrame:
        values = function(self._fitted_map, to_floats(X, "The series")[:, 0])
        return pd.DataFrame(values[:, None], X.index, X.columns)

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return self._apply(_forward, X)

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return self._apply(invert, X)

    def _through_sktime(self, method: Callable[..., Any], X: Any) -> Any:
        """Call a method of sktime's on clean numbers; the order of the labels does not matter."""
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
            return value_by_value(self.fit, X)
        self._through_sktime(super().fit, X)
        self._input_names = _feature_names(X)
        return self

    def transform(self, X: Any, y: Any = None) -> Any:
        """The latent values; NaN passes through."""
        self.check_is_fitted("transform")
        return self._as_set_output(self._mapped(_forward, super().transform, X), X)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """The observed values; past the map's range, the edge of the support."""
        self.check_is_fitted("inverse_transform")
        return self._mapped(invert, super().inverse_transform, X)

    def _mapped(self, function: Callable[[Map, Array], Array], sktimes: Any, X: Any) -> Any:
        if is_plain_polars(X):
            return value_by_value(lambda frame: self._mapped(function, sktimes, frame), X)
        if self._is_vectorized and is_plain_pandas(X):
            return self._by_series(function, X)
        return self._through_sktime(sktimes, X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Keep the map, so that the latent values already handed on stay valid."""
        self.check_is_fitted("update")
        return self

    def log_jacobian(self, X: Any) -> Any:
        """The log of the map's derivative at each value; their sum is the log-Jacobian."""
        self.check_is_fitted("log_jacobian")
        if is_plain_polars(X):
            return value_by_value(self.log_jacobian, X)
        return self._by_series(_log_jacobian, X)

    def _by_series(self, function: Callable[[Map, Array], Array], X: Any) -> Any:
        """Apply each series' own map, found by its labels; sktime would go by their order."""
        frame = pd.DataFrame(X)
        values = to_floats(frame, "The series")
        cells = self.transformers_ if self._is_vectorized else pd.DataFrame([[self]])
        owners, columns = (
            np.zeros(len(values), int),
            _places(cells.columns, frame.columns, "column"),
        )
        if len(cells) > 1:
            if not isinstance(frame.index, pd.MultiIndex):
                raise ValueError("fit was given a panel, so its index levels are needed here.")
            owners, keys = frame.index.droplevel(-1).factorize()
            owners = _places(cells.index, keys, "series")[owners]
        transformers = cells.to_numpy()
        for owner, rows in pd.Series(owners).groupby(owners).indices.items():
            for j, column in enumerate(columns):
                values[rows, j] = function(transformers[owner, column]._fitted_map, values[rows, j])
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
        """As in scikit-learn: have `transform` return a "pandas" or a "polars" frame."""
        if transform is not None:
            kind = check_choice("transform", transform, ("default", "pandas", "polars"))
            self._sklearn_output_config = {"transform": kind}
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """As in scikit-learn: the names of the columns, which the map leaves as they are."""
        self.check_is_fitted("get_feature_names_out")
        fitted = vars(self).get("_input_names")
        fitted = fitted or _feature_names(self.transformers_ if self._is_vectorized else None)
        names = fitted if input_features is None else list(input_features)
        if len(names) != len(fitted) or (names != fitted and fitted[0] != "x0"):
            raise ValueError(f"input_features must be the columns given to fit, {fitted}.")
        return np.array(names, object)

    def _as_set_output(self, result: Any, X: Any) -> Any:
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

    def _attributes(self, map_: Map) -> dict[str, Any]:
        return {"map_": map_}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance tests."""
        return [{}, {"map": InverseHyperbolicSineMap(free=True)}]


def as_transformer(transformer: Any) -> BaseMapTransformer:
    if isinstance(transformer, Map):
        return MapTransformer(transformer)
    if not isinstance(transformer, BaseMapTransformer):
        raise TypeError(
            f"{transformer!r} has no Jacobian to put in the likelihood. Use a transformer of this "
            "package, such as BoxCox(), or a Map; other transformers go in front, with *."
        )
    return transformer
