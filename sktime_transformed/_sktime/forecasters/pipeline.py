"""Pipelines of sktime transformers and one of our models, such as `transformer * model`.

Importing this file also corrects sktime's own wrappers, where they hold one of our models.
"""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting import compose
from sktime.forecasting.base import ForecastingHorizon
from sktime.transformations.difference import Differencer

from ..._engine.failures import check_bounded
from ..._records import PublicClass
from ..._types import Array
from ..patches.sktime import mark_pretrained, patch_wrappers, set_default_horizon
from .back_transformation import our_models_in, pipeline_distribution, pipeline_variance
from .pretraining import warn_pretraining_is_lost


def _can_pretrain(forecaster: Any) -> bool:
    return bool(forecaster.get_tag("capability:pretrain", False, raise_error=False))


def _warn_if_model_is_not_pretrained(wrapper: Any, y: Any, X: Any = None, fh: Any = None) -> None:
    """Warn that a wrapper's `pretrain` does nothing, if a model in it could have learned."""
    if any(map(_can_pretrain, our_models_in(wrapper))):
        warnings.warn(
            f"sktime's {type(wrapper).__name__} does not pass pretrain on, so the model in it "
            "learns nothing. Pretrain the model before you wrap it, or use transformer * model.",
            stacklevel=5,
        )


patch_wrappers(pipeline_distribution, pipeline_variance, _warn_if_model_is_not_pretrained)


def _every_step(fh: ForecastingHorizon, cutoff: pd.Index) -> tuple[ForecastingHorizon, Array]:
    """Return the horizon without holes up to the last step of `fh`, and which steps `fh` has."""
    steps = fh.to_relative(cutoff).to_numpy()
    whole = ForecastingHorizon(np.arange(min(steps[0], 1), steps[-1] + 1), freq=fh.freq)
    if not fh.is_relative:
        times = whole.to_absolute_index(cutoff).union(fh.to_pandas())
        whole = ForecastingHorizon(times, is_relative=False, freq=fh.freq)
    return whole, whole.to_pandas().isin(fh.to_pandas())


def _with_rows_at(X: Any, times: pd.Index) -> Any:
    """Return X with a row at each of these times; one that it lacked repeats the next."""
    if X.index.nlevels > 1:
        keys = X.index.droplevel(-1).unique().to_frame(index=False)
        cells = keys.merge(pd.DataFrame({"__time": times}), how="cross")
        times = pd.MultiIndex.from_frame(cells, names=X.index.names)
    rows = pd.Series(np.arange(len(X)), X.index).reindex(X.index.union(times)).bfill().dropna()
    return X.iloc[rows.astype(int)].set_axis(rows.index)


