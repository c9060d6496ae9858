"""Builds today's objects from saved fields, also for the kinds that no class has any more.

A retired kind is converted to the kinds that followed it, by their saved names. So a conversion
still holds when those are retired in turn.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._records import CLASSES, DROPPED_FIELDS

# How an episode of format 2 ended; any other was still under way, and at no steady level.
_RETURNED, _SHIFTED, _STEADY = range(3)


def build(kind: str, /, **fields: Any) -> Any:
    """Return the object that stands for a saved record today."""
    if kind in RETIRED:
        return RETIRED[kind](**fields)
    for name in DROPPED_FIELDS[kind]:
        fields.pop(name, None)
    return CLASSES[kind](**fields)


def _stepped(steps: list[Any], inner: Any, **series: Any) -> Any:
    """Return the list of steps for format 2's models, which wrapped one another."""
    if isinstance(inner, CLASSES["stepped_model"]):
        steps, inner = [*steps, *inner.steps], inner.base  # type: ignore[attr-defined]
    settings = build("settings")
    return build("stepped_model", steps=tuple(steps), base=inner, settings=settings, **series)


def _episode(old: Any, screening: Any) -> Any:
    """Return today's record for one of format 2's runs of outliers or level shifts."""
    rows = {"start": old.start - screening.launch, "end": old.end - screening.launch}
    if old.kind == _RETURNED:
        return build("fault_episode", **rows, kind="fault")
    fields = rows | {"factor": old.factor, "offset": old.offset}
    if old.kind == _SHIFTED:
        return build("fault_episode", **fields, kind="shift", after_fit=old.end >= screening.anchor)
    # Format 2 did not save the chance of a new level, but worked it out so.
    patience = screening.screen.patience * (1 if old.kind == _STEADY else 4)
    chance = 0.3 + 0.65 * min((old.end - old.start - 1) / patience, 1.0)
    return build("fault_episode", **fields, kind="undecided", chance=chance)


def _screened_model(screening: Any, **model: Any) -> Any:
    """Return the stepped model for format 2's model that screened outliers."""
    old, launch = screening.screen, screening.launch
    screen = {"period": old.period, "long_period": old.echo, "patience": old.patience}
    episodes = sorted(screening.episodes, key=lambda episode: episode.start)
    step = build(
        "screening_step",
        screen=build("fault_screen", **screen, settings=build("settings")),
        observation=screening.observation,
        floor=screening.floor,
        timeline=screening.timeline and screening.timeline.from_row(launch),
        events=screening.holidays.events if screening.holidays else (),
        episodes=tuple(_episode(episode, screening) for episode in episodes),
        n_fitted=len(model["y"]) - launch,
    )
    return _stepped([build("launch_step", first=launch), step] if launch else [step], **model)


def _screening_saved_again(old_screen: Any, old_episodes: Any, anchor: int, **fields: Any) -> Any:
    """Return the screening of a format 2 model that was loaded, and then saved in format 3."""
    return build("screening_step", **fields)


def _terms(effects: Any) -> tuple[Any, ...]:
    """Return today's regression terms for format 2's Fourier terms, events and slopes."""
    periods = {f"{period:g}": period for period, _ in effects.waves.fourier}
    waves = []
    for name in effects.waves.term_names:  # Such as "sin2.365.25".
        harmonic, period = name[3:].split(".", 1)
        wave = {"period": periods[period], "harmonic": int(harmonic)}
        waves.append(build("wave_term", **wave, is_cosine=name.startswith("cos")))
    columns, lows, highs = (np.asarray(field).tolist() for field in effects.weak)
    slopes = (
        build("slope_term", column=column, centre=centre, spread=1.0, low=low, high=high)
        for column, centre, low, high in zip(columns, effects.centres, lows, highs, strict=True)
    )
    return (*waves, *effects.events.events, *slopes)


def _adjustment(effects: Any, **fields: Any) -> Any:
    """Return the step for format 2's effects, which were taken as exact."""
    no_error = np.empty((len(effects.coefs), 0))
    exact = build("regression", terms=_terms(effects), coefs=effects.coefs, root=no_error)
    return build("adjustment_step", effects=exact, timeline=effects.events.timeline, **fields)


def _tallies(by_group: dict[Any, dict[Any, Any]]) -> Any:
    """Return a panel's sufficient statistics without the seasonal sums of odd and even years.

    Those followed the first six rows of a seasonal shape's sums.
    """
    kept = {
        group: {topic: rows[:6] if topic[0] == "shape" else rows for topic, rows in sums.items()}
        for group, sums in by_group.items()
    }
    return build("group_sums", by_group=kept)


RETIRED: dict[str, Callable[..., Any]] = {
    # These are only read by the conversion of the record that holds them.
    **dict.fromkeys(("screening", "screen", "episode", "events", "effects"), SimpleNamespace),
    "adjustment": _adjustment,
    "adjusted_model": lambda adjustment, **model: _stepped([adjustment], **model),
    "screened_model": _screened_model,
    "wall_clock_model": lambda timeline, **model: _stepped(
        [build("wall_clock_step", timeline=timeline)], **model
    ),
    "format_2_screening": _screening_saved_again,
    "tallies": _tallies,
}
