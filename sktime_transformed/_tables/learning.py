"""The series of a table learn together, in stages that each part can run where it lies.

1. Each part is read, and gives the categories of its regressors; all then use the same dummies.
2. Each part studies its series, and gives their tallies; these add up.
3. Each part fits and forecasts its series, in the light of the sum.

Only categories and tallies leave a part.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

from .._auto.learning.tallies import Tallies
from .._data.categories import Categories
from .._engine.engine import Studied
from .._engine.learning import all_categories, appended, categories_seen, with_categories
from .batch import Batch


class _StudiedBatch(NamedTuple):
    batch: Batch
    lots: list[Studied]  # One for each that waits in the batch.


def _categories(batch: Batch) -> Categories:
    return all_categories(categories_seen(lot.layout, lot.histories) for lot in batch.waiting)


def _both_categories(one: Categories, other: Categories) -> Categories:
    return all_categories([one, other])


def _study(batch: Batch, seen: Categories) -> _StudiedBatch:
    engine = batch.request.engine
    categories, keys, lots = appended(engine.categories, seen), batch.rows.texts(), []
    for numbers, layout, histories, _ in batch.waiting:
        layout, histories = with_categories(layout, histories, categories)
        lots.append(engine.study(layout, histories, [keys[number] for number in numbers]))
    return _StudiedBatch(batch, lots)


def _tallies(studied: _StudiedBatch) -> Tallies:
    return Tallies.total(lot.tallies for lot in studied.lots if lot.tallies is not None)


def _both_tallies(one: Tallies, other: Tallies) -> Tallies:
    return Tallies.total([one, other])


def _finish(studied: _StudiedBatch, tallies: Tallies, result_of: Callable[[Any], Any]) -> Any:
    # A task must leave its input as it was, since Dask may run it again.
    batch = studied.batch.copy()
    engine = batch.request.engine
    for lot, own in zip(studied.batch.waiting, studied.lots, strict=True):
        batch.take(lot.numbers, engine.finish(own, tallies if engine.learns else None), lot.X)
    return result_of(batch)


def _now(work: Callable[..., Any], *arguments: Any) -> Any:
    return work(*arguments)


def _added_now(parts: list[Any], plus: Callable[[Any, Any], Any]) -> Any:
    return reduce(plus, parts)


def learn_together(
    batches: list[Any],
    result_of: Callable[[Any], Any],
    run: Callable[..., Any] = _now,
    added_up: Callable[[list[Any], Callable[[Any, Any], Any]], Any] = _added_now,
) -> list[Any]:
    """The result of each batch once its waiting series are fitted. `run` may make tasks."""
    categories = added_up([run(_categories, batch) for batch in batches], _both_categories)
    studied = [run(_study, batch, categories) for batch in batches]
    tallies = added_up([run(_tallies, own) for own in studied], _both_tallies)
    return [run(_finish, own, tallies, result_of) for own in studied]


def finished(batch: Batch, result_of: Callable[[Any], Any]) -> Any:
    """For a batch that needs no other."""
    return learn_together([batch], result_of)[0] if batch.waiting else result_of(batch)