class TransformedTargetForecaster(compose.TransformedTargetForecaster, metaclass=PublicClass):
    """sktime's pipeline of that name, whose distribution and variance follow the model's.

    `transformer * model` builds it. Unlike sktime's, it passes `pretrain` on to the model, gives a
    step the same forecast whichever others are asked for, and warns of quantiles that have
    overflowed. The name is kept, as nested parameters use it.

    Parameters
    ----------
    steps : list
        Transformers and one forecaster, or pairs of a name and one of these.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime.transformations.boxcox import LogTransformer
    >>> from sktime_transformed import GaussianARIMA
    >>> pipeline = (LogTransformer() * GaussianARIMA((2, 0, 0))).fit(load_lynx())
    >>> round(pipeline.predict_proba([10]).ppf(0.05).iloc[0, 0])
    146
    """

    def __dynamic_tags__(self) -> None:
        super().__dynamic_tags__()
        self.set_tags(**{"capability:pretrain": _can_pretrain(self.forecaster_)})

    def __sklearn_clone__(self) -> Self:
        return self.clone()

    def __mul__(self, other: Any) -> Any:
        self._use_pretrained()
        return as_pipeline(super().__mul__(other))

    def __rmul__(self, other: Any) -> Any:
        self._use_pretrained()
        return as_pipeline(super().__rmul__(other))

    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Pretrain the model on the panel `y`, once the transformers are fitted and applied to it.

        What was learned is kept as the model keeps it, until a transformer is changed.
        """
        return self._pretrain(y, X, fh)

    def _pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        for _, transformer in self.transformers_pre_:
            y = transformer.clone().fit_transform(y, X)
        model = vars(self).get("pretrained_model_", self.forecaster_).clone().pretrain(y, X, fh)
        self.reset()
        return self._keep(model)

    def _keep(self, model: Any) -> Self:
        """Hold the pretrained model beside the steps, which every fit and clone makes anew."""
        self.pretrained_model_ = model
        mark_pretrained(self, ["pretrained_model_"])
        return self

    def _use_pretrained(self) -> None:
        """Put a copy of the pretrained model, if there is one, among the unfitted steps."""
        if "pretrained_model_" in vars(self) and not self.is_fitted:
            place = len(self.transformers_pre_)
            self.steps_[place] = self.steps_[place][0], self.pretrained_model_.clone()

    def set_params(self, **params: Any) -> Self:
        """Set parameters. This forgets the fit, and warns if it voids what was pretrained."""
        model = vars(self).get("pretrained_model_")
        if model is None or not params or not _can_pretrain(self):
            return super().set_params(**params)
        before = [transformer for _, transformer in self.transformers_pre_]
        super().set_params(**params).reset()  # Nested parameters reach the steps only by a reset.
        after = [transformer for _, transformer in self.transformers_pre_]
        if [*map(type, before), type(model)] != [*map(type, after), type(self.forecaster_)]:
            warn_pretraining_is_lost(["steps"])
        elif before != after:
            warn_pretraining_is_lost(["the transformers"])
        else:
            model = model.clone().set_params(**self.forecaster_.get_params(deep=False))
            if model.state == "pretrained":
                self._keep(model)
        return self

    def _fit(self, y: Any, X: Any, fh: Any) -> Self:
        self._use_pretrained()
        return super()._fit(y, X, fh)

    def _on_every_step(self, predict: Any, fh: Any, X: Any, *options: Any) -> tuple[Any, Array]:
        """Return a forecast of every step up to the last, and which steps were asked for.

        Transformers such as `Deseasonalizer` and `Differencer` take the rows to be consecutive.
        """
        model = self.forecaster_
        try:
            whole, is_asked = _every_step(fh, self.cutoff)
            if not is_asked.all() and not model.get_tag("requires-fh-in-fit"):
                return predict(whole, self._completed(X, whole, is_asked), *options), is_asked
        except (AttributeError, TypeError, ValueError):
            # sktime miscounts irregular dates, and integers that are not 1 apart. Any other cause
            # is raised again below.
            pass
        finally:
            for forecaster in (self, model):
                set_default_horizon(forecaster, fh)
        return predict(fh, X, *options), np.ones(len(fh), bool)

    def _completed(self, X: Any, whole: ForecastingHorizon, is_asked: Array) -> Any:
        """Return X with rows for the other steps, unless those that were asked depend on them."""
        sums_steps = any(isinstance(part, Differencer) for part in self.get_params().values())
        if X is None or sums_steps or not self.forecaster_.get_tag("capability:non_contiguous_X"):
            return X
        return _with_rows_at(X, whole.to_absolute_index(self.cutoff)[~is_asked])

    def _predict(self, fh: Any = None, X: Any = None) -> Any:
        return _asked_rows(*self._on_every_step(super()._predict, fh, X))

    def _predict_quantiles(self, fh: Any, X: Any, alpha: Any) -> pd.DataFrame:
        predict = super()._predict_quantiles
        return check_bounded(_asked_rows(*self._on_every_step(predict, fh, X, alpha)))

    def _predict_interval(self, fh: Any, X: Any, coverage: Any) -> pd.DataFrame:
        predict = super()._predict_interval
        return check_bounded(_asked_rows(*self._on_every_step(predict, fh, X, coverage)))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        return _asked_rows(*self._on_every_step(super()._predict_proba, fh, X, marginal))

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        variances, is_asked = self._on_every_step(super()._predict_var, fh, X, cov)
        if cov and not variances.columns.equals(self.forecaster_.predict_var(fh, X).columns):
            variances = _asked_rows(variances.T, is_asked).T
        return _asked_rows(variances, is_asked)


def _asked_rows(forecast: Any, is_asked: Array) -> Any:
    """Return these steps of each series in a frame or a distribution."""
    if is_asked.all():
        return forecast
    return forecast.iloc[np.flatnonzero(np.resize(is_asked, len(forecast)))]


def as_pipeline(product: Any) -> Any:
    """Return sktime's pipeline as ours, and anything else, such as NotImplemented, as it is."""
    if type(product) is compose.TransformedTargetForecaster:
        return TransformedTargetForecaster(product.steps)
    return product
