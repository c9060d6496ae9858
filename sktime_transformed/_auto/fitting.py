"""The last phase of Auto's fit: the regression, then the ensemble on the adjusted series."""

from dataclasses import replace

import numpy as np

from .._failures import NUMERICAL_ERRORS
from .._models.stepped import SteppedModel
from .._models.steps import Series, Step
from .._types import Array, Note
from ..exceptions import DataWarning
from .analysis import Analysis
from .candidates.base import SeriesFeatures
from .decomposition import seasonal_positions
from .ensemble.search import search
from .options import Options, Priors, skipped
from .outliers.step import OutlierStep
from .regression.effects import (
    NEGLIGIBLE_EFFECT,
    Effects,
    Estimate,
    SlopeEstimate,
    estimate_effects,
)
from .regression.regressors import calm_lengths, slope_columns
from .regression.seen_once import effects_seen_once
from .regression.special_days import Event, is_absent
from .regression.step import Adjustment
from .regression.terms import Lag, Slope, SplineTerm, Term, lag_terms
from .zeros.dropped_rows import drop_closed_positions

# If the regression fails, it is tried without these kinds of terms, in turn.
_OPTIONAL_TERMS = {
    "holidays": (Event,),
    "regressors": (Slope, SplineTerm, Lag),
    "holidays and regressors": (Event, Slope, SplineTerm, Lag),
}
# Count members estimate a factor for the sum of the effects, which small ones would drag down.
_NEGLIGIBLE_FOR_COUNTS = 0.4


def _fit_regression(
    analysis: Analysis, priors: Priors, options: Options, notes: list[Note]
) -> tuple[list[Term], Estimate]:
    """Return the terms that entered the regression, and the estimate of their effects.

    After a numerical failure it is tried with fewer terms, and a warning is added to `notes`.
    """
    z, rows = analysis.scale.of(analysis.series.y), analysis.rows
    periods, failure = tuple(map(int, analysis.seasons.short)), None
    least = NEGLIGIBLE_EFFECT if analysis.observation.is_exact else _NEGLIGIBLE_FOR_COUNTS
    with_prior = {id(term) for term, _ in priors.of_terms}
    offered = [
        term for term in analysis.terms if id(term) in with_prior or not is_absent(term, rows)
    ]
    offered += lag_terms(offered, int(np.isfinite(z).sum()), options.settings.lag_decays)
    for name, kinds in {"": (), **_OPTIONAL_TERMS}.items():
        terms = [term for term in offered if not isinstance(term, kinds)]
        if not terms or (kinds and len(terms) == len(offered)):
            continue
        try:
            estimate = estimate_effects(
                z, rows, terms, periods, options.settings, priors=priors.of_terms, negligible=least
            )
        except NUMERICAL_ERRORS as error:
            failure = error
        else:
            if failure is not None:
                notes.append(skipped(name, failure))
            return terms, estimate
    if failure is not None:
        notes.append(skipped("long seasons, holidays and regressors", failure))
    return [], Estimate.given(Effects(), rows)


def fit_adjustment(
    analysis: Analysis, priors: Priors, options: Options, notes: list[Note]
) -> Adjustment | None:
    """Fit the regression and return the step that removes its effects, or None if not needed.

    Strong regressors are `passed` to the members. The effects' error may add at most the series'
    range to a forecast, and the adjusted values are kept within the support of the members' maps.
    """
    terms, estimate = _fit_regression(analysis, priors, options, notes)
    if not estimate.effects.terms and analysis.observation.regressors(analysis.series.X) is None:
        return None
    seen_once, known = None, ~np.isnan(analysis.series.y)
    if analysis.scale.is_log:
        learned = [term for term, _ in priors.of_terms]
        seen_once = effects_seen_once(
            estimate.effects, analysis.rows, known, analysis.seasons.short, learned
        )
    adjustment = Adjustment(
        effects=estimate.effects,
        timeline=analysis.rows.timeline,
        passed=slope_columns(estimate.passed),
        curves=estimate.curves,
        largest_error=float(np.ptp(np.append(np.nan_to_num(analysis.series.y), 0.0))) or None,
        past=estimate.past,
        seen_once=seen_once,
        scale=analysis.scale,
        observation=analysis.observation,
        floor=analysis.floor,
        names=analysis.names,
        slopes=tuple(
            SlopeEstimate(term.column, float(coef), float(error))
            for term, coef, error in zip(terms, estimate.coefs, estimate.errors, strict=True)
            if isinstance(term, Slope)
        ),
    )
    return adjustment.keeping_support(analysis.series).limiting_effects(analysis.series)


