"""What the automatic fit found, in a few plain lines."""

from collections import Counter

import numpy as np

from .._auto.adjusted import Adjusted
from .._auto.findings import layer_of, periods_of
from .._auto.pool import Pool
from .._auto.screened import Screened
from .._kernels.episodes import SHIFTED
from .._maps.abilities import map_label
from .._models.base import Model

_SHOWN = 3


def _some(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _values(model: Model) -> str:
    observation = model.principal.observation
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


def _outliers(screened: Screened | None) -> str:
    if screened is None:
        return "not looked for"
    screening = screened.screening
    found = [f"{screening.launch} zeros before the launch"] * bool(screening.launch)
    for episode in screening.episodes:
        first, last = screening.label(episode.start), screening.label(episode.end - 1)
        if episode.end > episode.start:
            found.append(f"{first if first == last else f'{first} to {last}'} ({episode.reason})")
        if episode.kind == SHIFTED:
            size = f"{episode.offset:+.3g}" if episode.offset else f"times {episode.factor:.3g}"
            found.append(f"a level shift at {screening.label(episode.end)} ({size})")
    return _some(found) or "none"


def _effects(adjusted: Adjusted) -> list[str]:
    effects, names = adjusted.adjustment.effects, adjusted.adjustment.names
    sizes = np.abs(effects.coefs[len(effects.waves.term_names) :][: len(effects.events.events)])
    large = [i for i in np.argsort(-sizes) if sizes[i] > 0.15 * sizes.max()]
    days = list(dict.fromkeys(effects.events.events[i].name for i in large))
    passed = [names[column] for column in adjusted.adjustment.passed.columns]
    shrunk = [f"{names[column]} (shrunk)" for column in effects.weak.columns]
    lines = [f"Special days, the largest first: {_some(days)}."] if days else []
    return lines + [f"Regressors: {_some(passed + shrunk) or 'none has an effect'}."] * bool(names)


def findings(model: Model) -> list[str]:
    """Empty for a model that is not automatic."""
    pool, adjusted = layer_of(model, Pool), layer_of(model, Adjusted)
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
        f"Outliers: {_outliers(layer_of(model, Screened))}.",
        *(() if adjusted is None else _effects(adjusted)),
        f"The heaviest of {len(pool.member_weights)} pooled members; the tables show the first:",
        *(
            f"  {pool.weights[i]:.0%} {map_label(entries[i].map)}, {entries[i].description}"
            for i in heaviest
            if pool.weights[i]
        ),
    ]
