"""The members of totals that lie in one part of the table, and the sums that they hand on."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.series.layout import Key
from ..._engine.jobs import on_threads
from ..._engine.joint_paths import Grid, JointShocks, PanelErrors, PastErrors, past_errors
from ..._engine.outlook import MEAN, check_defined, with_mean
from ..._engine.stamps import StampFinder
from ..._types import Array
from ..read.dates import Dates
from ..request import Request
from ..series_forecasts import PartForecasts
from ..write import Outcome
from .groups import add_to, check_ids, totals_of
from .history import past_of
from .members import Member
from .reconcile import MemberSummary, Moments, PathSum, PathSums, Reconciliation

# Threads simulate this many series at a time, whose paths are then added up and dropped.
_SERIES_AT_ONCE = 64


def grid_of(forecasts: PartForecasts, dates: Dates, request: Request) -> Grid:
    """Return the past dates and those ahead of any series of a part."""
    check_ids(forecasts.outcome.keys, request.columns.ids)
    finder, ahead = StampFinder(dates.times), forecasts.outcome.stamps
    spans = {}  # Most series share theirs.
    for number, history in forecasts.histories.items():
        base = forecasts.bases.get(number)
        lag = 0 if base is None else int(base.outlook.steps[0]) - 1
        spans[id(history.calendar), history.start, history.end + lag] = finder.through(history, lag)
    stamps = np.concatenate([[dates.last], ahead[ahead > dates.last], *spans.values()])
    return Grid(np.unique(stamps), dates.last)


class PartMembers:
    """The members in one part. Each public method is one stage of `stages.with_totals`."""

    def __init__(
        self, forecasts: PartForecasts, grid: Grid, dates: Dates, request: Request
    ) -> None:
        self.forecasts, self.grid, self.dates, self.request = forecasts, grid, dates, request
        self.members: dict[int, Member] = {}
        finder, outcome = StampFinder(dates.times), forecasts.outcome
        for number, base in forecasts.bases.items():
            history, n_steps = forecasts.histories.get(number), int(base.outlook.steps[-1])
            errors, places = PastErrors.unknown(), request.horizon - np.arange(n_steps)[::-1]
            if history is not None:
                past, places = np.split(grid.places(finder.through(history, n_steps)), [-n_steps])
                errors = past_errors(base.outlook.model, past, with_means=True)
            self.members[number] = Member(
                key=outcome.keys[number],
                totals=totals_of(outcome.keys[number], request.groupings),
                base=base,
                has_failed=number in forecasts.failed,
                has_past=history is not None,
                errors=errors,
                places=places,
                columns=grid.places(outcome.stamps[number]) - 1,
            )

    def _spread_on_grid(self, member: Member, values: Any, elsewhere: float = 0.0) -> Array:
        """Return values by a member's steps as values by the grid's dates ahead."""
        spread = np.full((*np.shape(values)[:-1], self.grid.n_ahead), elsewhere)
        spread[..., member.columns] = values
        return spread

    def _each(self, work: Callable[[Member], Any]) -> Iterator[tuple[Member, Any]]:
        """Yield each member with the result of the work on it, using the engine's threads."""
        members, threads = list(self.members.values()), self.request.engine.workers.threads
        for first in range(0, len(members), _SERIES_AT_ONCE):
            batch = members[first : first + _SERIES_AT_ONCE]
            yield from zip(batch, on_threads(work, batch, threads), strict=True)

    def panel_errors(self) -> PanelErrors:
        return PanelErrors.of(member.errors for member in self.members.values())

    def surveys(self) -> dict[Key, MemberSummary]:
        """Return by total the summary of its members in this part."""
        surveys: dict[Key, MemberSummary] = {}
        finder, grid = StampFinder(self.dates.times), self.grid
        for number, key in enumerate(self.forecasts.outcome.keys):
            member, history = self.members.get(number), self.forecasts.histories.get(number)
            model = None if member is None else member.base.outlook.model
            survey = MemberSummary(
                failed=(key,) if number in self.forecasts.failed else (),
                n_members=int(member is not None),
                n_at_dates=np.zeros(grid.n_ahead)
                if member is None
                else self._spread_on_grid(member, 1),
                n_with_negatives=int(model is not None and (model.y < 0).any()),
                n_with_regressors=int(model is not None and model.X is not None),
                n_with_past=int(history is not None),
                past=0.0 if history is None else past_of(history, member, finder, grid),
                errors=0.0 if member is None else np.nan_to_num(member.errors.errors),
            )
            add_to(surveys, totals_of(key, self.request.groupings), survey)
        return surveys

    def path_sums(self, errors: PanelErrors, n_paths: int) -> PathSums:
        """Return by total the sums of its members' joint paths, means and limits."""
        shocks = JointShocks(errors, n_paths // 2, seed=0)
        sums: PathSums = {}
        for member, paths in self._each(lambda member: member.paths(shocks)):
            low, high, is_whole = member.base.support
            of_member = PathSum(
                paths=self._spread_on_grid(member, check_defined(paths)),
                means=self._spread_on_grid(member, member.base.summaries[MEAN]),
                low=self._spread_on_grid(member, low),
                high=self._spread_on_grid(member, high),
                n_fractional=int(not is_whole),
            )
            add_to(sums, [(total, member.has_past) for total in member.totals], of_member)
        return sums

    def moments(self, errors: PanelErrors, n_paths: int, sums: PathSums) -> dict[Key, Moments]:
        """Return each member's means and covariances with its totals, if it has a past.

        The members' paths are too many to have been kept, so the same ones are drawn again.
        """
        shocks = JointShocks(errors, n_paths // 2, seed=0)

        def moments(member: Member) -> Moments:
            paths, (low, high, _) = member.paths(shocks), member.base.support
            means, centred = member.base.summaries[MEAN], paths - paths.mean(axis=0)
            covariances = {}
            # A fallback is no model of its series, and may be off by its whole size.
            extra_variance = means**2 if member.has_failed else 0.0
            for total in member.totals:
                of_sum = sums[total, True].paths[:, member.columns]
                covariance = (centred * (of_sum - of_sum[0])).mean(axis=0)
                covariances[total] = self._spread_on_grid(member, covariance + extra_variance)
            rows = self._spread_on_grid(member, [means, low, high])
            return Moments(rows[0], rows[1], rows[2], covariances)

        results = self._each(lambda member: moments(member) if member.has_past else None)
        return {member.key: result for member, result in results if result is not None}

    def moved(self, plan: Reconciliation) -> Outcome:
        """Return the part's outcome with the planned means, and no upper bound over a total's."""
        request, values = self.request, self.forecasts.outcome.values.copy()
        is_upper = with_mean(request.levels > 0.5, np.array(False))

        def summaries(member: Member) -> Array:
            base = member.base
            means = (
                plan.means[member.key][member.columns] if member.has_past else base.summaries[MEAN]
            )
            moved = base.moved_summaries(means, request.levels, request.cumulative)
            for total in plan.ceilings.intersection(member.totals):
                ceilings = np.maximum(plan.totals[total][:, member.columns], moved[0])
                moved[is_upper] = np.fmin(moved, base.support.recorded(ceilings))[is_upper]
            return moved

        for number, (_, moved) in zip(self.members, self._each(summaries), strict=True):
            values[number] = moved
        return replace(self.forecasts.outcome, values=values)

    def largest(self, moved: Outcome) -> dict[Key, Array]:
        """Return by total the largest of its members' summaries."""
        largest: dict[Key, Array] = {}
        for number, member in self.members.items():
            summaries = self._spread_on_grid(member, moved.values[number], np.nan)
            add_to(largest, member.totals, summaries, np.fmax)
        return largest
