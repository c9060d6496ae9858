"""Each model in each window: `forecast`'s own stages on the cut table, and the true values."""

import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._engine.origins import Carried, CarryingEngine
from ..._engine.totals import OwnForecast
from ..._engine.workers import on_threads
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..groupings import Key
from ..in_memory import fitted_part, forecast_rows
from ..outcome import Outcome
from ..request import Request
from ..totals import (
    Part,
    Plan,
    Sums,
    Survey,
    grid_of,
    own_forecasts,
    plan_for,
    sums_to_fit,
    totals_outcome,
)
from .parts import Parts, Span
from .progress import Progress
from .records import Record, keys_of, stamps_of, total_records
from .windows import Census, Cut, Cutter, Seen, Windows

BASELINE = "seasonal_naive"

Models = dict[Any, Carried]


class Block(NamedTuple):
    """The rows that one model gives in one window, for some series or totals."""

    model: str
    window: int
    outcome: Outcome
    cutoffs: Array
    truth: Array


def _truth(
    outcome: Outcome, cutoffs: Array, records: list[Record], span: Span, cumulative: bool
) -> Array:
    """`records` has one for each run of rows with the same ids."""
    times, truth = stamps_of(outcome.times, span.dates), np.full(len(cutoffs), np.nan)
    bounds = [*_firsts(outcome).tolist(), len(times)]
    for own, first, end in zip(records, bounds, bounds[1:], strict=False):
        rows = slice(first, end)
        truth[rows] = own.at(times[rows])
        if cumulative:
            # A forecast that begins before the cutoff, or counts a closed day, sums other dates.
            is_unknown = np.isnan(np.cumsum(truth[rows])) | (times[first] <= cutoffs[first])
            truth[rows] = np.where(is_unknown, np.nan, own.summed(cutoffs[first], times[rows]))
    return truth


def _firsts(outcome: Outcome) -> Array:
    return np.flatnonzero(np.diff(outcome.rows, prepend=-1))


@dataclass(frozen=True, kw_only=True)
class Run:
    """The work of one model in one window. Its methods are the tasks on Dask."""

    model: str
    window: int
    request: Request
    # Whether the next window filters with these models.
    hands_on: bool
    progress: Progress

    def _carrying(self, earlier: Models, **changes: Any) -> tuple[Request, Models]:
        """The request that takes these models over, and those that it will leave."""
        engine = CarryingEngine.of(replace(self.request.engine, **changes), earlier)
        return replace(self.request, engine=engine), engine.latest if self.hands_on else {}

    def _fitted(
        self, work: Any, cut: Cut, cutter: Cutter, span: Span, earlier: Models
    ) -> tuple[Any, Models]:
        future = cutter.future if self.request.columns.future else None
        with self.progress.stage(self.request.engine.workers, cut.n_series) as workers:
            request, latest = self._carrying(earlier, workers=workers)
            return work(cut.frame, future, span.dates, request, span.last), latest

    def _block(self, outcome: Outcome, cutoffs: Array, records: list[Record], span: Span) -> Block:
        truth = _truth(outcome, cutoffs, records, span, self.request.cumulative)
        return Block(self.model, self.window, outcome, cutoffs, truth)

    def forecast(
        self, cut: Cut, cutter: Cutter, span: Span, earlier: Models
    ) -> tuple[Block, Models]:
        outcome, latest = self._fitted(forecast_rows, cut, cutter, span, earlier)
        keys = keys_of(cut.frame[self.request.columns.ids].iloc[outcome.rows[_firsts(outcome)]])
        records = [cutter.records.by_key[key] for key in keys]
        in_part = outcome._replace(rows=cut.rows[outcome.rows])
        return self._block(in_part, cut.cutoffs[outcome.rows], records, span), latest

    def fit(self, cut: Cut, cutter: Cutter, span: Span, earlier: Models) -> tuple[Part, Models]:
        return self._fitted(fitted_part, cut, cutter, span, earlier)

    def share(self, survey: Survey, number: int, count: int) -> Any:
        return sums_to_fit(survey, self.request, slice(number, None, count))

    def fit_sums(
        self, sums: dict[Key, Any], span: Span, earlier: dict[Key, Models]
    ) -> tuple[dict[Key, OwnForecast], dict[Key, Models]]:
        grid = grid_of(span.dates, span.last, self.request)

        def fit_one(key: Key) -> tuple[dict[Key, OwnForecast], Models]:
            request, latest = self._carrying(earlier.get(key, {}))
            return own_forecasts({key: sums[key]}, grid, request), latest

        forecasts: dict[Key, OwnForecast] = {}
        models: dict[Key, Models] = {}
        results = on_threads(fit_one, list(sums), self.request.engine.workers.threads)
        for key, (own, latest) in zip(sums, results, strict=True):
            forecasts |= own
            models[key] = latest
        return forecasts, models

    def _summed_block(
        self, outcome: Outcome, records: dict[Key, Record], cutoff: int, span: Span
    ) -> Block:
        assert outcome.ids is not None
        own = [records[key] for key in keys_of(outcome.ids.iloc[outcome.rows[_firsts(outcome)]])]
        return self._block(outcome, np.full(len(outcome.rows), cutoff), own, span)

    def finish(
        self, part: Part, plan: Plan, cutter: Cutter, seen: Seen, span: Span
    ) -> tuple[Block, Sums]:
        outcome, sums = part.finish(plan)
        return self._summed_block(outcome, cutter.records.by_key, seen.cutoff, span), sums

    def totals(
        self,
        survey: Survey,
        own: dict[Key, OwnForecast],
        plan: Plan,
        sums: Sums,
        records: dict[Key, Record],
        seen: Seen,
        span: Span,
    ) -> Block:
        outcome = totals_outcome(survey, own, plan, sums, span.dates, self.request)
        block = self._summed_block(outcome, records, seen.cutoff, span)
        if not np.isnan(block.truth).any():
            return block
        message = (
            f"{np.isnan(block.truth).sum()} rows of the totals have no true value, as one of "
            "their series has a gap there or has ended. If nothing was sold, pass absent='zero'."
        )
        return block._replace(
            outcome=outcome._replace(notes=[*outcome.notes, (DataWarning, message)])
        )


