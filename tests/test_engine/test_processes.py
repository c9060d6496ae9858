"""Helper processes change no result, warning or error, whatever becomes of them."""

import io
import os
import pickle
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import days_of_sales

from sktime_transformed import AutoTransformedARIMA, forecast
from sktime_transformed._engine import processes

pytestmark = pytest.mark.skipif(not processes.count_helpers(2), reason="needs a second core")


def started():
    helpers = processes._helpers_of(os.getpid(), 1)
    helpers.note_work(0, seconds_ahead=np.inf)
    helpers._greeting.result(timeout=300)
    return helpers


@pytest.fixture(scope="module", autouse=True)
def stop_the_helpers():
    yield
    processes._helpers_of(os.getpid(), 1).stop()


@pytest.fixture
def returned(monkeypatch):
    """The results that came from a helper, for which the caller here waits, however slow it is."""
    started()
    collect, results = processes._Loans._collect, []

    def patient(loans, current):
        for future in loans._pending:
            future.exception(timeout=300)
        known = set(loans.results)
        collect(loans, current)
        results.extend(result for n, result in loans.results.items() if n not in known)

    monkeypatch.setattr(processes._Loans, "_collect", patient)
    return results


def shared(work, items):
    counts = []
    results = list(processes.with_helpers(work, items, 1, counts.append))
    assert sum(counts) == len(items)
    return results


def reciprocal(number):
    if number == 8:
        warnings.warn("eight", stacklevel=1)
    return 1 / (number - 9), os.getpid()


def ends_other_processes(caller, number):
    if os.getpid() != caller:
        os._exit(1)
    return number


def test_small_work_starts_no_process():
    helpers = processes.Helpers(1)
    helpers.note_work(0.5, seconds_ahead=2)
    assert helpers._executor is None and not helpers.are_ready()


def test_the_caller_does_not_wait_for_a_busy_helper():
    blocked = started()._executor.submit(time.sleep, 1)
    assert shared(abs, range(-5, 0)) == [5, 4, 3, 2, 1] and not blocked.done()


def test_warnings_and_errors_arise_in_the_caller(returned):
    with pytest.warns(UserWarning, match="eight") as caught:
        *sound, error, last = shared(reciprocal, range(11))
    assert len(caught) == 1 and isinstance(error, ZeroDivisionError) and error.__traceback__
    assert [value for value, _ in sound] == [1 / (n - 9) for n in range(9)]
    assert sound[8][1] == os.getpid() != last[1]


def test_what_does_not_pickle_stays_here(returned):
    assert shared(lambda number: 2 * number, range(5)) == [0, 2, 4, 6, 8] and not returned


@pytest.mark.parametrize("cross_learning", [False, True])
def test_auto_gives_the_same_numbers_and_warnings(returned, cross_learning):
    series = {f"s{n}": days_of_sales(90, seed=n) for n in range(8)}
    series["s5"].iloc[40:43] = np.nan
    series["s6"] = (series["s6"] // 500).astype(float)
    series["s7"].iloc[-1] = np.inf
    y = pd.concat(series, names=["unique_id", "ds"]).to_frame("y")
    outcomes = []
    for n_jobs in (1, 2):
        model = AutoTransformedARIMA(
            "auto", holidays="US", cross_learning=cross_learning, on_error="fallback", n_jobs=n_jobs
        )
        with warnings.catch_warnings(record=True, action="always") as caught:
            frames = [
                forecast(y.reset_index(), 7, model=model, totals=True),
                model.fit(y.drop(y.index[89::90])).predict_interval(7),
                model.update(y, update_params=False).predict(7),
            ]
        outcomes.append((frames, [str(warning.message) for warning in caught]))
    (alone, expected), (helped, found) = outcomes
    assert found == expected and found
    assert {"SteppedModel", "BaseForecast", "ndarray"} <= {type(r).__name__ for r in returned}
    for left, right in zip(helped, alone, strict=True):
        assert_frame_equal(left, right, check_exact=True)


def test_threads_share_the_helpers(returned):
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda n: shared(partial(pow, exp=n), range(20)), range(3))
        assert list(results) == [[base**n for base in range(20)] for n in range(3)] and returned


def test_candidates_stay_shared_among_batches():
    model = AutoTransformedARIMA(7).fit(days_of_sales(60))
    sets = []

    class Finder(pickle.Pickler):
        def persistent_id(self, value):
            sets.extend([value] if isinstance(value, processes.CandidateSet) else [])

    Finder(io.BytesIO()).dump(model._panel.models)
    first, second = (pickle.loads(processes._pickled([n, sets[0]]))[1] for n in range(2))
    assert first is second and len(first.rows) == len(sets[0].rows)


def test_a_helper_that_dies_is_let_go(returned):
    assert shared(partial(ends_other_processes, os.getpid()), range(6)) == [*range(6)]
    assert shared(abs, range(6)) == [*range(6)]
    assert not processes._helpers_of(os.getpid(), 1).are_ready()
