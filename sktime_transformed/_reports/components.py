"""Any model's forecasts by level, seasons, holidays and regressors, on the observed scale.

The parts leave out what the estimator calls the rest: short-lived dynamics, and the gap between
the point forecast and the inverse map of the latent mean.
"""

from collections.abc import Callable
from functools import singledispatch

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.

from .._auto.pool import Pool
from .._cores.structure import differencing_polynomial
from .._models.base import Model
from .._models.differenced import DifferencedModel
from .._models.parts import LEVEL, Parts, summed
from .._models.stepped import SteppedModel
from .._models.transformed import TransformedModel
from .._models.windowed import Windowed
from .._types import Array
from .decomposition import OWN_BASIS, Basis, moving_parts, references, transformed_parts


@singledispatch
def components(model: Model, steps: Array, X: Array | None, basis: Basis = OWN_BASIS) -> Parts:
    """`steps` are distinct, ascend and lie inside the series or after it."""
    raise NotImplementedError(type(model).__name__)


components.register(TransformedModel, transformed_parts)


def _where(wanted: Array, work: Callable[[], Parts]) -> Parts:
    """The parts that `work` gives for the `wanted` steps, with 0 at the others."""
    parts = work() if wanted.any() else {LEVEL: np.empty(0)}
    spread = {key: np.zeros(len(wanted)) for key in parts}
    for key, part in parts.items():
        spread[key][wanted] = part
    return spread


@components.register
def _(model: Pool, steps: Array, X: Array | None, basis: Basis = OWN_BASIS) -> Parts:
    parts = (components(member, steps, X, basis) for member in model.members())
    return summed(zip(model.member_weights, parts, strict=True))


@components.register
def _(model: Windowed, steps: Array, X: Array | None, basis: Basis = OWN_BASIS) -> Parts:
    rows = len(model.y) - 1 + steps
    late, early = rows >= model.settled, (model.earlier_start <= rows) & (rows < model.settled)
    recent = _where(late, lambda: components(model.inner, steps[late], X, basis))
    older = _where(early, lambda: components(model.extended(), steps[early], X, basis))
    return summed([(1.0, recent), (1.0, older)])


@components.register
def _(model: SteppedModel, steps: Array, X: Array | None, basis: Basis = OWN_BASIS) -> Parts:
    """For a pool that an earlier release saved; `apart` serves those that are fitted now."""
    trace = model.trace(steps, X)
    begun = trace.steps > -len(model.base.y)
    distinct, places = np.unique(trace.steps[begun], return_inverse=True)

    def of_base() -> Parts:
        found = components(model.base, distinct, trace.future, basis)
        return {key: part[places] for key, part in found.items()}

    parts = _where(begun, of_base)
    for link in reversed(trace.links):
        parts = link.components(parts)
    return parts


@components.register
def _(model: DifferencedModel, steps: Array, X: Array | None, basis: Basis = OWN_BASIS) -> Parts:
    """A regressor moves the changes, so ahead its effects add up."""
    n, lost, future = len(model.y), len(model.delta) - 1, steps > 0
    inside = (steps > lost - n) & ~future
    own = _where(inside, lambda: components(model.inner, steps[inside], None, basis))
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
