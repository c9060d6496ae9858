"""The forecasts of a panel over one horizon. Each is a summary of the same distributions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._data.series.results import ambiguous_label_warnings, arrange, result_index
from .._distributions.base import Distribution, undefined
from .._limits import (
    MAX_COVARIANCE_STEPS,
    MAX_PATH_VALUES,
    check_count,
    check_path_values,
)
from .._tuning.totals import PAST_DATES
from .._types import Array, ArrayFunction, Note
from .failures import check_bounded, warn_undefined
from .future import FutureRegressors
from .jobs import Workers
from .joint_paths import Grid, JointShocks, PanelErrors, PastErrors, past_errors
from .outlook import Outlook
from .panel import Panel
from .stamps import StampFinder

# What to work out for one series. Only a task that pickles can be shared with other processes.
Task = Callable[[Outlook], Any]


@dataclass(frozen=True)
class Forecasts:
    """A panel with the steps and regressors to forecast; each method gives one kind of summary."""

    panel: Panel
    steps: list[Array]  # The steps to forecast, for each instance of the panel.
    X: Any
    workers: Workers = field(default_factory=Workers)

    @cached_property
    def _futures(self) -> list[tuple[list[int], FutureRegressors]]:
        """X as it is read for each group of instances that have the same regressors."""
        return [
            (instances, FutureRegressors(panel, [self.steps[n] for n in instances], self.X))
            for instances, panel in self.panel.by_regressors()
        ]

    @cached_property
    def _outlooks(self) -> list[Outlook | ValueError | None]:
        if len(self._futures) == 1:
            return self._futures[0][1].outlooks
        groups = (zip(numbers, group.outlooks, strict=True) for numbers, group in self._futures)
        by_number = dict(chain(*groups))
        return [by_number[number] for number in range(len(by_number))]

    def notes(self) -> list[Note]:
        """Return the warnings about the future regressors and the forecast's dates."""
        doubts = ambiguous_label_warnings(self.panel.layout, self.panel.histories, self.steps)
        return [*(note for _, group in self._futures for note in group.notes()), *doubts]

    def steps_of(self, number: int) -> Array:
        return self.steps[number // len(self.panel.layout.columns)]

    def index(self) -> pd.Index:
        return result_index(self.panel.layout, self.panel.histories, self.steps)

    def outcomes(
        self, task: Task, blank: Callable[[Array], Any], in_order: bool = False
    ) -> list[Any]:
        """Return the task's result for each series, or the ValueError that it raised.

        `blank` gives the result of a series without a model. With `in_order`, one thread works
        through them all, as a shared random generator needs.
        """
        outlooks = self._outlooks

        results = [
            blank(self.steps_of(number)) if outlook is None else outlook
            for number, outlook in enumerate(outlooks)
        ]
        sound = {n: outlook for n, outlook in enumerate(outlooks) if isinstance(outlook, Outlook)}
        workers = Workers() if in_order else self.workers.for_forecasts()
        for number, result in zip(sound, workers.map(task, [*sound.values()]), strict=True):
            if isinstance(result, Exception) and not isinstance(result, ValueError):
                raise result
            results[number] = result
        return results

    def each(self, task: Task, blank: Callable[[Array], Any], in_order: bool = False) -> list[Any]:
        """Return the task's result for each series, or raise the first error, naming its series."""
        results, layout = self.outcomes(task, blank, in_order), self.panel.layout
        for number, error in enumerate(results):
            if isinstance(error, ValueError):
                if layout.is_single:
                    raise error
                key = layout.series_index().tolist()[number]
                raise ValueError(f"Series {key!r}: {error}") from error
        return results

    def table(self, task: Task, width: int = 1, in_order: bool = False) -> tuple[Array, pd.Index]:
        """Return the values of a task that gives each series `width` rows, and their index."""
        blocks = self.each(task, lambda steps: np.full((width, len(steps)), np.nan), in_order)
        return self._arranged(blocks, width)

    def _arranged(self, blocks: list[Array], width: int) -> tuple[Array, pd.Index]:
        panel = self.panel
        values = arrange(panel.layout, [block.reshape(width, -1).T for block in blocks])
        if np.isnan(values).any():
            for number, (model, block) in enumerate(zip(panel.models, blocks, strict=True)):
                ahead = self.steps_of(number) > 0
                if model is not None and np.isnan(block[..., ahead]).any():
                    raise ValueError(
                        "The forecast is undefined (NaN). A map's inverse, or a function of the "
                        "series, must give a number for every value that the series can take."
                    )
        return values, self.index()

    def points(
        self, prediction: str, function: ArrayFunction | None = None
    ) -> tuple[Array, pd.Index]:
        task = partial(Outlook.points, prediction=prediction, function=function)
        results = self.each(task, lambda steps: (np.full(len(steps), np.nan), False))
        table = self._arranged([values for values, _ in results], width=1)
        if any(by_median for _, by_median in results):
            warn_undefined("mean", "the naive (median) forecast is given in its place")
        check_bounded(table[0])
        return table

    def means(self) -> tuple[Array, pd.Index]:
        return self.table(lambda outlook: outlook.distribution().mean())

    def quantiles(self, levels: Sequence[float]) -> tuple[Array, pd.Index]:
        scores = special.ndtri(levels)[:, None]
        table = self.table(partial(_at_scores, scores), len(levels))
        check_bounded(table[0])
        return table

    def variances(self) -> tuple[Array, pd.Index]:
        table = self.table(lambda outlook: outlook.distribution().variance())
        return _checked_variances(*table)

    def covariances(self) -> tuple[Array, pd.Index]:
        reach = max(max(len(steps), int(steps[-1])) for steps in self.steps)
        check_count("With cov=True, the horizon", reach, 1, MAX_COVARIANCE_STEPS)
        return _checked_variances(*self.table(Outlook.covariance, len(self.steps[0])))

    def distributions(self) -> list[Distribution]:
        return self.each(Outlook.distribution, lambda steps: undefined(len(steps)))

    def paths(self, n_paths: int, random_state: Any, joint: bool = False) -> tuple[Array, pd.Index]:
        layout = self.panel.layout
        n_paths = check_count("n_paths", n_paths, 1, MAX_PATH_VALUES)
        check_path_values(
            n_paths, len(layout.columns) * sum(int(steps[-1]) for steps in self.steps)
        )
        generator = np.random.default_rng(random_state)

        def task(outlook: Outlook) -> Array:
            return outlook.paths(generator.standard_normal((n_paths, outlook.n_scores)))

        is_joint = joint and len(self.panel.models) > 1
        work = self._joint_task(n_paths, generator) if is_joint else task
        values, index = self.table(work, n_paths, in_order=True)
        return check_bounded(values), index

    def _joint_task(self, n_paths: int, generator: np.random.Generator) -> Task:
        """Return a task that draws a series' paths with shocks correlated across the panel."""
        histories, rule, pasts, futures = self.panel.histories, self.panel.shock_rule, {}, {}
        finder = StampFinder(histories[0].calendar.labels(np.array([histories[0].end])))
        for number, (outlook, history) in enumerate(zip(self._outlooks, histories, strict=True)):
            stamps = finder.through(history, int(self.steps_of(number)[-1]))
            pasts[id(outlook)] = stamps[: len(history.y)][-PAST_DATES:]
            futures[id(outlook)] = stamps[len(history.y) :]
        last = max(stamps[-1] for stamps in pasts.values())
        grid = Grid(np.unique(np.concatenate([*pasts.values(), *futures.values()])), last)

        def read(outlook: Outlook) -> PastErrors:
            places = grid.places(pasts[id(outlook)])
            return past_errors(outlook.model, places, with_means=False, rule=rule)

        of_series = self.each(read, lambda _: PastErrors.unknown())
        errors = dict(zip(map(id, self._outlooks), of_series, strict=True))
        shocks = JointShocks(
            PanelErrors.of(of_series), n_paths, int(generator.integers(2**63)), rule
        )

        def task(outlook: Outlook) -> Array:
            places = grid.places(futures[id(outlook)])
            return outlook.paths(shocks.scores(outlook, errors[id(outlook)], places, generator))

        return task

    def totals(self, levels: list[float]) -> Array:
        """Return for each series the mean of its sum over the steps, and then these quantiles."""

        def task(outlook: Outlook) -> Array:
            totals = outlook.quasi_paths().sum(axis=1)
            quantiles = np.quantile(totals, levels, method="inverted_cdf")
            return np.r_[outlook.distribution().mean().sum(), quantiles]

        values = np.array(self.each(task, lambda _: np.full(1 + len(levels), np.nan)))
        if np.isinf(values[:, 0]).any():
            warn_undefined("mean", "it is reported as infinite")
        check_bounded(values[:, 1:])
        return values


def _at_scores(scores: Array, outlook: Outlook) -> Array:
    return outlook.distribution().at_score(scores)


def _checked_variances(values: Array, index: pd.Index) -> tuple[Array, pd.Index]:
    if np.isinf(values).any():
        warn_undefined("variance", "it is reported as infinite")
    return values, index
