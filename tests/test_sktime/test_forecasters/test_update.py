import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sktime.split import ExpandingWindowSplitter
from support import forecasters, name_of, positive_series

from sktime_transformed import (
    BoxCox,
    DataWarning,
    GaussianARIMA,
    Johnson,
    Marginal,
    SupportError,
    TransformedARIMA,
)
from sktime_transformed._kernels.kalman import run_filter

Y = positive_series()
MORE = [TransformedARIMA(Marginal("gamma")), TransformedARIMA(Johnson("SU"), difference_lags=(1,))]
every = pytest.mark.parametrize("model", forecasters() + MORE, ids=name_of)


def assert_same_forecasts(left, right):
    assert left.cutoff.equals(right.cutoff)
    assert_frame_equal(left.predict_interval([-3, 1, 3]), right.predict_interval([-3, 1, 3]))


@every
def test_refitting_is_fitting_on_everything(model):
    assert_same_forecasts(model.clone().fit(Y[:50]).update(Y[45:]), model.clone().fit(Y))


@every
def test_overlapping_repeated_and_old_batches_count_once(model):
    once, often = model.clone().fit(Y[:50]), model.clone().fit(Y[:50])
    params = once.params_
    once.update(Y[50:], update_params=False)
    for batch in (Y[40:53], Y[50:53], Y[53:54], Y, Y[:20]):
        often.update(batch, update_params=False)
    assert_same_forecasts(once, often)
    assert_series_equal(often.params_, params)


def test_filtering_gives_the_autoregressions_forecast(lynx):
    z = np.log(lynx)
    model = GaussianARIMA((2, 0, 0)).fit(z[:100]).update(z[100:], update_params=False)
    mean, first, second, _ = model.params_
    expected = mean + first * (z.iloc[-1] - mean) + second * (z.iloc[-2] - mean)
    assert model.predict(1).item() == pytest.approx(expected)
    assert model.predict(1).item() == pytest.approx(7.76, abs=0.005)


def test_only_the_batch_is_filtered(internals):
    model = GaussianARIMA().fit(Y[:55])
    model.predict(1)
    calls = internals.watch(run_filter)
    model.update(Y[:58], update_params=False).predict(2)
    assert [call.arguments[0].shape[1] for call in calls] == [3, 2]


@pytest.mark.parametrize("model", forecasters()[:3], ids=name_of)
def test_a_gap_keeps_its_place_and_can_be_filled_later(model):
    gapped = model.clone().fit(Y[:50]).update(Y[55:], update_params=False)
    holed = Y.mask(Y.index.isin(Y.index[50:55]))
    assert_same_forecasts(gapped, model.clone().fit(Y[:50]).update(holed, update_params=False))
    gapped.update(Y[50:55], update_params=False).update(holed, update_params=False)
    assert_same_forecasts(gapped, model.clone().fit(Y[:50]).update(Y, update_params=False))


@every
def test_revised_values_replace_the_old_with_a_warning(model):
    revised = Y.copy()
    revised.iloc[-2] *= 1.1
    with pytest.warns(DataWarning, match="revised 1 value"):
        updated = model.clone().fit(Y).update(revised[-4:])
    assert_same_forecasts(updated, model.clone().fit(revised))


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize(
    ("value", "error"), [(-1.0, SupportError), (np.inf, ValueError), ("many", TypeError)]
)
def test_a_refused_update_changes_nothing(value, error, refit):
    model = TransformedARIMA(BoxCox()).fit(Y[:50])
    batch = pd.Series([20.0, value], Y.index[50:52])
    with pytest.raises(error):
        model.update(batch, update_params=refit)
    with pytest.raises(error):
        model.update_predict_single(batch, 1, update_params=refit)
    assert_same_forecasts(model, model.clone().fit(Y[:50]))


def test_earlier_data_need_a_refit():
    model = GaussianARIMA().fit(Y[10:])
    with pytest.raises(ValueError, match="before the fitted series"):
        model.update(Y[:10], update_params=False)
    assert_same_forecasts(model.update(Y[:10]), model.clone().fit(Y))


def test_update_with_regressors():
    X = pd.DataFrame({"x": np.cos(np.arange(60.0))}, Y.index)
    model = GaussianARIMA(drift=True).fit(Y[:50], X)
    with pytest.raises(ValueError, match=r"needs the columns \['x'\]"):
        model.update(Y[50:55])
    const, drift, beta, phi, _ = model.update(Y[50:55], X, update_params=False).params_
    trend = const + drift * np.arange(1, 61) + beta * X["x"]
    assert model.predict(1, X).item() == pytest.approx((trend + phi * (Y - trend).shift()).iloc[55])


def test_update_predict_gives_the_one_step_forecasts():
    model = TransformedARIMA().fit(Y[:50])
    filtered = model.clone().fit(Y[:50]).update(Y, update_params=False)
    assert_series_equal(
        model.update_predict(Y[50:], update_params=False), filtered.predict(range(-8, 1))
    )
    assert model.cutoff[0] == Y.index[49]
    # Windows that end inside the training data must not see what follows them.
    cv = ExpandingWindowSplitter(fh=[1], initial_window=30)
    early = model.update_predict(Y, cv, update_params=False, reset_forecaster=False)
    assert_allclose(early, filtered.predict(range(-29, 1)))
    assert model.cutoff[0] == Y.index[58]
