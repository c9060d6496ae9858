"""Models saved by every released version must load, forecast and update as they did.

Never rewrite a fixture; `saved_cases.py` says how to add one.
"""

import copy
import io
import json
import pickle
import pkgutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import saved_cases
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from saved_cases import SAVED, Y
from sktime.base import load
from support import days_of_sales, positive_series

import sktime_transformed as st
from sktime_transformed._records import CLASSES, DROPPED_FIELDS
from sktime_transformed._storage.adapters import ADAPTERS
from sktime_transformed._storage.columns import UnknownFieldError, pack, unpack
from sktime_transformed._storage.retired import RETIRED
from sktime_transformed._storage.state import FORMAT_VERSION, Storable

CASES = {name: (build, behaviour) for name, build, behaviour in saved_cases.built()}
FIXTURES = [
    (path.parent.name, name)
    for path in sorted(SAVED.glob("*/*.pickle.gz"))
    if (name := path.name.split(".")[0]) in CASES
]
# Failed series, and members that drop out, warn by design.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def behaviour(model, y, X):
    """What a model that was fitted to y[:-6] gives, before and after an update."""
    found = [model.params_, model.loglik_, model.predict(3, X), model.predict_interval([-1, 2], X)]
    times = y.index.get_level_values(-1)
    model.update(y[times.isin(times.unique()[-6:-3])], X, update_params=False)
    found.append(model.predict_quantiles(3, X))
    values = np.concatenate([np.ravel(part) for part in found])
    return values.tolist(), str(found[-1].index.get_level_values(-1)[-1])


def cases():
    y = positive_series(54)
    X = pd.DataFrame({"x": np.cos(np.arange(54.0))}, y.index)
    hours = y.set_axis(pd.date_range("2021-03-27", periods=54, freq="h", tz="UTC"))
    panel = pd.concat({"a": y, "b": y**2}).to_frame("y")
    seasonal = st.GaussianARIMA((0, 1, 1), (0, 1, 1, 4), parameter_uncertainty=True)
    return {
        "gaussian": (seasonal, y, X),
        "non_gaussian": (st.NonGaussianARIMA(innovations="gamma", threshold=None), hours, None),
        "box_cox_panel": (st.TransformedARIMA(st.BoxCox()), panel, None),
        "yeo_johnson": (
            st.TransformedARIMA(st.YeoJohnson(), st.NonGaussianARIMA(), "naive"),
            y,
            None,
        ),
        "john_draper": (st.TransformedARIMA(st.JohnDraper(0.5)), y.reset_index(drop=True), None),
        "arcsinh": (st.TransformedARIMA(st.InverseHyperbolicSine()), y.to_timestamp(), None),
        "marginal": (st.TransformedARIMA(st.Marginal("gamma")), y, X),
        "differenced": (st.TransformedARIMA(st.Johnson("SU"), difference_lags=(1,)), y, None),
        "auto": (st.AutoTransformedARIMA(sp=4, d=1, orders=[(0, 1)]), y, None),
    }


@pytest.mark.parametrize("name", cases())
def test_an_archive_in_format_1_behaves_as_it_did(name):
    expected, last_label = json.loads((SAVED / "format_1/expected.json").read_text())[name]
    model = load(SAVED / f"format_1/{name}.zip")
    assert model.get_params(deep=False).keys() == type(model)().get_params(deep=False).keys()
    values, label = behaviour(model, *cases()[name][1:])
    assert_allclose(values, expected, rtol=1e-6)
    assert label == last_label


def assert_behaves(name, saved, expected):
    found = CASES[name][1](saved)
    assert_allclose(found["values"], expected["values"], rtol=1e-6)
    assert found.get("labels") == expected.get("labels")


@pytest.mark.sweep(quick=20)
@pytest.mark.parametrize(("folder", "name"), FIXTURES)
def test_a_fixture_behaves_as_it_did_and_can_be_saved_again(folder, name):
    content, expected = saved_cases.read(SAVED / folder, name)
    saved_again = pickle.dumps(pickle.loads(content))
    assert_behaves(name, pickle.loads(content), expected)
    assert_behaves(name, pickle.loads(saved_again), expected)


@pytest.mark.sweep(quick=10)
@pytest.mark.parametrize(("folder", "name"), [f for f in FIXTURES if "forecaster" in f[1]])
def test_a_loaded_forecaster_refits_clones_and_reports(folder, name):
    model = pickle.loads(saved_cases.read(SAVED / folder, name)[0])
    fresh, y, X = saved_cases.forecaster_cases()[name.removeprefix("forecaster_")]
    assert model.get_fitted_params()
    assert not model.clone().is_fitted
    if hasattr(model, "summary") and y.index.nlevels == 1:
        assert "Log Likelihood" in " ".join(str(model.summary()).split())
    if hasattr(model, "params_"):
        known = pd.concat(saved_cases.split(y))
        model.update(known, X)
        assert_allclose(model.predict([1], X), fresh.fit(known, X).predict([1], X), rtol=1e-6)


@pytest.mark.parametrize("folder", ["format_1", "format_2", "format_3"])
def test_unfitted_estimators_load_with_todays_arguments(folder):
    loaded = pickle.loads(saved_cases.read(SAVED / folder, "unfitted")[0])
    for old, new in zip(loaded, saved_cases.unfitted(), strict=False):
        assert not old.is_fitted
        assert old.get_params().keys() == new.get_params().keys()
    assert loaded[0].fit(Y).predict(2).notna().all()


