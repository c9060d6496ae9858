"""What all plots share: colours, figures, the time axis, legends and marks."""

from typing import Any

import numpy as np

from ..._types import Array
from ..summary.wording import rounded

INK, BLUE, ORANGE, GREY = "#222222", "#2a6fbb", "#d9730d", "#c4c4c4"
RED, NAVY = "#b3261e", "#123a66"
# For any text that holds a user's name, which matplotlib might otherwise read as a formula.
AS_TYPED = {"parse_math": False, "usetex": False}


def new_figure(*shape: int, size: tuple[float, float]) -> tuple[Any, Any]:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib; install the package's 'plot' extra.") from error
    return pyplot.subplots(*shape, figsize=size, layout="constrained")


def tidy_axes(ax: Any, size: tuple[float, float] = (6.5, 4.0)) -> Any:
    ax = new_figure(size=size)[1] if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label_times(ax: Any, times: Any, most_ticks: int = 9) -> None:
    """Give the times short labels, which do not run into one another."""
    from matplotlib import dates, ticker

    if times.dtype.kind == "M":
        zone = getattr(times, "tz", None)
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=most_ticks)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks - 2, integer=True))
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)


def legend_above(ax: Any, **options: Any) -> None:
    style = {"frameon": False, "fontsize": "small", "columnspacing": 1.2, "ncols": 8}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), **style | options)


def mark_clipped(ax: Any, places: Any, values: Array, label: str, colour: str) -> None:
    """Draw a triangle on the edge for each value that lies beyond it, and points its way."""
    bottom, top = ax.set_ylim(ax.get_ylim())
    for beyond, edge, marker, side in (
        (values > top, top, "^", "above"),
        (values < bottom, bottom, "v", "below"),
    ):
        if beyond.any():
            farthest = values[beyond][np.argmax(np.abs(values[beyond] - edge))]
            text = f"{label}, {side} the scale ({'to ' * int(beyond.sum() > 1)}{rounded(farthest)})"
            heights = np.full(beyond.sum(), edge)
            ax.plot(places[beyond], heights, marker, color=colour, clip_on=False, label=text)
