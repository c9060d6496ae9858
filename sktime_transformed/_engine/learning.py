"""What series must have in common to learn from one another: ids as text, and the same dummies."""

from dataclasses import replace

from .._data.categories import Categories, check_categories
from .._data.dataset import Layout
from .._data.history import History
from .._data.regressors import recoded


def categories_seen(layout: Layout, histories: list[History]) -> Categories:
    """Without an observation, a layout's only category is a stand-in."""
    return (layout.categories or {}) if any(own.has_values for own in histories) else {}


def all_categories(*parts: Categories) -> Categories:
    """In order, and so the same however the series are split into parts."""
    found: dict[object, set[str]] = {}
    for part in parts:
        for name, levels in part.items():
            found.setdefault(name, set()).update(levels)
    return {name: sorted(levels) for name, levels in found.items()}


def appended(known: Categories, seen: Categories) -> Categories:
    """The known ones stay in front, as learned effects are measured against the first."""
    return {
        name: check_categories(name, [*dict.fromkeys([*known.get(name, ()), *seen.get(name, ())])])
        for name in known | seen
    }


def with_categories(
    layout: Layout, histories: list[History], categories: Categories
) -> tuple[Layout, list[History]]:
    """The series with dummies for these categories, which include their own."""
    own = {name: categories.get(name, levels) for name, levels in (layout.categories or {}).items()}
    if not own or own == layout.categories:
        return layout, histories
    wider = replace(layout, categories=own)
    return wider, [recoded(history, layout, wider) for history in histories]
