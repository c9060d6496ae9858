"""The first pass over a part: which series go on with an earlier model, and on which dummies.

A series goes on if the table still has its model's regressors and dates, and shows no category
that is new to it. Any other series is fitted.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._auto.cross_learning.statistics import PanelStatistics
from .._data.containers.categories import Categories, codes_behind
from .._data.series.history import History
from .._data.series.layout import Layout
from .._engine.engine import FirstPass
from .._engine.jobs import categories_seen, union_of_categories, with_categories
from .._engine.panel import KeptModel
from .._types import Note
from ..exceptions import DataWarning
from .read.panels import PartPanels, Subpanel


class Studied(NamedTuple):
    """A subpanel, and the engine's first pass over it."""

    subpanel: Subpanel
    first_pass: FirstPass


def categories_of(part: PartPanels) -> Categories:
    """Return the categories that the part's series show in each regressor of text."""
    return union_of_categories(
        *(categories_seen(subpanel.layout, subpanel.histories) for subpanel in part.subpanels)
    )


def _categories_in(history: History, layout: Layout) -> Categories:
    """Return the categories at one series' observations."""
    seen, spans = {}, layout.column_spans()
    for name, levels in (layout.categories or {}).items():
        assert history.X is not None
        codes = codes_behind(history.X[~np.isnan(history.y), spans[name]], levels)
        seen[name] = [level for code, level in enumerate(levels) if code in codes] or levels[:1]
    return seen


def _can_go_on(old: KeptModel, layout: Layout, history: History) -> bool:
    """Return whether a model has a series' regressors, and has seen all its categories."""
    before, now = _categories_in(old.history, old.layout), _categories_in(history, layout)
    has_columns = old.layout.regressors == layout.regressors and before.keys() == now.keys()
    return has_columns and all(set(now[name]) <= set(before[name]) for name in now)


def _from_start_of(old: History, history: History, absent: str) -> History:
    """Return a history that begins where the old one does, since a filter cannot start elsewhere.

    Earlier rows are dropped, and those that the table no longer lists are taken from `old`.
    """
    start = old.start
    if history.calendar != old.calendar:
        ends = old.calendar.labels(np.array([old.start, old.end]))
        positions = history.calendar.exact_positions(ends)
        if positions is None or positions[1] - positions[0] != len(old.y) - 1:
            return history
        start = int(positions[0])
    if history.start < start <= history.end:
        rows = slice(start - history.start, None)
        X = None if history.X is None else history.X[rows]
        history = replace(history, first=start, start=start, y=history.y[rows], X=X).trimmed()
    if (n_lacking := history.start - start) <= 0:
        return history
    n_unlisted = max(n_lacking - len(old.y), 0)
    unlisted = np.full(n_unlisted, 0.0 if absent == "zero" else np.nan)
    X = history.X
    if X is not None and old.X is not None:
        X = np.vstack([old.X[:n_lacking], np.full((n_unlisted, X.shape[1]), np.nan), X])
    y = np.r_[old.y[:n_lacking], unlisted, history.y]
    return replace(history, first=start, start=start, y=y, X=X)


def _by_categories(subpanel: Subpanel, wanted: list[Categories]) -> Iterator[Subpanel]:
    """Yield the series in subpanels with the dummies that are wanted for each."""
    groups: dict[tuple[tuple[str, ...], ...], list[int]] = {}
    for place, categories in enumerate(wanted):
        groups.setdefault(tuple(map(tuple, categories.values())), []).append(place)
    for places in groups.values():
        assert subpanel.layout.keys is not None
        layout, histories = with_categories(
            replace(subpanel.layout, keys=subpanel.layout.keys[places]),
            [subpanel.histories[place] for place in places],
            wanted[places[0]],
        )
        yield subpanel._replace(
            numbers=subpanel.numbers[places], layout=layout, histories=histories
        )


def _refit_notes(part: PartPanels, studied: list[Studied]) -> list[Note]:
    """Return a warning of the series whose fitted model cannot take their rows, if any."""
    refitted = sorted(
        number
        for subpanel, first_pass in studied
        for number, job in zip(subpanel.numbers.tolist(), first_pass.jobs.values(), strict=True)
        if number in part.kept and job.model is None and job.fault is None
    )
    message = (
        f"{len(refitted)} of the series were fitted again in spite of refit=False: "
        f"{part.labels[refitted[:5]].tolist()}. They show a new category or regressor, have "
        "another calendar, or end before the table of the fit did. Call fit_table again."
    )
    return [(DataWarning, message)] if refitted else []


def study(part: PartPanels, categories: Categories, is_later_origin: bool) -> list[Studied]:
    """Return the first pass over each subpanel. New fits get dummies for these categories."""
    request, studied = part.request, []
    for whole in part.subpanels:
        layout, going_on, wanted = whole.layout, {}, []
        for number, history in zip(whole.numbers.tolist(), whole.histories, strict=True):
            old = part.kept.get(number)
            if old is not None and _can_go_on(old, layout, history):
                going_on[part.keys[number]] = old
                wanted.append(old.layout.categories or {})
            elif request.has_other_model:  # It may not bear a dummy that is always 0.
                wanted.append(_categories_in(history, layout))
            else:
                wanted.append(categories)
        for subpanel in _by_categories(whole, wanted):
            keys = [part.keys[number] for number in subpanel.numbers]
            histories = [
                _from_start_of(going_on[key].history, history, request.absent)
                if key in going_on
                else history
                for key, history in zip(keys, subpanel.histories, strict=True)
            ]
            earlier = going_on if is_later_origin else None
            first_pass = request.engine.study(subpanel.layout, histories, keys, earlier)
            studied.append(Studied(subpanel, first_pass))
    if request.fitted_layout is not None and studied:
        studied[0].first_pass.notes.extend(_refit_notes(part, studied))
    return studied


def statistics_of(studied: list[Studied]) -> PanelStatistics:
    """Return the sum of the sufficient statistics of a part's series."""
    return PanelStatistics.total(
        first_pass.tallies for _, first_pass in studied if first_pass.tallies is not None
    )
