"""Any model's forecasts by level, seasons, holidays and regressors, on the observed scale.

The parts leave out what the estimator calls the rest: short-lived dynamics, and the gap between
the point forecast and the inverse map of the latent mean.
"""

from collections.abc import Callable, Iterable
from functools import singledispatch

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.

from .._auto.adjusted import Adjusted
from .._auto.effects import Effects
from .._auto.pool import Pool
from .._auto.screened import Screened
from .._cores.structure import differencing_polynomial
from .._models.base import Model
from .._models.differenced import DifferencedModel
from .._models.transformed import TransformedModel
from .._models.wall_clock import OnWallClock, slots
from .._models.windowed import Windowed
from .._types import Array
from .decomposition import HOLIDAYS, LEVEL, Key, Parts, moving_parts, references, transformed_parts


@singledispatch
def components(model: Model, steps: Array, X: Array | None) -> Parts:
    """`steps` are distinct, ascend and lie inside the series or after it."""
    raise NotImplementedError(type(model).__name__)


components.register(TransformedModel, transformed_parts)


def _summed(weighted: Iterable[tuple[Array | float, Parts]]) -> Parts:
    total: Parts = {}
    for weight, parts in weighted:
        for key, part in parts.items():
            total[key] = total.get(key, 0.0) + weight * part
    return total


def _where(wanted: Array, work: Callable[[], Parts]) -> Parts:
    """The parts that `work` gives for the `wanted` steps, with 0 at the others."""
    parts = work() if wanted.any() else {LEVEL: np.empty(0)}
    spread = {key: np.zeros(len(wanted)) for key in parts}
    for key, part in parts.items():
        spread[key][wanted] = part
    return spread


@components.register
def _(model: Pool, steps: Array, X: Array | None) -> Parts:
    parts = (components(member, steps, X) for member in model.members())
    return _summed(zip(model.member_weights, parts, strict=True))


@components.register
def _(model: Windowed, steps: Array, X: Array | None) -> Parts:
    rows = len(model.y) - 1 + steps
    late, early = rows >= model.settled, (model.earlier_start <= rows) & (rows < model.settled)
    recent = _where(late, lambda: components(model.inner, steps[late], X))
    return _summed(
        [(1.0, recent), (1.0, _where(early, lambda: components(model.extended(), steps[early], X)))]
    )


@components.register
def _(model: Screened, steps: Array, X: Array | None) -> Parts:
    rows = len(model.y) - 1 + steps
    launched = rows >= model.screening.launch
    level = model.screening.rescaling(len(model.y)).at(np.minimum(rows, len(model.y) - 1))
    parts = _summed(
        [(level.factor, _where(launched, lambda: components(model.inner, steps[launched], X)))]
    )
    return parts | {LEVEL: parts[LEVEL] + level.offset}


@components.register
def _(model: OnWallClock, steps: Array, X: Array | None) -> Parts:
    n, inner = len(model.y), len(model.inner.y)
    places = slots(model.timeline, 0, n)[n - 1 + steps[steps <= 0]] + 1 - inner
    if steps[-1] > 0:
        ahead, X = model.inner_steps(steps[steps > 0], X)
        places = np.r_[places, ahead]
    distinct, back = np.unique(places, return_inverse=True)
    return {key: part[back] for key, part in components(model.inner, distinct, X).items()}


def _effect_parts(effects: Effects, first: int, n: int, X: Array | None) -> Parts:
    waves = [name.split(".", 1)[1] for name in effects.waves.term_names]
    keys: list[Key] = [next(p for p in effects.periods if f"{p:g}" == name) for name in waves]
    keys += [HOLIDAYS] * len(effects.events.events) + [(int(c),) for c in effects.weak.columns]
    terms = effects.coefs[:, None] * effects.design(first, n, X)
    return _summed((1.0, {key: term}) for key, term in zip(keys, terms, strict=True))


@components.register
def _(model: Adjusted, steps: Array, X: Array | None) -> Parts:
    adjustment, n = model.adjustment, len(model.y)
    horizon, first = max(int(steps[-1]), 0), min(n - 1 + int(steps[0]), n)
    whole = model.X if X is None or model.X is None else np.vstack([model.X, X])
    future = (
        adjustment.regressors(n, horizon, None if whole is None else whole[n:]) if horizon else None
    )
    inner = components(model.inner, steps, future)
    columns = adjustment.passed.columns.tolist()
    added = inner.pop((len(columns),), np.zeros(len(steps)))
    parts = {(columns[k[0]],) if isinstance(k, tuple) else k: part for k, part in inner.items()}
    span = _effect_parts(
        adjustment.effects, first, n + horizon - first, None if whole is None else whole[first:]
    )
    effects = {key: part[n - 1 + steps - first] for key, part in span.items()}
    if not adjustment.rescales:  # The members saw their sum as a regressor; share its effect out.
        usual = references(adjustment.past[:, None])
        total = sum(effects.values(), np.zeros(len(steps))) - usual
        slope = added / np.where(np.abs(total) > 1e-12, total, np.inf)
        return _summed([(1.0, parts), (slope, effects)])
    so_far = sum(parts.values(), np.zeros(len(steps)))
    for key, effect in effects.items():
        change = adjustment.scale.rescaling(effect, None).of_values(so_far) - so_far
        parts[key], so_far = parts.get(key, 0.0) + change, so_far + change
    return parts


@components.register
def _(model: DifferencedModel, steps: Array, X: Array | None) -> Parts:
    """A regressor moves the changes, so ahead its effects add up."""
    n, lost, future = len(model.y), len(model.delta) - 1, steps > 0
    inside = (steps > lost - n) & ~future
    own = _where(inside, lambda: components(model.inner, steps[inside], None))
    parts: Parts = {key: part for key, part in own.items() if isinstance(key, tuple)}
    ahead = np.arange(1, max(steps[-1], 0) + 1)
    path = np.r_[model.y, model.forecast(ahead, X).median() if len(ahead) else []]
    for column, value in enumerate(() if model.X is None or X is None else references(model.X)):
        other = np.array(X)
        other[:, column] = value
        effect = path[n:] - model.forecast(ahead, other).median()
        parts.setdefault((column,), np.zeros(len(steps)))[future] = effect[steps[future] - 1]
    known = np.flatnonzero(~np.isnan(path))
    path = np.interp(np.arange(len(path)), known, path[known])
    moving = moving_parts(path, n, [lag for lag in _lags(model.delta) if lag > 1])
    moving = {key: part[n - 1 + steps] for key, part in moving.items()}
    return moving | {LEVEL: moving[LEVEL] - sum(parts.values())} | parts


def _lags(delta: Array) -> set[int]:
    """Those whose differences multiply to this polynomial."""
    lags = set()
    while len(delta) > 1:
        lag = int(np.flatnonzero(delta)[1])
        delta = scipy.signal.deconvolve(delta, differencing_polynomial((lag,)))[0].round()
        lags.add(lag)
    return lags
