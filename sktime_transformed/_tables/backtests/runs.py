"""Each model in each window: `forecast`'s own stages on the cut table, and the true values."""

import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._engine.origins import CarryingEngine, Handover
from ..._engine.totals import OwnForecast
from ..._engine.workers import on_threads
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..batch import Batch
from ..groupings import Key
from ..in_memory import started_batch
from ..learning import finished, learn_together
from ..member_batch import MemberBatch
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
    filters: bool  # With the models of the window before.
    hands_on: bool  # Whether the next window does.

    def _carrying(self, earlier: Handover) -> Request:
        engine = CarryingEngine.of(self.request.engine, earlier if self.filters else None)
        return replace(self.request, engine=engine)

    def _handover(self, request: Request) -> Handover:
        assert isinstance(request.engine, CarryingEngine)
        return request.engine.latest if self.hands_on else Handover()

    def start(self, cut: Cut, cutter: Cutter, span: Span, earlier: Handover, learned: Any) -> Batch:
        future = cutter.future if self.request.columns.future else None
        request = self._carrying(replace(earlier, learned=learned))
        return started_batch(cut.frame, future, span.dates, request, span.last)

    def result_of(self, batch: Batch) -> tuple[Outcome | Part, Handover]:
        result = batch.part() if isinstance(batch, MemberBatch) else batch.outcome()
        return result, self._handover(batch.request)

    def alone(self, *inputs: Any) -> tuple[Outcome | Part, Handover]:
        """From the inputs of `start`, for a part that needs no other."""
        return finished(self.start(*inputs), self.result_of)

    def _block(self, outcome: Outcome, cutoffs: Array, records: list[Record], span: Span) -> Block:
        truth = _truth(outcome, cutoffs, records, span, self.request.cumulative)
        return Block(self.model, self.window, outcome, cutoffs, truth)

    def block(self, outcome: Outcome, cut: Cut, cutter: Cutter, span: Span) -> Block:
        keys = keys_of(cut.frame[self.request.columns.ids].iloc[outcome.rows[_firsts(outcome)]])
        records = [cutter.records.by_key[key] for key in keys]
        in_part = outcome._replace(rows=cut.rows[outcome.rows])
        return self._block(in_part, cut.cutoffs[outcome.rows], records, span)

    def share(self, survey: Survey, number: int, count: int) -> Any:
        return sums_to_fit(survey, self.request, slice(number, None, count))

    def fit_sums(
        self, sums: dict[Key, Any], span: Span, earlier: dict[Key, Handover]
    ) -> tuple[dict[Key, OwnForecast], dict[Key, Handover]]:
        grid = grid_of(span.dates, span.last, self.request)

        def fit_one(key: Key) -> tuple[dict[Key, OwnForecast], Handover]:
            request = self._carrying(earlier.get(key, Handover()))
            return own_forecasts({key: sums[key]}, grid, request), self._handover(request)

        forecasts: dict[Key, OwnForecast] = {}
        models: dict[Key, Handover] = {}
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

    def finish(self, part: Part, plan: Plan, cutter: Cutter, seen: Seen, span: Span) -> Block:
        return self._summed_block(part.moved(plan), cutter.records.by_key, seen.cutoff, span)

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


def _either(one: Any, other: Any) -> Any:
    return other if one is None else one


class _Kept(NamedTuple):
    """What one window leaves for the next."""

    of_parts: list[Any]
    learned: Any
    of_sums: Any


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
        task, windows = self.parts.run, self.windows
        for model, request in self.requests.items():
            kept = _Kept([task(Handover)] * self.parts.count, learned=None, of_sums={})
            for window in range(windows.count):
                cuts = [
                    task(_cut, own, self.census, window=window, request=request)
                    for own in self.cutters
                ]
                carries, is_last = model != BASELINE, window + 1 == windows.count
                with self.progress.stage(request.engine.workers, cuts[0].n_series) as workers:
                    run = Run(
                        model=model,
                        window=window,
                        request=replace(request, engine=replace(request.engine, workers=workers)),
                        filters=carries and not windows.refits(window),
                        hands_on=carries and not is_last and not windows.refits(window + 1),
                    )
                    blocks, kept = self._window(run, cuts, kept)
                yield blocks

    def _window(self, run: Run, cuts: list[Any], kept: _Kept) -> tuple[list[Any], _Kept]:
        task, added_up, request = self.parts.run, self.parts.added_up, run.request
        seen = added_up((task(Seen.of, cut, self.span, request=request) for cut in cuts), Seen.plus)
        span = task(Seen.span, seen, self.span)
        inputs = [
            (cut, cutter, span, earlier, kept.learned)
            for cut, cutter, earlier in zip(cuts, self.cutters, kept.of_parts, strict=True)
        ]
        if request.engine.learns:
            batches = [task(run.start, *own) for own in inputs]
            results = learn_together(batches, self.parts.given(run.result_of), task, added_up)
        else:
            results = [task(run.alone, *own) for own in inputs]
        fitted, of_parts = [own[0] for own in results], [own[1] for own in results]
        of_sums = kept.of_sums
        if request.groupings:
            blocks, of_sums = self._with_totals(run, fitted, seen, span, kept.of_sums)
        else:
            triples = zip(fitted, cuts, self.cutters, strict=True)
            blocks = [task(run.block, *own, span) for own in triples]
        learned = None
        if request.engine.learns:  # For the parts too that had no series in this window.
            learned = added_up((own.learned for own in of_parts), _either)
        return blocks, _Kept(of_parts, learned, of_sums)

    def _with_totals(
        self, run: Run, fitted: list[Any], seen: Any, span: Any, earlier: Any
    ) -> tuple[list[Any], Any]:
        task, added_up, count = self.parts.run, self.parts.added_up, self.parts.count
        survey = added_up((task(Part.survey, part) for part in fitted), Survey.plus)
        shares = [task(run.share, survey, number=number, count=count) for number in range(count)]
        results = [task(run.fit_sums, share, span, earlier) for share in shares]
        own = added_up((result[0] for result in results), operator.or_)
        plan = task(plan_for, survey, own, request=run.request)
        moved = [
            task(run.finish, part, plan, cutter, seen, span)
            for part, cutter in zip(fitted, self.cutters, strict=True)
        ]
        sums = added_up((task(Part.sums, part, plan) for part in fitted), Sums.plus)
        totals = task(run.totals, survey, own, plan, sums, self.total_records, seen, span)
        latest = added_up((result[1] for result in results), operator.or_)
        return [*moved, totals], latest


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
