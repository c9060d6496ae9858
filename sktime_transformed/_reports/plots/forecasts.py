"""Fan charts: that of one series, and a grid of them for the series of a table."""

import math
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from ..._models.observation import Observation
from ..._types import Array
from .axes import (
    AS_TYPED,
    GREY,
    INK,
    NAVY,
    ORANGE,
    RED,
    label_times,
    legend_above,
    new_figure,
    tidy_axes,
)

_OTHERS = (ORANGE, "#2e8b57", "#8e44ad", RED, "#7a7a7a")
_BAND = np.array([0.16, 0.44, 0.73])
_LONGEST_TITLE = 48
_MOST_MARKS = 60


class Fan(NamedTuple):
    times: Array
    bands: dict[float, tuple[Array, Array]]  # The bounds, by their coverage in percent.
    medians: dict[str, tuple[Array, Array]]  # Times and values by model; the first has the bands.
    truth: Array
    cutoff: Any


class Picture(NamedTuple):
    title: str
    times: Array
    values: Array
    fans: list[Fan]


def _draw_bands(
    ax: Any, times: Any, bands: dict[float, Any], steps: bool = False
) -> dict[str, Any]:
    """Draw intervals by their coverage in percent, the widest palest, and return them by label."""
    drawn = {}
    for rank, level in enumerate(sorted(bands, reverse=True), 1):
        label = f"{level:g}% interval"
        style = {"color": 1 - 0.6 * rank / len(bands) * (1 - _BAND), "label": label}
        if len(times) > 1:
            step = "mid" if steps else None
            drawn[label] = ax.fill_between(times, *bands[level], linewidth=0, step=step, **style)
        else:
            drawn[label] = ax.vlines(times, *bands[level], linewidth=7, zorder=1, **style)
    return drawn


def fan_chart(
    history: tuple[Any, Array],
    times: Any,
    bands: dict[float, Array],
    lines: dict[str, Array],
    name: str,
    ax: Any,
    steps: bool = False,
) -> Any:
    """Draw one series. `bands` has the lower and upper bounds by coverage; counts get `steps`."""
    drawstyle = "steps-mid" if steps else "default"
    is_new, ax = ax is None, tidy_axes(ax, (9.0, 4.0))
    ax.plot(*history, color=INK, linewidth=1.2, drawstyle=drawstyle, label="observed")
    _draw_bands(ax, times, {100 * coverage: band for coverage, band in bands.items()}, steps)
    # The second is dashed, or it would hide the first.
    looks = (NAVY, "-"), (ORANGE, "--")
    for (label, values), (colour, dashes) in zip(lines.items(), looks, strict=False):
        style = {"marker": "." if len(times) == 1 else "", "drawstyle": drawstyle}
        ax.plot(times, values, color=colour, linestyle=dashes, label=label, **style)
    ax.set_ylabel(name, **AS_TYPED)
    if is_new:
        label_times(ax, times)
    if steps:
        ax.yaxis.get_major_locator().set_params(integer=True)
    return ax


def mark_observation(
    ax: Any, observation: Observation, times: Any, censored: Array, aside: Array
) -> Any:
    """Finish a fan chart: limits in view, values `censored` or set `aside` (else NaN), legend."""
    bottom, top = ax.get_ylim()
    limits = [end for end in (observation.low, observation.high) if bottom <= end <= top]
    for limit, label in zip(limits, ("limit", None), strict=False):
        ax.axhline(limit, color=GREY, linestyle="--", linewidth=1, zorder=0, label=label)
    if not np.isnan(censored).all():
        ax.plot(times, censored, "^", color=RED, markersize=4, label="censored")
    if not np.isnan(aside).all():
        ax.plot(times[~np.isnan(aside)], aside[~np.isnan(aside)], "x", color=RED, label="set aside")
    legend_above(ax)
    return ax


def _draw_observed(ax: Any, times: Array, values: Array) -> Any:
    """A value between two gaps has no line, and so gets a mark."""
    is_known = np.r_[False, ~np.isnan(values), False]
    is_alone = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]
    style = {"marker": ".", "markersize": 3, "markevery": is_alone.tolist() or None}
    return ax.plot(times, values, color=INK, linewidth=1, zorder=3, **style)[0]


def _draw_fan(ax: Any, fan: Fan, has_past: bool) -> dict[str, Any]:
    """Draw one forecast, and return what the legend lists, by label."""
    drawn = _draw_bands(ax, fan.times, fan.bands)
    styles = [{"color": NAVY, "linewidth": 1.5, "zorder": 2.5}]
    for colour, _ in zip(cycle(_OTHERS), list(fan.medians)[1:], strict=False):
        styles.append({"color": colour, "linewidth": 1, "linestyle": "--"})
    for (name, (times, values)), style in zip(fan.medians.items(), styles, strict=True):
        drawn[name] = ax.plot(times, values, marker="_" if len(times) == 1 else "", **style)[0]
    if not np.isnan(fan.truth).all():
        style = {"marker": "." if len(fan.times) <= _MOST_MARKS else "", "markersize": 4}
        style["linestyle"] = "" if has_past and style["marker"] else "-"
        drawn["true value"] = ax.plot(
            fan.times, fan.truth, color=INK, linewidth=1, zorder=3, **style
        )[0]
    if fan.cutoff is not None:
        drawn["cutoff"] = ax.axvline(fan.cutoff, color=GREY, linewidth=0.8, zorder=0)
    return drawn


def fan_grid(pictures: list[Picture], label: str, heading: str) -> Any:
    """Return a figure with a fan chart for each picture. `label` names the values."""
    width = min(math.ceil(len(pictures) / 3), 3)
    height = math.ceil(len(pictures) / width)
    figure, grid = new_figure(height, width, size=(max(4.2 * width, 9.0), 2.6 * height + 0.8))
    axes, drawn = np.ravel(grid), {}
    for ax, (title, times, values, fans) in zip(axes, pictures, strict=False):
        tidy_axes(ax)
        if len(times):
            drawn["observed"] = _draw_observed(ax, times, values)
        for fan in fans:
            drawn |= _draw_fan(ax, fan, has_past=bool(len(times)))
        if len(title) > _LONGEST_TITLE:  # Long ids tend to differ at their ends.
            title = f"{title[: _LONGEST_TITLE // 2]}…{title[-_LONGEST_TITLE // 2 :]}"
        ax.set_title(title, loc="center", fontsize="medium", **AS_TYPED)
        label_times(ax, times, most_ticks=7)
        ax.tick_params(labelsize="small")
        ax.xaxis.get_offset_text().set_fontsize("small")
    for ax in axes[len(pictures) :]:
        ax.remove()
    figure.supylabel(label, fontsize="medium", **AS_TYPED)
    if heading:
        figure.suptitle(heading, fontsize="medium")
    # The labels are set afterwards, as matplotlib would drop one that begins with an underscore.
    legend = figure.legend(
        list(drawn.values()),
        [" "] * len(drawn),
        loc="outside lower center",
        ncols=max(len(drawn) if len(drawn) <= 7 else 4, 1),
        frameon=False,
        fontsize="small",
    )
    for text, name in zip(legend.get_texts(), drawn, strict=True):
        text.set(text=name, **AS_TYPED)
    return figure
