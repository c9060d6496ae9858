"""Pictures of forecasts and fits. matplotlib is imported on use."""

import contextlib
from typing import Any

import numpy as np
from scipy import special, stats

from .._cores.abilities import HasExpectedInformation
from .._distributions.base import Distribution, Normal
from .._models.base import Model, rows_at
from .._models.differenced import DifferencedModel
from .._models.observation import Observation
from .._models.point import stationary_parts
from .._models.windowed import unwindowed
from .._types import Array
from .diagnostics import (
    latent_residuals,
    li_mcleod,
    ljung_box,
    one_step_scores,
    residual_autocorrelation,
    residual_covariance,
)
from .wording import rounded

INK, BLUE, ORANGE, GREY = "#222222", "#2a6fbb", "#d9730d", "#c4c4c4"
RED = "#b3261e"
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


def label_times(ax: Any, times: Any) -> None:
    """Dates get short labels, which do not run into one another."""
    from matplotlib import dates

    if times.dtype.kind == "M":
        zone = getattr(times, "tz", None)
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))


def legend_above(ax: Any, **options: Any) -> None:
    style = {"frameon": False, "fontsize": "small", "columnspacing": 1.2, "ncols": 8}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), **style | options)


def mark_clipped(ax: Any, places: Any, values: Array, label: str, colour: str) -> None:
    """A triangle on the edge for each value that lies beyond it, and points its way."""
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


def fan_chart(
    history: tuple[Any, Array],
    times: Any,
    bands: dict[float, Array],
    lines: dict[str, Array],
    name: str,
    ax: Any,
    steps: bool = False,
) -> Any:
    """`bands` holds, by coverage, a row of lower and a row of upper bounds; counts get `steps`."""
    drawstyle = "steps-mid" if steps else "default"
    is_own, ax = ax is None, tidy_axes(ax, (9.0, 4.0))
    ax.plot(*history, color=INK, linewidth=1.2, drawstyle=drawstyle, label="observed")
    for rank, coverage in enumerate(sorted(bands, reverse=True), 1):
        shade = 1 - 0.6 * rank / len(bands) * (1 - np.array([0.16, 0.44, 0.73]))
        style = {"color": shade, "label": f"{100 * coverage:g}% interval"}
        if len(times) > 1:
            ax.fill_between(
                times, *bands[coverage], linewidth=0, step="mid" if steps else None, **style
            )
        else:
            ax.vlines(times, *bands[coverage], linewidth=8, **style)
    # The second is dashed, or it would hide the first.
    looks = ("#123a66", "-"), (ORANGE, "--")
    for (label, values), (colour, dashes) in zip(lines.items(), looks, strict=False):
        style = {"marker": "." if len(times) == 1 else "", "drawstyle": drawstyle}
        ax.plot(times, values, color=colour, linestyle=dashes, label=label, **style)
    ax.set_ylabel(name, **AS_TYPED)
    if is_own:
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
        ax.plot(
            times[~np.isnan(aside)],
            aside[~np.isnan(aside)],
            "x",
            color=RED,
            label="set aside",
        )
    legend_above(ax)
    return ax


def diagnostics_panel(model: Model, times: Any, pit: Array) -> Any:
    """`times` labels the values of the principal model."""
    single = model.principal
    residuals = latent_residuals(single)
    correlations, n = residual_autocorrelation(single, None)
    figure, grid = new_figure(2, 2, size=(10.0, 6.5))
    series, quantiles, correlogram, histogram = map(tidy_axes, grid.flat)

    series.axhline(0, color=GREY, label="expected mean")
    series.plot(times, residuals[-len(times) :], color=BLUE, linewidth=1, label="residual")
    label_times(series, times)
    series.set(title="Latent residuals", ylabel="standard deviations")

    scores = np.sort(special.ndtri(pit[~np.isnan(pit)]))
    expected = special.ndtri((np.arange(len(scores)) + 0.5) / len(scores))
    quantiles.axline((0, 0), slope=1, color=GREY, label="calibrated")
    quantiles.plot(expected, scores, ".", color=BLUE, label="score")
    quantiles.set(title="Normal scores of the PIT", xlabel="expected", ylabel="observed")

    lags = np.arange(1, len(correlations) + 1)
    variances = np.diag(residual_covariance(single, len(lags), n))
    reach = 1.96 * np.sqrt(np.maximum(np.nan_to_num(variances, nan=1 / n), 0))
    correlogram.bar(lags, 2 * reach, 1.0, -reach, color=GREY, alpha=0.5, label="95% band")
    correlogram.bar(lags, correlations, 0.35, color=BLUE, label="autocorrelation")
    non_gaussian = isinstance(single.latent, HasExpectedInformation)
    label, run = ("$Q_m$", li_mcleod) if non_gaussian else ("Ljung-Box", ljung_box)
    title = "Residual autocorrelation"
    with contextlib.suppress(ValueError):
        test = run(single, None)
        title += f" ({label} {test.statistic:.1f}, p = {test.pvalue:.2g})"
    correlogram.set(title=title, xlabel="lag")
    correlogram.use_sticky_edges = False

    bars = {"color": BLUE, "edgecolor": "white", "label": "PIT"}
    histogram.hist(pit[~np.isnan(pit)], 10, range=(0, 1), density=True, **bars)
    histogram.axhline(1, color=INK, linestyle="--", linewidth=1, label="calibrated")
    histogram.set(title="PIT histogram (flat if calibrated)", xlabel="PIT", ylabel="density")
    for ax in grid.flat:
        ax.margins(y=0.2)  # Room for the legend.
        ax.legend(frameon=False, loc="upper left", ncols=2, fontsize="small")
    return figure


