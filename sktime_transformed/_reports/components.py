"""Any model's forecasts by level, seasons, special days and regressors, on the observed scale.

Where effects multiply, a part in the units of the data depends on what it is put on top of. In
Auto, each is put on top of those that move more slowly. So a yearly season has no weekly teeth,
and a weekly one swells with the year. A named model's parts come in the order of its terms.

The parts leave out what the estimator calls the rest: short-lived dynamics, and the gap between
their sum and the point forecast.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.

from .._auto.ensemble.pool import Pool
from .._auto.findings import periods_of
from .._auto.regression.step import Adjustment
from .._auto.rows import Rows
from .._auto.zeros.dropped_rows import OpenPositions
from .._auto.zeros.step import ZeroStep
from .._cores.gaps import interpolated
from .._cores.structure import differencing_polynomial
from .._distributions.base import Normal
from .._maps.abilities import takes_regressors
from .._models.base import CALENDAR, HOLIDAYS, LEVEL, SHUT, Key, Model, Parts, rows_at, summed
from .._models.differenced import DifferencedModel
from .._models.stepped import SteppedModel
from .._models.steps import Query, Step
from .._models.transformed import TransformedModel
from .._models.windowed import Windowed
from .._types import Array
from .latent_parts import latent_parts, moving_parts

# The mean of a count is a long sum, so it is interpolated between this many latent values.
_GRID = 200


class _Membership(NamedTuple):
    """What a model inside Auto is told by the steps in front of it."""

    references: Array | None = None  # Of its regressors; by default, from its own sample.
    by_source: Callable[[Parts], Parts] = dict  # Puts its regressors' parts under the user's.
    # The regression's parts at the steps asked for, if their sum is its last regressor.
    effects: Parts | None = None

    def at(self, chosen: Array) -> "_Membership":
        effects = self.effects and {key: part[chosen] for key, part in self.effects.items()}
        return self._replace(effects=effects)


def references(X: Array) -> Array:
    """Return each regressor's value that counts as no effect: 0 if it occurs, else its mean."""
    return np.where((X == 0).any(axis=0), 0.0, np.nanmean(X, axis=0))


def _slowness(key: Key) -> tuple[int, float]:
    """Sort the level first, then the seasons from the longest, special days, and regressors."""
    if isinstance(key, tuple):
        return 4, key[0]
    if isinstance(key, str):
        return {LEVEL: 0, HOLIDAYS: 2, CALENDAR: 3}.get(key, 5), 0
    return 1, -key


def beneath(parts: Parts, key: Key) -> Array:
    """Return the sum of the parts that this one is put on top of."""
    lower = (part for other, part in parts.items() if _slowness(other) < _slowness(key))
    return sum(lower, np.zeros(len(parts[LEVEL])))


def _in_turn(combine: Callable[..., Array], *sums: Parts, in_order: bool = False) -> Parts:
    """Return what each key adds to combine(*sums), the slowest first unless they are `in_order`."""
    keys = list(dict.fromkeys(key for parts in sums for key in parts))
    before = np.zeros(len(sums[0][LEVEL]))
    totals, added = [before] * len(sums), {}
    for key in keys if in_order else sorted(keys, key=_slowness):
        totals = [total + parts.get(key, 0.0) for total, parts in zip(totals, sums, strict=True)]
        after = combine(*totals)
        added[key], before = after - before, after
    return added


def _where(wanted: Array, work: Callable[[], Parts]) -> Parts:
    """Return the parts that `work` gives for the `wanted` steps, with 0 at the others."""
    parts = work() if wanted.any() else {LEVEL: np.empty(0)}
    spread = {key: np.zeros(len(wanted)) for key in parts}
    for key, part in parts.items():
        spread[key][wanted] = part
    return spread


@singledispatch
def _parts(model: Model, steps: Array, X: Array | None, member: _Membership | None) -> Parts:
    """Return the parts at `steps`, which may repeat; a level of NaN before a window's reach.

    `member` is None for a named model.
    """
    raise NotImplementedError(type(model).__name__)


def _mean_count(model: TransformedModel, z: Array, X: Array | None) -> Array:
    """Return the mean count at these latent means, since the median of sparse counts is 0."""
    spread = np.sqrt(model.latent_forecast(np.arange(1, 2), X).variance())
    grid = np.linspace(z.min(), z.max(), _GRID)
    means = model.observed(Normal(grid, np.repeat(spread, _GRID)), None).mean()
    return np.interp(z, grid, means)


