"""Models saved by every released version must load, forecast and update as they did.

Never rewrite a fixture. When the format version rises, run this file to add that version's,
under the oldest pandas supported, since pandas reads old pickles but not newer ones.
"""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.base import load
from support import DATA, positive_series

import sktime_transformed as st
from sktime_transformed._estimators.storage import FORMAT_VERSION

SAVED = DATA / "saved"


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


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("name", cases())
def test_a_saved_model_behaves_as_it_did(name, version):
    folder = SAVED / f"format_{version}"
    expected, last_label = json.loads((folder / "expected.json").read_text())[name]
    model = load(folder / f"{name}.zip")
    assert model.get_params(deep=False).keys() == type(model)().get_params(deep=False).keys()
    values, label = behaviour(model, *cases()[name][1:])
    assert_allclose(values, expected, rtol=1e-6)
    assert label == last_label


def test_a_newer_format_is_refused(monkeypatch):
    from sktime_transformed._estimators import storage

    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", FORMAT_VERSION + 1)
        saved = pickle.dumps(st.GaussianARIMA().fit(positive_series()))
    with pytest.raises(ValueError, match="upgrade the package"):
        pickle.loads(saved)


if __name__ == "__main__":
    folder, expected = SAVED / f"format_{FORMAT_VERSION}", {}
    folder.mkdir(parents=True)
    for name, (model, y, X) in cases().items():
        times = y.index.get_level_values(-1)
        model.fit(y[times.isin(times.unique()[:-6])], X).save(folder / name).close()
        expected[name] = behaviour(model, y, X)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
