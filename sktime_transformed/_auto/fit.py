"""What `AutoTransformedARIMA` does with a series: analyse it, learn from the others, and fit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._models.base import NO_CONTEXT, Context, Model
from .._models.observation import Observation
from .._models.steps import Series
from .._time_units import DAY, DAYS_A_MONTH
from .._types import Array, Note
from .analysis import Analysis, analyse
from .cross_learning.new_series import fit_new_series, is_nearly_new
from .cross_learning.priors import learn, shared_closures
from .cross_learning.statistics import Group, PanelStatistics, Sums, coarse, sufficient_statistics
from .fitting import fit_analysed
from .options import NO_PRIORS, Options, attempt
from .rows import all_rows


class AnalysedSeries(NamedTuple):
    """One series after the first pass over a panel."""

    analysis: Analysis
    context: Context
    sums: Sums

    @property
    def tallies(self) -> PanelStatistics:
        return PanelStatistics.of_series(_group(self.context), self.sums)


def _group(context: Context) -> Group:
    """Return the series' group: its time step, then the outer levels of its id.

    Series learn only from those with the same step, and most from those with the same ids.
    """
    cycles = None if context.timeline is None else context.timeline.cycles()
    days = 0.0 if cycles is None else cycles.step / DAY
    step = f"{round(days / DAYS_A_MONTH)} months" if days > 27 else f"{days:.4g} days"
    return (step, *context.key[:-1])


@dataclass(frozen=True)
class Automatic:
    options: Options
    learns: bool = False  # Whether the series of one panel learn from one another.
    learned: PanelStatistics | None = None  # From series that are not being fitted.

    @property
    def observation(self) -> Observation:
        return self.options.observation

    def knowing(self, tallies: PanelStatistics) -> "Automatic":
        """Return a fitter that also learns from these statistics of other series."""
        if self.learned is not None and not tallies.by_group:
            return self  # A sum would copy every group, for each series that is fitted.
        known = tallies if self.learned is None else PanelStatistics.total([tallies, self.learned])
        return replace(self, learned=known)

    def fit(self, y: Array, X: Array | None, context: Context = NO_CONTEXT) -> Model:
        with np.errstate(all="ignore"):
            if self.learned is not None and np.isnan(y).all():
                others = self.learned.for_series(_group(context), {})
                return fit_new_series(Series(y, X), context, others, self.options)
            analysis = analyse(Series(y, X), context, self.options)
        return self.finish(AnalysedSeries(analysis, context, {}), PanelStatistics())

    def study(self, y: Array, X: Array | None, context: Context) -> AnalysedSeries:
        """Run the first pass: analyse a series and compute its sufficient statistics."""
        with np.errstate(all="ignore"):
            analysis = analyse(Series(y, X), context, self.options)
            notes: list[Note] = []
            summarise = partial(sufficient_statistics, analysis, self.options.settings)
            sums: Sums = attempt("teaching the other series", summarise, {}, notes)
        # Without the dates that its rows have worked out, which would triple what a panel holds.
        rows = all_rows(analysis.rows.timeline, *analysis.series)
        analysis = replace(analysis, rows=rows, notes=(*analysis.notes, *notes))
        return AnalysedSeries(analysis, context, coarse(sums))

    def finish(self, study: AnalysedSeries, panel: PanelStatistics) -> Model:
        """Run the second pass: fit a series with priors from the rest of its panel.

        `panel` is the total over all series, from which this one's share is subtracted.
        """
        analysis, options = study.analysis, self.options
        tallies = self.knowing(panel).learned
        assert tallies is not None
        with np.errstate(all="ignore"):
            if not (others := tallies.for_series(_group(study.context), study.sums)):
                return fit_analysed(analysis, NO_PRIORS, options)
            if is_nearly_new(analysis.given.y, others, options):
                return fit_new_series(analysis.given, study.context, others, options)
            known, rows = tuple(shared_closures(others, analysis.search)), analysis.rows
            if any(closure.is_news(analysis.is_shut, rows) for closure in known):
                analysis = analyse(analysis.given, study.context, options, known)
            notes: list[Note] = []
            analysis, priors = attempt(
                "learning from the other series",
                lambda: learn(analysis, others, options.settings),
                (analysis, NO_PRIORS),
                notes,
            )
            return fit_analysed(replace(analysis, notes=(*analysis.notes, *notes)), priors, options)
