"""A weighted pool of fitted models, whose forecast is the mixture of theirs."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._distributions.base import Distribution
from ..._distributions.mixture import PowerMixture
from ..._distributions.recorded import mix, unrecorded
from ..._failures import FitError
from ..._maps.map import Map
from ..._maps.support import check_support
from ..._models.base import MeanError, Model, drawn_members, rows_at, total_covariance
from ..._models.transformed import TransformedModel
from ..._models.windowed import Windowed
from ..._records import stored
from ..._types import Array, Note
from ...exceptions import DataWarning, SupportError
from ..candidates.base import Candidate, CandidateSet
from ..options import skipped
from .compiled import CompiledMembers


class Entry(NamedTuple):
    """One fitted candidate, as the leaderboard shows it."""

    candidate: Candidate
    window: int | None
    map: Map
    lmbda: float
    aicc: float

    @property
    def description(self) -> str:
        window = f", on the last {self.window}" if self.window else ""
        return f"{self.candidate.specification.core}{window}"


@stored("pool_entries")
class Entries(NamedTuple):
    """The record of every fitted candidate, numbered through the candidate sets in turn."""

    tables: list[CandidateSet]  # The candidate sets; saved under this name.
    rows: list[Array]  # For each set, the indices of its fitted candidates.
    lmbdas: Array
    aiccs: Array
    fitted_maps: dict[int, Map]  # By entry number, for the candidates that are not compiled.

    def listed(self) -> list[Entry]:
        fitted = [
            (candidates, row)
            for candidates, rows in zip(self.tables, self.rows, strict=True)
            for row in rows
        ]
        return [
            Entry(
                candidates.rows[row],
                candidates.window,
                self.fitted_maps.get(number, candidates.rows[row].specification.map),
                float(self.lmbdas[number]),
                float(self.aiccs[number]),
            )
            for number, (candidates, row) in enumerate(fitted)
        ]


@stored("pool_part")
class Part(NamedTuple):
    """One pool member, or a block of compiled ones, that sees the series from row `first` on."""

    members: Model | CompiledMembers
    first: int
    entries: Array  # Each member's number in the pool's `Entries`.

    def model(self, number: int, y: Array, X: Array | None) -> Model:
        """Return one of the part's members as a model of the whole series."""
        members = self.members
        model = members.model(number) if isinstance(members, CompiledMembers) else members
        return Windowed(model, y, X, self.first) if self.first else model

    def forecast(
        self, steps: Array, X: Array | None, weights: Array, error: MeanError | None
    ) -> Distribution:
        members = self.members
        if isinstance(members, CompiledMembers):
            return members.forecast(steps, X, weights, error)
        return (members if error is None else members.with_mean_error(error)).forecast(steps, X)

    def with_data(self, y: Array, X: Array | None, kept: int) -> Self:
        """Return the part on new data, without the members whose support excludes the values.

        The first `kept` values are unchanged. Raises `SupportError` if no member is left.
        """
        Windowed.check_length(y, self.first)
        members, entries = self.members, self.entries
        y, X = y[self.first :], None if members.X is None else rows_at(X, slice(self.first, None))
        kept = max(kept - self.first, 0)
        if isinstance(members, CompiledMembers):
            in_support = members.takes(y[kept:])
            if not in_support.all():
                if not in_support.any():
                    check_support(members.model(0).map, y)
                members, entries = members.only(in_support), entries[in_support]
        return self._replace(members=members.with_data(y, X, kept), entries=entries)


def _is_finite(forecast: Distribution) -> bool:
    forecast = unrecorded(forecast)
    if isinstance(forecast, PowerMixture):  # Spares it a search for its quantiles.
        return bool(np.isfinite(forecast.centres + forecast.spreads).all())
    with np.errstate(all="ignore"):
        return bool(np.isfinite(forecast.at_score(np.array([[-1.0], [1.0]]))).all())


def _keep_finite(forecasts: list[Distribution], weights: Array) -> tuple[Sequence[int], Array]:
    """Return the indices and rescaled weights of the finite forecasts, and warn of the rest.

    If no forecast is finite, all are kept.
    """
    if len(forecasts) == 1:
        return [0], weights
    kept = [number for number, forecast in enumerate(forecasts) if _is_finite(forecast)]
    if not kept or len(kept) == len(forecasts):
        return range(len(forecasts)), weights
    error = FitError("its forecast is not finite")
    category, message = skipped(f"{len(forecasts) - len(kept)} of its members", error)
    warnings.warn(message, category, stacklevel=2)
    return kept, weights[kept] / weights[kept].sum()


