"""Shows that a change of the code changes no result.

    python benchmarks/unchanged.py record FILE     before the change
    python benchmarks/unchanged.py compare FILE    after it

The cases are the tests' generated series and tables, and their named models. For each, the
quantiles, paths, summaries, tables, warnings and errors must be the same. `--only` takes the cases
whose names begin with auto, named, table or totals.
"""

import argparse
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))

import drawn_hierarchies  # noqa: E402
import drawn_series  # noqa: E402
import drawn_tables  # noqa: E402
import saved_cases  # noqa: E402

from sktime_transformed import (  # noqa: E402
    AutoTransformedARIMA,
    GaussianARIMA,
    accuracy,
    backtest,
    forecast,
)

N_SERIES, N_TABLES, N_HIERARCHIES = 150, 60, 12


def results_of(model: Any, y: Any, X: Any, ahead: Any, horizon: int) -> Iterator[Any]:
    """Yield what a model gives after a fit to all but the last value, and an update with that."""
    steps, is_panel = list(range(1, horizon + 1)), y.index.nlevels > 1
    model.fit(y if is_panel else y[:-1], X)
    if not is_panel:
        model.update(y[-1:], X, update_params=False)
    yield model.predict_quantiles(steps, ahead, alpha=[0.025, 0.5, 0.9])
    yield model.predict_var(steps, ahead)
    yield model.sample_paths(steps, 3, X=ahead, random_state=0)
    yield re.sub(r"(Date|Time):.*", "", str(model.summary()))
    yield model.predict_components(steps, ahead)


def auto_case(seed: int) -> Iterator[Any]:
    case = drawn_series.draw(seed)
    model = AutoTransformedARIMA(**case.arguments)
    return results_of(model, case.y, case.X, case.X, case.calendar.horizon)


def table_case(seed: int) -> Iterator[Any]:
    drawn = drawn_tables.draw(seed)
    table, future = (
        None if given is None else drawn_tables.in_numpy_types(given)
        for given in (drawn.table, drawn.future)
    )
    options = {"id_col": drawn.ids, "future": future, "model": GaussianARIMA()}
    yield forecast(table, 3, **options | (drawn_tables.summing_options(seed) if seed % 2 else {}))
    if seed % 3 == 0:
        yield (result := backtest(table, 2, n_windows=2, refit=False, **options))
        yield accuracy(result, table)


def totals_case(seed: int) -> Iterator[Any]:
    table, ids = drawn_hierarchies.draw(seed)[1], drawn_hierarchies.IDS
    model = AutoTransformedARIMA(sp="auto", cross_learning=seed % 2 == 1)
    yield forecast(table, 4, id_col=ids, totals=True, absent="zero", model=model)


def cases() -> dict[str, Callable[[], Iterator[Any]]]:
    found = {f"auto {seed}": partial(auto_case, seed) for seed in range(N_SERIES)}
    for name, (model, y, X) in saved_cases.forecaster_cases().items():
        found[f"named {name}"] = partial(results_of, model, y, X, X, 2)
    found |= {f"table {seed}": partial(table_case, seed) for seed in range(N_TABLES)}
    return found | {f"totals {seed}": partial(totals_case, seed) for seed in range(N_HIERARCHIES)}


def run(case: Callable[[], Iterator[Any]]) -> list[Any]:
    """Return the case's results up to any error, then that error and its warnings as text."""
    results: list[Any] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            results.extend(case())
        except (ValueError, TypeError, AttributeError) as error:
            results.append(repr(error))
    return [*results, "\n".join(sorted({str(warning.message) for warning in caught}))]


def difference(before: list[Any], after: list[Any]) -> str | None:
    for old, new in zip(before, after, strict=False):
        try:
            if isinstance(old, str) or isinstance(new, str):
                np.testing.assert_equal(str(new), str(old))
            else:
                pd.testing.assert_frame_equal(pd.DataFrame(new), pd.DataFrame(old), rtol=1e-9)
        except AssertionError as error:
            return str(error)[:1000]
    return None


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--only", nargs="+", default=[""])
    arguments = parser.parse_args()
    chosen = {
        name: case for name, case in cases().items() if name.startswith(tuple(arguments.only))
    }
    if arguments.action == "compare":  # A case that was added since has nothing to compare with.
        recorded = pickle.loads(arguments.file.read_bytes())
        chosen = {name: case for name, case in chosen.items() if name in recorded}
    results = {name: run(case) for name, case in chosen.items()}
    if arguments.action == "record":
        arguments.file.write_bytes(pickle.dumps(results))
        return
    changed = {
        name: text for name in results if (text := difference(recorded[name], results[name]))
    }
    for name, text in changed.items():
        print(f"{name}: {text}\n")
    print(f"{len(changed)} of {len(results)} cases changed.")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