def test_a_pretrained_model_keeps_what_it_learned():
    model = pickle.loads(saved_cases.read(SAVED / "format_3", "pretrained")[0])
    days = days_of_sales(10, noise=0.0)
    expected = days[3:].mask(days.index[3:].dayofweek == 6, 0.0)
    assert_allclose(model.fit(days[:3]).predict(range(1, 8)), expected, rtol=0.15)


def kinds_in(data):
    if isinstance(data, dict):
        yield from [data["kind"]] if data.get("type") == "record" else []
        data = list(data.values())
    for item in data if isinstance(data, list) else ():
        yield from kinds_in(item)


# No release has written these. The next one must, and so empty this set.
UNRELEASED_KINDS = {"group_sums", "new_series_pool"}
UNRELEASED_KINDS |= {"analogue_rule", "scale_rule", "shock_rule", "spline_map"}
UNRELEASED_KINDS |= {"lag_term", "seen_once"}


def test_every_stored_kind_is_in_a_fixture_of_the_last_format():
    kinds = set()

    class State:
        def __setstate__(self, state):
            kinds.update(kinds_in(state))

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            found = super().find_class(module, name)
            return State if isinstance(found, type) and issubclass(found, Storable) else found

    for path in SAVED.glob("format*_3/*.pickle.gz"):
        Reader(io.BytesIO(saved_cases.read(path.parent, path.name.split(".")[0])[0])).load()
    assert set(CLASSES) - kinds == UNRELEASED_KINDS


def names_in(content):
    names = set()

    def resolve_name(path):
        names.add(tuple(path.split(":")))
        return pkgutil.resolve_name(path)

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            if (module, name) == ("pkgutil", "resolve_name"):  # How a public class is named.
                return resolve_name
            names.add((module, name))
            return super().find_class(module, name)

    Spy(io.BytesIO(content)).load()
    return names


GIVEN = ("pipeline", "grid_search", "frozen_marginal")


@pytest.mark.sweep(quick=10)
@pytest.mark.parametrize("name", [name for name in CASES if not name.endswith(GIVEN)])
def test_the_state_is_plain_data_and_loses_nothing(name):
    build, behaviour = CASES[name]
    saved = build()
    content = pickle.dumps(saved)
    for module, attribute in names_in(content):
        public = module == "sktime_transformed" and attribute in st.__all__
        assert public or module.split(".")[0] in ("numpy", "saved_cases"), (module, attribute)
    assert_behaves(name, pickle.loads(content), behaviour(saved))


@pytest.mark.parametrize(
    "keys",
    [
        pd.CategoricalIndex(["b", "a"], ["a", "b", "c"], ordered=True),
        pd.Index(["a", "b"], dtype="string"),
        pd.Index([3, 4], dtype="Int32"),
        pd.Index([1, "b"]),
        pd.interval_range(0, 2),
        pd.date_range("2020-01-01", periods=2, tz="Europe/London"),
    ],
    ids=lambda keys: str(keys.dtype),
)
def test_keys_keep_their_type(keys):
    index = pd.MultiIndex.from_product([keys, Y.index])
    model = st.GaussianARIMA().fit(pd.DataFrame({("y", 1): np.tile(Y, 2)}, index))
    assert_frame_equal(pickle.loads(pickle.dumps(model)).predict(2), model.predict(2))


@pytest.mark.slow
def test_a_model_loads_without_pyarrow():
    model = st.GaussianARIMA().fit(saved_cases.panel().loc[["a", "b"]])
    code = (
        "import pickle, sys; sys.modules['pyarrow'] = None;"
        "print(pickle.load(sys.stdin.buffer).predict(1).loc['b'].to_numpy().item())"
    )
    run = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(model), capture_output=True, check=True
    )
    assert float(run.stdout) == model.predict(1).loc["b"].to_numpy().item()


def restored(state):
    model = object.__new__(st.GaussianARIMA)
    model.__setstate__(state)
    return model


@pytest.fixture
def state():
    return st.GaussianARIMA((0, 1, 1), progress=True).fit(Y).__getstate__()


def test_an_argument_that_was_added_later_takes_its_default(state):
    del state["params"]["progress"]
    assert restored(state).get_params() == st.GaussianARIMA((0, 1, 1)).get_params()


def test_a_newer_state_is_refused(state):
    for change in ({"_format_version": FORMAT_VERSION + 1}, {"params": {"unheard_of": 1}}):
        with pytest.raises(ValueError, match="upgrade the package"):
            restored(state | change)


def test_a_dropped_field_is_ignored_and_an_unknown_one_refused(monkeypatch):
    parameter = st.Parameter(0.5, 0.1, 1.0)
    packed = pack(parameter)
    fields = packed["new"]["fields"]
    packed["new"]["fields"] = {"gone": pack("any value"), **fields}
    with pytest.raises(UnknownFieldError, match=r"parameter\.gone"):
        unpack(packed)
    monkeypatch.setitem(DROPPED_FIELDS, "parameter", ("gone",))
    assert unpack(packed) == parameter


def test_no_kind_is_used_twice():
    assert len({*CLASSES, *RETIRED, *ADAPTERS}) == len(CLASSES) + len(RETIRED) + len(ADAPTERS)


def arrays_in(data):
    if isinstance(data, np.ndarray) and data.size:
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from arrays_in(item)


def test_a_damaged_state_is_refused(state):
    damaged = [None, [], *({k: v for k, v in state.items() if k != lost} for lost in state)]
    for number in range(len(list(arrays_in(state)))):
        damaged.append(copy.deepcopy(state))
        list(arrays_in(damaged[-1]))[number].ravel().view(np.uint8)[0] ^= 1
    for each in damaged:
        with pytest.raises(ValueError, match="damaged"):
            restored(each)
