"""Searching one table on one series, stage by stage."""

from collections.abc import Iterator

import numpy as np

from .._models.base import rows_at
from .._models.windowed import first_row
from .._types import Array
from .filling import FILLED_SHARE
from .fitters import CompiledFitter, RowFitter, SpecificationFitter
from .stages import Plan, plans, select
from .table import Profile, Table
from .weights import OneStep, SeveralSteps

# A row with less than this of the heaviest one's weight says nothing of its table's skill.
_LEAST_SHARE = 0.05


def _first_row(y: Array, window: int | None) -> int:
    """Where there are many gaps, a window counts the values and not the steps."""
    first = first_row(y, window)
    if window is None or np.isnan(y[first:]).mean() <= FILLED_SHARE:
        return first
    return int(np.flatnonzero(~np.isnan(y))[-window:][0])


class TableSearch:
    """After `run`, each array has an entry for each fitted row in `rows`."""

    def __init__(
        self, table: Table, profile: Profile, y: Array, X: Array | None, errors: list[Exception]
    ) -> None:
        self.table, self.first = table, _first_row(y, table.window)
        y, X = y[self.first :], rows_at(X, slice(self.first, None))
        self.length, self.settings = len(y), profile.settings
        self.general = SpecificationFitter(table, y, X, errors)
        self.fitters: list[tuple[RowFitter, Array]] = []
        if table.is_compiled.any():
            self.fitters.append((CompiledFitter(table, profile, y, X), table.is_compiled))
        if not table.is_compiled.all():
            self.fitters.append((self.general, ~table.is_compiled))
        self.scoring: OneStep | None = None
        self.rows = np.empty(0, np.int64)
        self.log_weights = np.empty(0)
        # By row of the table.
        self.scores, self.aiccs, self.priors, self.lmbdas, self.sizes = np.empty(
            (5, len(table.rows))
        )

    def shares(self, rows: Array) -> Iterator[tuple[RowFitter, Array]]:
        """Each fitter that has any of these rows, and a mask of those that it has."""
        return ((fitter, own[rows]) for fitter, own in self.fitters if own[rows].any())

    def _run_stage(self, plan: Plan) -> None:
        # A handicap is that of one fit, and says nothing against its structure's other orders.
        handicaps = self.table.priors[self.rows] - self.priors[self.rows]
        rows, leaders = select(plan, self.rows, self.log_weights + handicaps, self.length)
        found = [fitter.fit(rows[own], plan.groups, leaders) for fitter, own in self.shares(rows)]
        found = [fitted for fitted in found if len(fitted.rows)]
        if not found:
            return
        if self.scoring is None:
            unknown = sum(np.isnan(fitted.log_densities).any(axis=0) for fitted in found)
            self.scoring = OneStep(np.flatnonzero(unknown == 0), self.settings)
        for rows, log_densities, n_parameters, handicaps, lmbdas in found:
            scores, aiccs = self.scoring.scores(log_densities, n_parameters)
            self.scores[rows], self.aiccs[rows], self.lmbdas[rows] = scores, aiccs, lmbdas
            self.priors[rows], self.sizes[rows] = self.table.priors[rows] - handicaps, n_parameters
            kept = np.isfinite(scores + handicaps)
            if plan.stage.gain > -np.inf and len(self.rows):
                best = np.full(len(plan.groups), np.inf)
                np.minimum.at(best, plan.groups[self.rows], self.aiccs[self.rows])
                kept &= aiccs < best[plan.groups[rows]] - plan.stage.gain
            self.rows = np.concatenate([self.rows, rows[kept]])
        if len(self.rows):
            self.log_weights = self.scoring.log_weights(
                self.priors[self.rows], self.scores[self.rows]
            )

    def run(self) -> bool:
        """Whether any row could be fitted."""
        for plan in plans(self.table, self.settings):
            self._run_stage(plan)
        return bool(len(self.rows))

    def log_priors(self) -> Array:
        """The table's prior, shared out among its rows."""
        relative = self.log_weights - self.log_weights.max()
        return self.table.prior + relative - np.log(np.exp(relative).sum())

    def skills(self, scoring: SeveralSteps) -> Array:
        """For each row, the weighted mean score of all."""
        shares = np.exp(self.log_priors() - self.table.prior)
        counts = shares >= _LEAST_SHARE * shares.max()
        skills = np.empty(np.count_nonzero(counts))
        for fitter, own in self.shares(self.rows[counts]):
            rows = self.rows[counts][own]
            quantiles = fitter.past_quantiles(rows, scoring)
            skills[own] = scoring.scores(
                quantiles, self.table.optimism * self.sizes[rows] / self.length
            )
        # Among its own rows, errors in the sample would favour whichever bends most.
        return np.full(len(self.rows), np.average(skills, weights=shares[counts]))
