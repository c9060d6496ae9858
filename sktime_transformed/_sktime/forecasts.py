"""The forecasts of a panel over one horizon. Each is a summary of the same distributions."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from .._data.frames import arrange, like_input, nested_columns, result_index
from .._data.horizon import future_regressors
from .._data.reading import read_values
from .._distributions.base import undefined
from .._limits import (
    MAX_COVARIANCE_STEPS,
    MAX_HORIZON,
    MAX_PATH_VALUES,
    check_count,
    check_path_values,
)
from .._models.base import Model
from .._models.point import point_forecast
from .._types import Array, ArrayFunction
from ..exceptions import UndefinedMomentWarning
from .distribution import ForecastDistribution
from .moments import warn_undefined
from .panel import Panel
from .runner import in_batches, on_threads

# What to work out for one series, from its model, steps and future regressors.
_Task = Callable[[Model, Array, Array | None], Any]


def check_levels(name: str, levels: Any) -> list[float]:
    values = [float(level) for level in np.atleast_1d(levels)]
    if not values or not all(0 < v < 1 for v in values) or len(set(values)) < len(values):
        raise ValueError(
            f"{name} must hold distinct numbers strictly between 0 and 1, not {levels}."
        )
    return values


def check_bounded(values: Any) -> Any:
    """The quantiles or paths, with a warning if any is infinite."""
    if np.isinf(np.asarray(values, float)).any():
        warnings.warn(
            "Some quantiles or paths of the forecast are infinite: the latent distribution "
            "reaches past the range of the map, as with a negative lambda, or the inverse map "
            "overflows. Keep lambda at 0 or above, or ask for a lower level or fewer steps.",
            UndefinedMomentWarning,
            stacklevel=4,
        )
    return values


@dataclass(frozen=True)
class Forecasts:
    panel: Panel
    steps: list[Array]  # Those of each instance.
    X: Any
    threads: int = 1

    def outcomes(
        self, task: _Task, blank: Callable[[Array], Any], in_order: bool = False
    ) -> list[Any]:
        """The task's result for each series, or the ValueError that it met.

        `blank` gives the result of a series without a model. With `in_order`, one thread works
        through them all.
        """
        panel, width = self.panel, len(self.panel.layout.columns)
        every_step = any(model is not None and model.needs_every_step for model in panel.models)
        futures = [
            *future_regressors(self.X, panel.layout, panel.histories, self.steps, every_step)
        ]

        def outcome(number: int) -> Any:
            model, own = panel.models[number], self.steps[number // width]
            if model is None:
                return blank(own)
            future = None if model.X is None else futures[number // width]
            try:
                return future if isinstance(future, ValueError) else task(model, own, future)
            except ValueError as error:
                return error

        threads = 1 if in_order else self.threads
        batches = in_batches(range(len(panel.models)), threads)
        return [*chain(*on_threads(lambda batch: [*map(outcome, batch)], batches, threads))]

    def each(self, task: _Task, blank: Callable[[Array], Any], in_order: bool = False) -> list[Any]:
        """As `outcomes`, but the first error is raised, naming its series."""
        results, layout = self.outcomes(task, blank, in_order), self.panel.layout
        for number, error in enumerate(results):
            if isinstance(error, ValueError):
                if layout.is_single:
                    raise error
                key = layout.series_index().tolist()[number]
                raise ValueError(f"Series {key!r}: {error}") from error
        return results

    def table(self, task: _Task, width: int = 1, in_order: bool = False) -> tuple[Array, pd.Index]:
        """The values of a task that gives each series `width` rows of steps, and their index."""
        panel = self.panel
        blocks = self.each(task, lambda own: np.full((width, len(own)), np.nan), in_order)
        values = arrange(panel.layout, [block.reshape(width, -1).T for block in blocks])
        if np.isnan(values).any():
            for number, (model, block) in enumerate(zip(panel.models, blocks, strict=True)):
                ahead = self.steps[number // len(panel.layout.columns)] > 0
                if model is not None and np.isnan(block[..., ahead]).any():
                    raise ValueError(
                        "The forecast is undefined (NaN). A map's inverse, or a function of the "
                        "series, must give a number for every value that the series can take."
                    )
        return values, result_index(panel.layout, panel.histories, self.steps)

    def points(
        self, prediction: str, function: ArrayFunction | None = None
    ) -> tuple[Array, pd.Index]:
        replaced = []

        def task(model: Model, own: Array, future: Array | None) -> Array:
            values, by_median = point_forecast(model, own, future, prediction, function)
            replaced.append(by_median)
            return values

        table = self.table(task)
        if any(replaced):
            warn_undefined("mean", "the naive (median) forecast is given in its place")
        check_bounded(table[0])
        return table

    def means(self) -> tuple[Array, pd.Index]:
        return self.table(lambda model, own, future: model.distribution(own, future).mean())

    def quantiles(self, levels: Sequence[float]) -> tuple[Array, pd.Index]:
        scores = special.ndtri(levels)[:, None]
        table = self.table(
            lambda model, own, future: model.distribution(own, future).at_score(scores), len(levels)
        )
        check_bounded(table[0])
        return table

    def variances(self) -> pd.DataFrame:
        table = self.table(lambda model, own, future: model.distribution(own, future).variance())
        return _checked_variances(*table, self.panel.layout.columns)

    def covariances(self, horizon: pd.Index) -> pd.DataFrame:
        """`horizon` labels the columns of a panel, whose instances may end at different times."""
        layout = self.panel.layout
        reach = max(max(len(own), int(own[-1])) for own in self.steps)
        check_count("With cov=True, the horizon", reach, 1, MAX_COVARIANCE_STEPS)
        values, index = self.table(_covariance, len(self.steps[0]))
        columns = index if layout.keys is None else horizon
        columns = columns if len(layout.columns) == 1 else nested_columns(layout, columns)
        return _checked_variances(values, index, columns)

    def distribution(self) -> ForecastDistribution:
        layout = self.panel.layout
        parts = self.each(
            lambda model, own, future: model.distribution(own, future),
            lambda own: undefined(len(own)),
        )
        series = arrange(layout, [np.full((part.size, 1), i) for i, part in enumerate(parts)])
        cells = arrange(layout, [np.arange(part.size)[:, None] for part in parts])
        index = result_index(layout, self.panel.histories, self.steps)
        return ForecastDistribution(tuple(parts), series, cells, index, layout.columns)

    def paths(self, n_paths: int, random_state: Any) -> pd.DataFrame:
        layout = self.panel.layout
        n_paths = check_count("n_paths", n_paths, 1, MAX_PATH_VALUES)
        check_path_values(n_paths, len(layout.columns) * sum(int(own[-1]) for own in self.steps))
        generator = np.random.default_rng(random_state)

        def task(model: Model, own: Array, future: Array | None) -> Array:
            scores = generator.standard_normal((n_paths, model.n_scores(int(own[-1]))))
            return model.paths(own, future, scores)

        columns = pd.RangeIndex(n_paths)
        columns = columns if len(layout.columns) == 1 else nested_columns(layout, columns)
        values, index = self.table(task, n_paths, in_order=True)
        return pd.DataFrame(check_bounded(values), index, columns)

    def totals(self, levels: list[float]) -> pd.DataFrame:
        def task(model: Model, own: Array, future: Array | None) -> Array:
            totals = model.quasi_paths(own, future).sum(axis=1)
            quantiles = np.quantile(totals, levels, method="inverted_cdf")
            return np.r_[model.forecast(own, future).mean().sum(), quantiles]

        values = np.array(self.each(task, lambda _: np.full(1 + len(levels), np.nan)))
        if np.isinf(values[:, 0]).any():
            warn_undefined("mean", "it is reported as infinite")
        check_bounded(values[:, 1:])
        return pd.DataFrame(values, self.panel.layout.series_index(), ["mean", *levels])


def residuals(panel: Panel, y: Any, X: Any, prediction: str) -> Any:
    """`y` less its point forecasts; if it is None, the one-step errors on all data so far."""
    width = len(panel.layout.columns)
    if y is None:
        given = dict(enumerate(panel.histories))
        labelled = [np.arange(own.first, own.end + 1) for own in panel.histories[::width]]
    else:
        given, labelled = read_values(panel.layout, panel.histories, y)
    part = panel.part([number // width for number in list(given)[::width]])
    steps = [own - head.end for own, head in zip(labelled, part.histories[::width], strict=True)]
    check_count("The horizon", max(0, *(int(own[-1]) for own in steps)), 0, MAX_HORIZON)
    actual = [own.at(labelled[i // width])[:, None] for i, own in enumerate(given.values())]
    forecasts, index = Forecasts(part, steps, X).points(prediction)
    return like_input(part.layout, arrange(part.layout, actual) - forecasts, index)


def _checked_variances(values: Array, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    if np.isinf(values).any():
        warn_undefined("variance", "it is reported as infinite")
    return pd.DataFrame(values, index, columns)


def _covariance(model: Model, steps: Array, X: Array | None) -> Array:
    """One-step errors in the sample are uncorrelated with each other and with the future."""
    past, future = steps[steps <= 0], steps[steps > 0]
    blocks = [np.diag(model.distribution(past, None).variance())] if len(past) else []
    return linalg.block_diag(*blocks, *([model.covariance(future, X)] if len(future) else []))