def marginal_plot(model: Model, name: str, ax: Any) -> Any:
    """The model's marginal distribution, averaged over the regressors, on the data's histogram."""
    single, latent = stationary_parts("plot_marginal", model.principal)
    times = np.flatnonzero(~np.isnan(single.y))
    values, label = single.y[times], "data"
    censored = single.observation.is_censored(single.y, single.X)[times]
    if censored.any():
        drawn = single.in_sample(slice(None)).at_score(one_step_scores(single))[times]
        values, label = np.where(censored, drawn, values), "data, with draws for censored values"
    times = times[:: 1 + len(times) // 200]
    whole = latent.stationary(0, len(single.y), single.latent_regressors(single.X))
    distribution = single.observed(
        Normal(whole.centre[times], whole.spread[times]), rows_at(single.X, times)
    )
    ax = tidy_axes(ax)
    if single.observation.counts:
        _draw_counts(ax, distribution, values, label)
    else:
        _draw_density(ax, distribution, values, label)
    is_differenced = isinstance(unwindowed(model), DifferencedModel)
    ax.set_xlabel(f"change in {name}" if is_differenced else name, **AS_TYPED)
    return ax


def _draw_counts(ax: Any, distribution: Distribution, values: Array, label: str) -> None:
    width = 1 + np.ptp(values) // 60
    edges = np.arange(values.min(), values.max() + 2 * width, width) - 0.5
    shares = np.histogram(values, edges)[0] / len(values)
    ax.bar(edges[:-1], shares, width, align="edge", color=GREY, edgecolor="white", label=label)
    masses = np.exp(distribution.log_between(edges[:-1, None], edges[1:, None])).mean(axis=1)
    ax.stairs(masses, edges, color=BLUE, linewidth=1.5, label="model")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set_ylabel("probability")
    ax.legend(frameon=False)


def _draw_density(ax: Any, distribution: Distribution, values: Array, label: str) -> None:
    """The masses on the ends of the data are written beside them, and left out of the bars."""
    ends = np.array([values.min(), values.max()])
    masses = np.exp(distribution.log_mass(ends[:, None])).mean(axis=1)
    rest = values[~np.isin(values, ends[masses > 0])]
    edges = np.histogram_bin_edges(values, int(np.clip(2 * np.sqrt(len(rest)), 5, 60)))
    weights = np.full(len(rest), 1 / len(values) / (edges[1] - edges[0]))
    heights = ax.hist(rest, edges, weights=weights, color=GREY, edgecolor="white", label=label)[0]
    grid = np.linspace(ends[0], ends[1], 400)[int(masses[0] > 0) : 400 - int(masses[1] > 0)]
    density = np.exp(distribution.log_density(grid[:, None])).mean(axis=1)
    ax.plot(grid, density, color=BLUE, label="model")
    for end, mass, dashes in zip(ends, masses, ("-", "--"), strict=True):
        if mass > 0:
            text = f"at {end:g}: model {mass:.0%}, data {np.mean(values == end):.0%}"
            ax.axvline(end, color=ORANGE, linestyle=dashes, label=text)
    ax.set_ylabel("density")
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.5 * heights.max() or np.inf))
    peak = [int(np.argmax(density))]
    mark_clipped(ax, grid[peak], density[peak], "model", BLUE)
    ax.legend(frameon=False)


def profile_plot(
    name: str, values: Array, logliks: Array, fit: tuple[float, float], ax: Any
) -> Any:
    """`fit` is the estimate and its log-likelihood."""
    ax = tidy_axes(ax)
    ax.plot(values, logliks, color=BLUE, label="profile")
    ax.plot(*fit, "o", color=ORANGE, label=f"estimate {fit[0]:.3g}")
    limit = max(fit[1], logliks.max()) - stats.chi2.ppf(0.95, 1) / 2
    ax.axhline(limit, color=INK, linestyle="--", linewidth=1, label="95% confidence level")
    near = np.flatnonzero(logliks > limit - 25)
    if len(near) > 5:
        ax.set(xlim=values[near[[0, -1]]], ylim=(logliks[near].min(), limit + 4))
    ax.set_xlabel("λ" if name == "lmbda" else name, **AS_TYPED)
    ax.set_ylabel("profile log-likelihood")
    ax.legend(frameon=False)
    return ax
