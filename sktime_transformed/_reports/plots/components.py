"""The picture of a forecast's components."""

from typing import Any

import numpy as np

from ..._models.base import LEVEL
from ..._types import Array
from .axes import (
    AS_TYPED,
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    label_times,
    legend_above,
    mark_clipped,
    new_figure,
    tidy_axes,
)

# As shares of the series' range: a smaller part gets no panel, and no panel spans less.
_NEGLIGIBLE, _LEAST_SPAN = 0.002, 0.2


def _span(values: Array) -> float:
    """Return the range, but for a few spikes."""
    finite = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(finite, [0.01, 0.99]))) if len(finite) else 0.0


def _draw_part(ax: Any, times: Any, values: Array, least_span: float) -> None:
    """A panel that is scaled to a tiny part would make it look large."""
    ax.plot(times, values, color=ORANGE, linewidth=1, label="part")
    bottom, top = ax.get_ylim()
    if top - bottom < least_span:
        ax.set_ylim((bottom + top - least_span) / 2, (bottom + top + least_span) / 2)


def _mark_set_aside(ax: Any, times: Any, values: Array) -> None:
    """The scale stays that of the other values, which a wild one would flatten."""
    bottom, top = ax.get_ylim()
    mark_clipped(ax, times, values, "set aside", RED)
    if (inside := (bottom <= values) & (values <= top)).any():
        ax.plot(times[inside], values[inside], "x", color=RED, label="set aside")


def components_panel(
    times: Any, observed: Array, aside: Array, parts: dict[str, Array], ahead: Array, name: str
) -> Any:
    """Return a figure of the series and the sum of the `parts`, with each that matters below."""
    total, ordinary = np.sum(list(parts.values()), axis=0), np.where(aside, np.nan, observed)
    span = _span(np.r_[total, ordinary])
    least = _NEGLIGIBLE * span + 1e-9 * np.abs(parts[LEVEL])
    drawn = [key for key, part in parts.items() if key == LEVEL or (np.abs(part) > least).any()]
    figure, grid = new_figure(1 + len(drawn), 1, size=(9.0, 2.4 + 1.1 * len(drawn)))
    grid[0].get_gridspec().set_height_ratios([1.7] + [1] * len(drawn))
    first, *others = map(tidy_axes, grid)
    if not np.isnan(ordinary).all():
        first.plot(times, ordinary, color=INK, linewidth=0.8, label="observed")
    first.plot(times, total, color=BLUE, linewidth=1, label="forecast: the sum of the parts")
    _mark_set_aside(first, times[aside], observed[aside])
    for ax, key in zip(others, drawn, strict=True):
        ax.sharex(first)
        _draw_part(ax, times, parts[key], _LEAST_SPAN * span)
    for ax, label in zip(grid, (name, *drawn), strict=True):
        ax.set_ylabel(label, **AS_TYPED)
        if ahead.any() and not ahead.all():
            start = times[np.argmax(ahead) - 1]
            ax.axvspan(start, times[-1], color=GREY, alpha=0.3, linewidth=0, label="ahead")
        ax.tick_params(labelbottom=ax is grid[-1])
    label_times(grid[-1], times)
    for ax in grid[:-1]:
        ax.xaxis.get_offset_text().set_visible(False)
    handles = [*first.get_legend_handles_labels()[0], others[0].lines[0]]
    legend_above(first, handles=handles, borderaxespad=1.0, ncols=5 if len(handles) <= 5 else 4)
    figure.align_ylabels()
    return figure
