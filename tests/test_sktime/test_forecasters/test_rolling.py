"""The one place where the package reads the call stack, and what it assumes of sktime there."""

import pytest
from numpy.testing import assert_allclose
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.compose import Id
from support import positive_series

from sktime_transformed import GaussianARIMA
from sktime_transformed._sktime.patches.sktime import is_in_wrappers_update_predict

pytestmark = pytest.mark.filterwarnings("ignore:::sktime[.]")

Y = positive_series()


def test_the_stack_is_read_for_old_data_only(internals):
    looks = internals.watch(is_in_wrappers_update_predict)
    model = GaussianARIMA().fit(Y[:50]).update(Y[45:52]).update(Y[:54], update_params=False)
    model.predict_interval(3)
    model.update_predict(Y, ExpandingWindowSplitter([1], 50, step_length=4))
    (Id() * GaussianARIMA()).fit(Y[:56]).update_predict(Y, ExpandingWindowSplitter([1], 57))
    assert not looks
    model.update(Y[:30])
    assert [look.result for look in looks] == [False]


def test_sktimes_wrappers_still_move_their_origin_as_assumed(internals):
    looks = internals.watch(is_in_wrappers_update_predict)
    wrapper = (Id() * GaussianARIMA()).fit(Y)
    forecasts = wrapper.update_predict(Y, ExpandingWindowSplitter([1], 58), update_params=False)
    assert looks, (
        "sktime's update_predict no longer hands old windows to update. If it now tells the "
        "forecaster its origin, use that, and delete is_in_wrappers_update_predict."
    )
    assert all(look.result for look in looks), (
        "sktime's wrappers no longer roll under BaseForecaster.update_predict, so their forecasts "
        "would use data from after the origin. Mend is_in_wrappers_update_predict."
    )
    assert_allclose(forecasts.squeeze(), wrapper.forecaster_.predict([-1, 0]).squeeze())
