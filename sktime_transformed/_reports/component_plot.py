"""The picture of a forecast's components."""

from typing import Any

import numpy as np

from .._types import Array
from .plots import AS_TYPED, BLUE, GREY, INK, RED, new_figure, tidy_axes


def components_panel(
    times: Any, observed: Array, aside: Array, parts: dict[str, Array], ahead: Array, name: str
) -> Any:
    """The series with the sum of the `parts`, and each of them below; `aside` is a mask."""
    rows = [(name, np.sum(list(parts.values()), axis=0)), *parts.items()]
    figure, grid = new_figure(1 + len(parts), 1, size=(9.0, 1.0 + 1.15 * (1 + len(parts))))
    grid[0].plot(
        times, np.where(aside, np.nan, observed), color=INK, linewidth=0.8, label="observed"
    )
    for ax, (label, values) in zip(grid, rows, strict=True):
        tidy_axes(ax).plot(
            times, values, color=BLUE, linewidth=1, label="forecast: the sum of the parts"
        )
        ax.set_ylabel(label, **AS_TYPED)
        if ahead.any() and not ahead.all():
            ax.axvspan(times[np.argmax(ahead) - 1], times[-1], color=GREY, alpha=0.3, linewidth=0)
        if ax is not grid[0]:
            ax.sharex(grid[0])
        ax.tick_params(labelbottom=ax is grid[-1])
    if aside.any():  # At the edge, or a wild value would flatten the rest.
        marks = np.clip(observed[aside], *grid[0].get_ylim())
        grid[0].plot(times[aside], marks, "x", color=RED, label="set aside")
    grid[0].legend(
        frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), fontsize="small"
    )
    figure.align_ylabels()
    return figure