@_parts.register
def _(model: TransformedModel, steps: Array, X: Array | None, member: _Membership | None) -> Parts:
    n, rows = len(model.y), len(model.y) - 1 + steps
    # The moving averages reach a season past the last step.
    horizon = max(int(steps.max()), 0) + int(max(model.latent.core.periods, default=0)) + 1
    whole, usual = None, np.empty(0)
    if model.X is not None:
        given = member and member.references
        usual = references(model.X) if given is None else given
        whole = np.vstack([model.X, np.tile(usual, (horizon, 1))])
        if X is not None:
            X = X[:horizon]
            whole[n : n + len(X)] = np.where(np.isnan(X), usual, X)
    latent = latent_parts(model, whole, usual, horizon, is_member=member is not None)
    by_source = member.by_source if member else dict
    latent = by_source({key: part[rows] for key, part in latent.items()})
    if member and member.effects and len(model.latent.beta):
        latent = summed([(1.0, latent), (model.latent.beta[-1], member.effects)])
    at = None if whole is None else np.tile(usual, (len(rows), 1))

    def observe(z: Array) -> Array:
        if member and model.observation.counts and not takes_regressors(model.map):
            return _mean_count(model, z, rows_at(at, slice(1)))
        values = model.unrecorded(Normal(z, z), at).observe(z)
        return np.clip(values, model.observation.least, model.observation.high)

    parts = _in_turn(observe, latent, in_order=member is None)
    if takes_regressors(model.map) and at is not None and whole is not None:
        z = np.sum(list(latent.values()), axis=0)
        for column in range(len(usual) - model.observation.censored):
            before = observe(z)
            at[:, column] = np.nan_to_num(whole[rows, column], nan=usual[column])
            parts = summed([(1.0, parts), (1.0, by_source({(column,): observe(z) - before}))])
    return parts


@_parts.register
def _(model: Windowed, steps: Array, X: Array | None, member: _Membership | None) -> Parts:
    def of(inner: Callable[[], Model], chosen: Array) -> Parts:
        return _where(
            chosen, lambda: _parts(inner(), steps[chosen], X, member and member.at(chosen))
        )

    rows = len(model.y) - 1 + steps
    late, early = rows >= model.settled, (model.earlier_start <= rows) & (rows < model.settled)
    unknown: Parts = {LEVEL: np.where(late | early, 0.0, np.nan)}
    stretches = of(lambda: model.inner, late), of(model.extended, early), unknown
    return summed((1.0, parts) for parts in stretches)


def _lags(delta: Array) -> set[int]:
    """Return the lags whose differences multiply to this polynomial."""
    lags = set()
    while len(delta) > 1:
        lag = int(np.flatnonzero(delta)[1])
        delta = scipy.signal.deconvolve(delta, differencing_polynomial((lag,)))[0].round()
        lags.add(lag)
    return lags


@_parts.register
def _(model: DifferencedModel, steps: Array, X: Array | None, member: _Membership | None) -> Parts:
    """A regressor moves the changes, so ahead its effects add up."""
    n, lost, future = len(model.y), len(model.delta) - 1, steps > 0
    inside = (steps > lost - n) & ~future
    of_changes = _where(inside, lambda: _parts(model.inner, steps[inside], None, None))
    parts: Parts = {key: part for key, part in of_changes.items() if isinstance(key, tuple)}
    ahead = np.arange(1, max(steps.max(), 0) + 1)
    path = np.r_[model.y, model.forecast(ahead, X).median() if len(ahead) else []]
    for column, value in enumerate(() if model.X is None or X is None else references(model.X)):
        other = np.array(X)
        other[:, column] = value
        effect = path[n:] - model.forecast(ahead, other).median()
        parts.setdefault((column,), np.zeros(len(steps)))[future] = effect[steps[future] - 1]
    moving = moving_parts(interpolated(path), n, [lag for lag in _lags(model.delta) if lag > 1])
    moving = {key: part[n - 1 + steps] for key, part in moving.items()}
    return moving | {LEVEL: moving[LEVEL] - sum(parts.values())} | parts


@_parts.register
def _(model: Pool, steps: Array, X: Array | None, member: _Membership | None) -> Parts:
    parts = (_parts(one, steps, X, member or _Membership()) for one in model.members())
    return summed(zip(model.member_weights, parts, strict=True))


def _from_references(step: Adjustment | ZeroStep, query: Query) -> Parts:
    """Return a step's effects as parts. What it has for a regressor at its reference is level."""
    numbers = np.maximum(query.rows, 0)
    if isinstance(step, Adjustment):
        effects, parts = step.effects, step.parts(query, numbers)
    else:
        assert step.stray is not None
        effects = step.stray.effects
        parts = effects.parts(Rows(step.timeline, numbers, query.regressors_at(numbers)))
    if query.X is not None:
        usual = effects.parts(Rows(step.timeline, numbers[:1], references(query.X)[None]))
        for key in (key for key in usual if isinstance(key, tuple)):
            parts |= {key: parts[key] - usual[key], LEVEL: parts.get(LEVEL, 0.0) + usual[key]}
    return parts | {LEVEL: parts.get(LEVEL, 0.0) + np.zeros(len(numbers))}