def _unused_column_warnings(analysis: Analysis) -> list[Note]:
    names = [analysis.names[column] for column in analysis.idle_columns]
    message = (
        f"The columns {names} of X are constant, collinear or mostly unknown here, so they say "
        "nothing and are left out. Drop them to silence this."
    )
    return [(DataWarning, message)] if names else []


def _longest_unobserved_run(y: Array, period: float) -> int:
    """Return the length of the longest run of seasonal positions that were never observed."""
    if len(y) < period:
        return 0
    seen = np.unique(seasonal_positions(np.flatnonzero(~np.isnan(y)), period))
    return int(np.diff(seen, append=seen[0] + int(period)).max(initial=1)) - 1


def _series_features(
    series: Series, periods: tuple[float, ...], analysis: Analysis, options: Options
) -> SeriesFeatures:
    """Return the features of the adjusted series that decide which candidates are tried."""
    (y, X), observation = series, analysis.observation
    observed, regressors = y[~np.isnan(y)], observation.regressors(X)
    lowest = float(observed.min())
    return SeriesFeatures(
        space=options.space,
        settings=options.settings,
        length=len(y),
        n=len(observed),
        periods=periods,
        positive=lowest > 0,
        floor=analysis.floor if lowest >= 0 else None,
        n_regressors=0 if regressors is None else regressors.shape[1],
        parameter_uncertainty=options.parameter_uncertainty,
        unseen=_longest_unobserved_run(y, periods[0]) if periods and len(observed) < len(y) else 0,
        observation=observation,
        n_bound=0 if observation.is_exact else int(observation.is_bound(y, X).sum()),
        calm_length=0 if regressors is None else int(calm_lengths(regressors).max()),
    )


def _keeping_only_effective_events(step: Step, adjustment: Adjustment | None) -> Step:
    """Return an outlier step with only the special days that the regression kept.

    Days without an effect should not explain jumps in an update. Other steps are unchanged.
    """
    if not isinstance(step, OutlierStep) or not step.events:
        return step
    terms = () if adjustment is None else adjustment.effects.terms
    return replace(step, events=tuple(term for term in terms if isinstance(term, Event)))


def fit_analysed(analysis: Analysis, priors: Priors, options: Options) -> SteppedModel:
    """Fit the regression and the ensemble to an analysed series, and return the whole model."""
    notes = [*analysis.notes, *_unused_column_warnings(analysis)]
    series, periods = analysis.series, analysis.seasons.short
    adjustment = fit_adjustment(analysis, priors, options, notes)
    steps = [_keeping_only_effective_events(step, adjustment) for step in analysis.steps]
    if adjustment is not None:
        steps.append(adjustment)
        series = adjustment.shown(series)
        if len(adjustment.passed.columns):  # The panel's member has no coefficients for them.
            priors = replace(priors, member=None)
    # Dropping rows changes the periods, which are fixed in candidates that the user supplied.
    if not options.space.user_choices.candidates and (
        kept := drop_closed_positions(analysis.always_shut, periods)
    ):
        steps.append(kept)
        series = kept.shown(series)
        periods = tuple(sorted({period for period in kept.inner_periods if period >= 2}))
    pool = search(
        _series_features(series, periods, analysis, options), *series, options.pooled, priors
    )
    return SteppedModel(
        tuple(steps), pool, *analysis.given, fit_notes=tuple(notes), settings=options.settings
    )
