"""Each kind that has gone is built, from the fields that it had, into what stands for it today."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._auto.adjustment import Adjustment
from ..._auto.dropped_rows import Launch
from ..._auto.effects import Effects
from ..._auto.episodes import Screen
from ..._auto.terms import Slope, Term, Wave
from ..._models.base import Model
from ..._models.stepped import SteppedModel
from ..._models.steps import Step
from ..._models.wall_clock import WallClock
from ..._tuning.settings import DEFAULT_SETTINGS
from ..._types import Array
from .screening import OldScreening


def _stepped(steps: list[Step], inner: Model, y: Array, X: Array | None) -> SteppedModel:
    if isinstance(inner, SteppedModel):
        steps, inner = [*steps, *inner.steps], inner.base
    return SteppedModel(tuple(steps), inner, y, X, settings=DEFAULT_SETTINGS)


def _screened_model(inner: Model, y: Array, X: Array | None, screening: Any) -> SteppedModel:
    old, launch = screening.screen, screening.launch
    step = OldScreening(
        screen=Screen(old.period, old.echo, old.patience, DEFAULT_SETTINGS),
        observation=screening.observation,
        floor=screening.floor,
        timeline=screening.timeline and screening.timeline.from_row(launch),
        events=screening.holidays.events if screening.holidays else (),
        old_screen=old,
        old_episodes=(),
        anchor=screening.anchor - launch,
    ).with_episodes([episode.moved(-launch) for episode in screening.episodes])
    return _stepped([Launch(launch), step] if launch else [step], inner, y, X)


def _terms(effects: Any) -> tuple[Term, ...]:
    periods = {f"{period:g}": period for period, _ in effects.waves.fourier}
    terms: list[Term] = []
    for name in effects.waves.term_names:  # Such as "sin2.365.25".
        harmonic, period = name[3:].split(".", 1)
        terms.append(Wave(periods[period], int(harmonic), is_cosine=name.startswith("cos")))
    columns, lows, highs = (np.asarray(field).tolist() for field in effects.weak)
    slopes = (
        Slope(column, centre, spread=1.0, low=low, high=high)
        for column, centre, low, high in zip(columns, effects.centres, lows, highs, strict=True)
    )
    return (*terms, *effects.events.events, *slopes)


def _adjustment(effects: Any, **fields: Any) -> Adjustment:
    """Its effects were taken as exact."""
    exact = Effects(_terms(effects), effects.coefs, root=np.empty((len(effects.coefs), 0)))
    return Adjustment(effects=exact, timeline=effects.events.timeline, **fields)


BUILDERS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("screening", "events", "effects"), SimpleNamespace),
    "adjustment": _adjustment,
    "adjusted_model": lambda inner, y, X, adjustment: _stepped([adjustment], inner, y, X),
    "screened_model": _screened_model,
    "wall_clock_model": lambda inner, y, X, timeline: _stepped([WallClock(timeline)], inner, y, X),
}
