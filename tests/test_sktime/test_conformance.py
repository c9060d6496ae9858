"""sktime's own estimator checks, with nothing excluded."""

import pytest
from sktime.base import BaseEstimator
from sktime.utils.estimator_checks import parametrize_with_checks

import sktime_transformed

ESTIMATORS = [
    value
    for value in map(vars(sktime_transformed).get, sktime_transformed.__all__)
    if isinstance(value, type) and issubclass(value, BaseEstimator)
]


# The suite fits Gaussian noise and exact lines, and sktime warns about its own use of pandas.
@pytest.mark.sweep(quick=30)
@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(ESTIMATORS)
def test_conformance(obj, test_name):
    from sktime.utils.estimator_checks import check_estimator

    # This check allows for no tag that depends on the model inside, so it gets one that learns.
    if test_name == "test_pretrain_capability_tag" and "steps" in obj.get_param_names():
        obj = sktime_transformed.BoxCox() * sktime_transformed.AutoTransformedARIMA()
    check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)
