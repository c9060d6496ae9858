"""What the automatic fit found, in a few plain lines."""

from collections import Counter

import numpy as np

from .._auto.adjustment import Adjustment
from .._auto.dropped_rows import Launch
from .._auto.events import Event
from .._auto.faults import SHIFT
from .._auto.findings import periods_of, pool_of, step_of
from .._auto.pool import Pool
from .._auto.screening import Screening
from .._auto.terms import Slope
from .._maps.abilities import map_label
from .._models.base import Model

_SHOWN = 3


def _some(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _values(model: Model) -> str:
    observation = model.recorded_as
    text = "continuous"
    if observation.counts:
        text = "counts" + ", as they are small whole numbers" * observation.guessed
    if observation.has_limits:
        text += f", between {observation.low:g} and {observation.high:g}"
    return text + ", some of them only lower bounds" * observation.censored


def _maps(pool: Pool) -> str:
    weights: Counter[str] = Counter()
    for entry, weight in zip(pool.entries.listed(), pool.weights, strict=True):
        name = map_label(entry.map)
        name = {"Identity": "none", "BoxCox": "log" if entry.lmbda == 0 else "Box-Cox"}.get(
            name, name
        )
        weights[name] += weight
    return ", ".join(f"{name} {w:.0%}" for name, w in weights.most_common() if w >= 0.005)


def _outliers(model: Model) -> str:
    screening, launch = step_of(model, Screening), step_of(model, Launch)
    if screening is None:
        return "not looked for"
    found = [] if launch is None else [f"{launch.first} zeros before the launch"]
    for episode in screening.episodes:
        first, last = screening.label(episode.start), screening.label(episode.end - 1)
        if episode.end > episode.start:
            found.append(f"{first if first == last else f'{first} to {last}'} ({episode.reason})")
        if episode.kind == SHIFT:
            size = f"{episode.offset:+.3g}" if episode.offset else f"times {episode.factor:.3g}"
            found.append(f"a level shift at {screening.label(episode.end)} ({size})")
    return _some(found) or "none"


def _effects(adjustment: Adjustment) -> list[str]:
    effects, names = adjustment.effects, adjustment.names
    ranked = [effects.terms[i] for i in np.argsort(-np.abs(effects.coefs))]
    days = list(dict.fromkeys(term.name for term in ranked if isinstance(term, Event)))
    passed = [names[column] for column in adjustment.passed.columns]
    shrunk = [f"{names[t.column]} (shrunk)" for t in ranked if isinstance(t, Slope)]
    lines = [f"Special days, the largest first: {_some(days)}."] if days else []
    return lines + [f"Regressors: {_some(passed + shrunk) or 'none has an effect'}."] * bool(names)


def findings(model: Model) -> list[str]:
    """Empty for a model that is not automatic."""
    pool, adjusted = pool_of(model), step_of(model, Adjustment)
    if pool is None:
        return []
    entries, heaviest = pool.entries.listed(), np.argsort(-pool.weights, kind="stable")[:_SHOWN]
    periods = ", ".join(
        f"{period:g}" for period in periods_of(model, pool.principal.latent.core.periods)
    )
    return [
        f"Periods: {periods or 'none'}.",
        f"Values: {_values(model)}.",
        f"Map, by weight: {_maps(pool)}.",
        f"Outliers: {_outliers(model)}.",
        *(() if adjusted is None else _effects(adjusted)),
        f"The heaviest of {len(pool.member_weights)} pooled members; the tables show the first:",
        *(
            f"  {pool.weights[i]:.0%} {map_label(entries[i].map)}, {entries[i].description}"
            for i in heaviest
            if pool.weights[i]
        ),
    ]