def _with_effects(step: Adjustment, query: Query, inner: Parts) -> Parts:
    """Return the members' parts with the regression's put on."""
    return _in_turn(
        lambda values, effects: step.scale.rescaling(effects, step.floor).of_values(values),
        inner,
        _from_references(step, query),
    )


def _with_zeros(step: ZeroStep, query: Query, parts: Parts) -> Parts:
    """Return the parts times the chance of no random zero, and minus the chance of a closure."""
    if step.stray is not None:
        chance = replace(step, closures=(), regular=step.regular[:0]).chances(query)[1]
        shares = _from_references(step, query)
        shares[LEVEL] += chance - sum(shares.values())
        parts = _in_turn(lambda values, share: values * np.clip(share, 0, 1), parts, shares)
    if step.closures:
        parts = parts | {SHUT: np.prod(replace(step, stray=None).chances(query), axis=0) - 1}
    return parts


def with_steps(model: SteppedModel, change: Callable[[Step], Step]) -> SteppedModel:
    """Return a model that has seen the same series, but forecasts through other steps."""
    return model.changed(steps=tuple(map(change, model.steps)), _views=model.views)


@_parts.register
def _(model: SteppedModel, steps: Array, X: Array | None, member: _Membership | None) -> Parts:
    # The parts run on through closures, which then take them off again.
    trace = with_steps(model, lambda s: Step() if isinstance(s, ZeroStep) else s).trace(steps, X)
    asked = [(len(model.y) - 1 + steps, X), *((link.rows, link.future) for link in trace.links)]
    queries = [
        Query(*view, rows, None if view.X is None else future)
        for view, (rows, future) in zip(model.views, asked, strict=False)
    ]
    inside, begun = member or _Membership(), trace.steps > -len(model.base.y)
    for step, query in zip(model.steps, queries, strict=True):
        if isinstance(step, Adjustment):
            usual = None if query.X is None else references(query.X)[None]
            effects = _from_references(step, query) if step.adds_column else None
            usual = step.regressors(usual, np.zeros(1))
            inside = _Membership(None if usual is None else usual[0], step.by_source, effects)
    parts = _where(
        begun, lambda: _parts(model.base, trace.steps[begun], trace.future, inside.at(begun))
    )
    for step, link, query in reversed(list(zip(model.steps, trace.links, queries, strict=True))):
        if isinstance(step, Adjustment):
            parts = _with_effects(step, query, parts) if step.rescales else parts
        elif isinstance(step, ZeroStep):
            parts = _with_zeros(step, query, parts)
        else:
            parts = link.components(parts)
        if isinstance(
            step, OpenPositions
        ):  # Nothing is known of the season where it was never open.
            is_open = step.is_open[query.rows % len(step.is_open)]
            parts |= {key: parts[key] * is_open for key in step.periods if key in parts}
    return parts


def _with_centred_seasons(parts: Parts, steps: Array) -> Parts:
    """Return the parts with the mean of each season's last cycle moved into those beneath it.

    Behind a log, the level is a geometric mean, which lies next to 0 if an off season does.
    """
    for period in sorted(key for key in parts if isinstance(key, float)):
        cycle = (-round(period) < steps) & (steps <= 0)
        rows = cycle & (parts.get(SHUT, 0.0) == 0)
        below, season = beneath(parts, period), parts[period]
        if cycle.sum() < round(period) or not rows.any() or not (below[rows] > 0).all():
            continue
        # The first is right where the season multiplies a moving level, the second where it adds.
        shares = (season[rows] / below[rows]).mean(), season[rows].sum() / below[rows].sum()
        share = max(min(shares), 0.0)
        slower = [key for key in parts if _slowness(key) < _slowness(period)]
        parts = parts | {key: (1 + share) * parts[key] for key in slower}
        parts[period] = np.where(season == 0, 0.0, season - share * below)
    return parts


def components(model: Model, steps: Array, X: Array | None) -> Parts:
    """Return the parts at `steps`, which are distinct and ascend from inside the series."""
    if not isinstance(model, SteppedModel | Pool):
        return _parts(model, steps, X, None)
    longest = max(periods_of(model, ()) or model.principal.latent.core.periods or [0])
    needed = np.union1d(np.arange(1 - min(round(longest), len(model.y)), 1), steps)
    parts = _with_centred_seasons(_parts(model, needed, X, None), needed)
    if SHUT in parts:
        parts[SHUT] = parts[SHUT] * beneath(parts, SHUT)
    return {key: part[np.searchsorted(needed, steps)] for key, part in parts.items()}
