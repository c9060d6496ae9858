import os
import random
from collections import defaultdict

import matplotlib
import pytest
from patching import Internals
from sktime.datasets import load_airline, load_lynx
from statsmodels.datasets import sunspots as sunspot_data

from sktime_transformed._compiling.notice import QUIET
from sktime_transformed._compiling.signatures import SIGNATURES

matplotlib.use("Agg")

# What a test finds on stderr, here or in a child process, must not hang on the state of the cache.
os.environ[QUIET] = "1"


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects by the marks.
def pytest_collection_modifyitems(items):
    """Mark the cases of each sweep as slow, but for a few that are the same on every run."""
    sweeps = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sweep"):
            sweeps[item.function].append(item)
    for cases in sweeps.values():
        n_quick = cases[0].get_closest_marker("sweep").kwargs["quick"]
        # The first few, or every nth, could all share one value of a parameter.
        random.Random(0).shuffle(cases)
        for case in cases[n_quick:]:
            case.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def only_listed_signatures():
    """Checked after the last test of each process, so once for each of xdist's workers."""
    yield
    strays = [
        (kernel.__name__, found)
        for kernel, listed in SIGNATURES.items()
        for found in getattr(kernel, "signatures", [])  # None under NUMBA_DISABLE_JIT.
        if found != listed
    ]
    assert not strays, "Some test of this run had a kernel compiled for an unlisted signature."


@pytest.fixture
def internals(monkeypatch):
    return Internals(monkeypatch)


@pytest.fixture
def airline():
    return load_airline()


@pytest.fixture
def lynx():
    return load_lynx()


@pytest.fixture
def sunspots():
    return sunspot_data.load_pandas().data.set_index("YEAR")["SUNACTIVITY"]