@stored("pool")
@dataclass(eq=False)
class Pool(Model):
    """A linear pool of fitted models: its forecast is the weighted mixture of theirs."""

    parts: list[Part]
    weights: Array  # Of every entry; 0 for those that are left out.
    entries: Entries
    y: Array
    X: Array | None
    notes: tuple[Note, ...] = ()
    periods: tuple[float, ...] | None = None  # The seasonal periods offered to the candidates.
    width: float = 1.0  # Multiplies the members' latent forecast standard deviations.
    _mean_error: MeanError | None = None

    @property
    def needs_every_step(self) -> bool:  # type: ignore[override]
        return any(getattr(part.members, "needs_every_step", False) for part in self.parts)

    @property
    def heaviest(self) -> Model:
        best = int(np.argmax(self.weights))
        part = next(part for part in self.parts if best in part.entries)
        return part.model(part.entries.tolist().index(best), self.y, self.X)

    @property
    def principal(self) -> TransformedModel:
        return self.heaviest.principal

    def members(self) -> Iterator[Model]:
        """Yield each member as a model of the whole series, in the order of `member_weights`."""
        for part in self.parts:
            yield from (part.model(number, self.y, self.X) for number in range(len(part.entries)))

    @property
    def member_weights(self) -> Array:
        return self.weights[np.concatenate([part.entries for part in self.parts])]

    def with_mean_error(self, error: MeanError) -> Self:
        return self.changed(_mean_error=error)

    def _widened_mean_error(self, steps: Array) -> MeanError | None:
        """Return the error in the mean that members add to their forecasts, carrying `width`."""
        if self.width == 1:
            return self._mean_error
        error = self._mean_error or MeanError(np.empty((0, len(steps))), level=1.0)
        return error._replace(stretch=self.width)

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        weights = [self.weights[part.entries] for part in self.parts]
        forecasts = [
            part.forecast(steps, X, shares, self._widened_mean_error(steps))
            for part, shares in zip(self.parts, weights, strict=True)
        ]
        kept, totals = _keep_finite(forecasts, np.array([shares.sum() for shares in weights]))
        return mix([forecasts[number] for number in kept], totals)

    def in_sample(self, positions: Array) -> Distribution:
        return mix([member.in_sample(positions) for member in self.members()], self.member_weights)

    def n_scores(self, horizon: int) -> int:
        for_error = 0 if self._mean_error is None else len(self._mean_error.loadings)
        return 1 + max(member.n_scores(horizon) for member in self.members()) + for_error

    def shock_columns(self, horizon: int) -> Array:
        return 1 + np.arange(horizon)

    def _members_with_forecasts(self, steps: Array, X: Array | None) -> tuple[list[Model], Array]:
        """Return the members whose forecasts are finite, and their weights."""
        members, error = list(self.members()), self._widened_mean_error(steps)
        if error is not None:
            members = [member.with_mean_error(error) for member in members]
        kept, weights = _keep_finite(
            [member.forecast(steps, X) for member in members], self.member_weights
        )
        return [members[number] for number in kept], weights

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        """Return joint paths, each of which follows the member that its first score picks."""
        members, weights = self._members_with_forecasts(steps, X)
        chosen, paths = drawn_members(weights, scores[:, 0]), np.empty((len(scores), len(steps)))
        for number in np.unique(chosen):
            rows = chosen == number
            paths[rows] = members[number].paths(steps, X, scores[rows, 1:])
        return paths

    def covariance(self, steps: Array, X: Array | None) -> Array:
        members, weights = self._members_with_forecasts(steps, X)
        means = np.array([member.forecast(steps, X).mean() for member in members])
        return total_covariance(weights, means, (member.covariance(steps, X) for member in members))

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        """Return the pool on new data, dropping the members that give the values no density."""
        parts, refusals = [], []
        for part in self.parts:
            try:
                parts.append(part.with_data(y, X, kept))
            except SupportError as error:
                refusals.append(error)
        if not parts:
            raise refusals[0]
        pool = self.changed(parts=parts, y=y, X=X, notes=())
        remaining = np.concatenate([part.entries for part in parts])
        n_before = len(self.member_weights)
        if len(remaining) == n_before:
            return pool
        message = (
            f"{n_before - len(remaining)} of the pool's {n_before} members cannot take the new "
            "values and were dropped. Refit with update_params=True to choose anew."
        )
        weights = np.zeros(len(self.weights))
        weights[remaining] = self.weights[remaining] / self.weights[remaining].sum()
        return pool.changed(weights=weights, notes=((DataWarning, message),))
