"""The sktime transformer around a map."""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from .._data.cleaning import InputTypeError, to_floats
from .._data.table import is_plain_pandas
from .._fitting.joint import fit_model, independent_core
from .._limits import MAX_MAGNITUDE
from .._maps.abilities import is_standardising, map_label, prepared, preset_parameters, reported
from .._maps.arcsinh import InverseHyperbolicSineMap
from .._maps.identity import IdentityMap
from .._maps.map import Map
from .._maps.support import check_support, checked_forward, invert
from .._models.transformed import TransformedModel
from .._storage.state import Storable
from .._types import Array
from ..exceptions import DataWarning, NotEnoughDataError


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
        return self._adopt(model.reported()[0], model.map_parameters(regressor_names))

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
        return self._through_sktime(super().fit, X)

    def transform(self, X: Any, y: Any = None) -> Any:
        """The latent values; NaN passes through."""
        self.check_is_fitted("transform")
        return self._through_sktime(super().transform, X)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """The observed values; past the map's range, the edge of the support."""
        self.check_is_fitted("inverse_transform")
        return self._through_sktime(super().inverse_transform, X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Keep the map, so that the latent values already handed on stay valid."""
        self.check_is_fitted("update")
        return self

    def log_jacobian(self, X: Any) -> Any:
        """The log of the map's derivative at each value; their sum is the log-Jacobian."""
        self.check_is_fitted("log_jacobian")
        frame = pd.DataFrame(X)
        values = to_floats(frame, "The series")
        cells = self.transformers_ if self._is_vectorized else pd.DataFrame([[self]])
        if cells.shape[1] != values.shape[1]:
            raise ValueError(f"Expected the {cells.shape[1]} columns that fit was given.")
        owners = np.zeros(len(values), int)
        if isinstance(frame.index, pd.MultiIndex) and self._is_vectorized:
            owners = cells.index.get_indexer(frame.index.droplevel(-1))
            if owners.min() < 0:
                raise ValueError("Some of these series were not given to fit.")
        for owner, rows in pd.Series(owners).groupby(owners).indices.items():
            for j, name in enumerate(frame.columns):
                column = cells.columns.get_loc(name) if name in cells.columns else j
                map_ = cells.iat[owner, column]._fitted_map
                values[rows, j] = _log_jacobian(map_, values[rows, j])
        if isinstance(X, pd.Series):
            return pd.Series(values[:, 0], X.index, name=X.name)
        if isinstance(X, pd.DataFrame):
            return pd.DataFrame(values, X.index, X.columns)
        return values.reshape(np.shape(X))

    def reset(self) -> Self:
        """Forget the fit."""
        # A scikit-learn Pipeline sets this attribute before fit, and deletes it afterwards.
        kept = {name: value for name, value in vars(self).items() if name == "_parent_callback_ctx"}
        super().reset()
        self.__dict__.update(kept)
        return self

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
