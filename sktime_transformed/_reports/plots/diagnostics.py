"""Pictures of a fit: its residuals, its marginal distribution and its profile likelihood."""

import contextlib
from typing import Any

import numpy as np
from scipy import special, stats

from ..._cores.abilities import HasExpectedInformation
from ..._distributions.base import Distribution, Normal
from ..._models.base import Model, rows_at
from ..._models.differenced import DifferencedModel
from ..._models.point import stationary_parts
from ..._models.windowed import unwindowed
from ..._types import Array
from ..diagnostics import (
    latent_residuals,
    li_mcleod,
    ljung_box,
    one_step_scores,
    residual_autocorrelation,
    residual_covariance,
)
from .axes import (
    AS_TYPED,
    BLUE,
    GREY,
    INK,
    ORANGE,
    label_times,
    mark_clipped,
    new_figure,
    tidy_axes,
)


def diagnostics_panel(model: Model, times: Any, pit: Array) -> Any:
    """Return a figure of four checks. `times` labels the values of the principal model."""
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
    """Draw the marginal distribution, averaged over the regressors, on the data's histogram."""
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
    """Draw a profile likelihood. `fit` is the estimate and its log-likelihood."""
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
