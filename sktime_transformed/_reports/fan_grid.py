"""A grid of fan charts, one for each series of a table."""

import math
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .plots import AS_TYPED, GREY, INK, ORANGE, new_figure, tidy_axes

_NAVY = "#123a66"
_OTHERS = (ORANGE, "#2e8b57", "#8e44ad", "#b3261e", "#7a7a7a")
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


def _draw_observed(ax: Any, times: Array, values: Array) -> Any:
    """A value between two gaps has no line, and so gets a mark."""
    is_known = np.r_[False, ~np.isnan(values), False]
    is_alone = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]
    style = {"marker": ".", "markersize": 3, "markevery": is_alone.tolist() or None}
    return ax.plot(times, values, color=INK, linewidth=1, zorder=3, **style)[0]


def _draw_fan(ax: Any, fan: Fan, has_past: bool) -> dict[str, Any]:
    """Returns what the legend lists, by label."""
    drawn = {}
    for rank, level in enumerate(sorted(fan.bands, reverse=True), 1):
        shade = 1 - 0.55 * rank / len(fan.bands) * (1 - _BAND)
        if len(fan.times) > 1:
            band = ax.fill_between(fan.times, *fan.bands[level], color=shade, linewidth=0)
        else:
            band = ax.vlines(fan.times, *fan.bands[level], color=shade, linewidth=6, zorder=1)
        drawn[f"{level:g}% interval"] = band
    styles = [{"color": _NAVY, "linewidth": 1.5, "zorder": 2.5}]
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


def _label_times(ax: Any, are_dates: bool) -> None:
    from matplotlib import dates, ticker

    if are_dates:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.tick_params(labelsize="small")
    ax.xaxis.get_offset_text().set_fontsize("small")


def fan_grid(pictures: list[Picture], label: str, heading: str) -> Any:
    """`label` names the values. Returns the figure."""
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
        _label_times(ax, are_dates=times.dtype.kind == "M")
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