def _checked(census: Census, windows: Windows, progress: Progress, n_models: int) -> Census:
    windows.check_room(census.longest)
    progress.expect(n_models * (census.n_series * windows.count - sum(census.left_out.values())))
    return census


def _cut(cutter: Cutter, census: Census, window: int, request: Request) -> Cut:
    """It takes the census only to wait for its check."""
    return cutter.cut(window, request.columns)


class Backtest:
    """All runs over the parts of a table."""

    def __init__(
        self,
        parts: Parts,
        table: Any,
        future: Any,
        requests: dict[str, Request],
        windows: Windows,
        progress: Progress,
    ) -> None:
        self.parts, self.requests, self.windows, self.progress = parts, requests, windows, progress
        request = requests[BASELINE]
        self.tables = parts.split(table, request.columns)
        frames, futures = (
            parts.plain(self.tables),
            parts.plain(parts.split(future, request.columns)),
        )
        self.span = parts.span(frames, request.columns)
        self.cutters = [
            parts.run(Cutter, frame, own, self.span, request=request, windows=windows)
            for frame, own in zip(frames, futures, strict=True)
        ]
        census = parts.added_up(
            (parts.run(Cutter.census, own) for own in self.cutters), Census.plus
        )
        self.census = parts.run(
            _checked, census, windows=windows, progress=progress, n_models=len(requests)
        )
        self.total_records = parts.run(total_records, self.census.sums, self.span, request=request)

    def blocks(self) -> Iterator[list[Any]]:
        """For each model and window, a block for each part, and then one for any totals."""
        for model, request in self.requests.items():
            of_parts: list[Any] = [{}] * self.parts.count
            of_sums: Any = {}
            for window in range(self.windows.count):
                goes_on = window + 1 < self.windows.count and not self.windows.refits(window + 1)
                run = Run(
                    model=model,
                    window=window,
                    request=request,
                    hands_on=goes_on and model != BASELINE,
                    progress=self.progress,
                )
                blocks, of_parts, of_sums = self._window(run, of_parts, of_sums)
                yield blocks

    def _window(
        self, run: Run, of_parts: list[Any], of_sums: Any
    ) -> tuple[list[Any], list[Any], Any]:
        """The blocks, and the models of the series and of the sums to hand on."""
        task, request = self.parts.run, run.request
        cuts = [
            task(_cut, own, self.census, window=run.window, request=request) for own in self.cutters
        ]
        each_seen = (task(Seen.of, cut, self.span, request=request) for cut in cuts)
        seen = self.parts.added_up(each_seen, Seen.plus)
        span = task(Seen.span, seen, self.span)
        work = run.fit if request.groupings else run.forecast
        results = [
            task(work, cut, cutter, span, earlier)
            for cut, cutter, earlier in zip(cuts, self.cutters, of_parts, strict=True)
        ]
        blocks, of_parts = [own[0] for own in results], [own[1] for own in results]
        if request.groupings:
            blocks, of_sums = self._with_totals(run, blocks, seen, span, of_sums)
        return blocks, of_parts, of_sums

    def _with_totals(
        self, run: Run, fitted: list[Any], seen: Any, span: Any, earlier: Any
    ) -> tuple[list[Any], Any]:
        task, added_up, count = self.parts.run, self.parts.added_up, self.parts.count
        survey = added_up((task(Part.survey, part) for part in fitted), Survey.plus)
        shares = [task(run.share, survey, number=number, count=count) for number in range(count)]
        results = [task(run.fit_sums, share, span, earlier) for share in shares]
        own = added_up((result[0] for result in results), operator.or_)
        plan = task(plan_for, survey, own, request=run.request)
        finished = [
            task(run.finish, part, plan, cutter, seen, span)
            for part, cutter in zip(fitted, self.cutters, strict=True)
        ]
        sums = added_up((result[1] for result in finished), Sums.plus)
        totals = task(run.totals, survey, own, plan, sums, self.total_records, seen, span)
        latest = added_up((result[1] for result in results), operator.or_)
        return [*(result[0] for result in finished), totals], latest


def notes_of(blocks: list[Block]) -> list[Note]:
    """Of notes that differ only in their numbers the first, with where it arose."""
    alike: dict[Note, list[tuple[Block, str]]] = {}
    for block in blocks:
        for category, message in block.outcome.notes:
            alike.setdefault((category, re.sub(r"[\d.]+", "", message)), []).append(
                (block, message)
            )
    notes = []
    for (category, _), ((block, message), *others) in alike.items():
        more = f", and {len(others)} more like it" if others else ""
        notes.append(
            (category, f"In window {block.window + 1} of {block.model!r}{more}: {message}")
        )
    return notes
