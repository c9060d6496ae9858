"""Automatic forecasters saved by a release give every result that they gave then."""

import pickle

import numpy as np
import pytest
import saved_pools
import saved_steps
from numpy.testing import assert_allclose
from saved_cases import SAVED, read

BEHAVIOURS = {
    name: behaviour for name, _, behaviour in (*saved_pools.built(), *saved_steps.built())
}
FIXTURES = [
    (path.parent.name, name)
    for path in sorted(SAVED.glob("*/*.pickle.gz"))
    if (name := path.name.split(".")[0]) in BEHAVIOURS
]
# Undecided outliers, and regressors far from their past, warn by design.
pytestmark = [
    pytest.mark.filterwarnings("ignore::sktime_transformed.exceptions.OutlierWarning"),
    pytest.mark.filterwarnings("ignore:.*far outside its past values"),
]


# Their updates bring a new level, whose size today's rules estimate a little differently.
NEW_LEVELS = {("format_2", "pool_undecided_lasts"), ("format_3", "pool_undecided_lasts")}
# These series' updates bring extreme values, which today's rules judge differently.
REJUDGED = dict.fromkeys(["steps_regions", "steps_fallback"], ("'a'", "'d'", "'f'", "'h'"))


@pytest.mark.sweep(quick=15)
@pytest.mark.parametrize("saved_again", [False, True], ids=["as_released", "saved_again"])
@pytest.mark.parametrize(("folder", "name"), FIXTURES)
def test_a_saved_pool_gives_what_it_gave(folder, name, saved_again):
    content, expected = read(SAVED / folder, name)
    if saved_again:
        content = pickle.dumps(pickle.loads(content))
    found = BEHAVIOURS[name](pickle.loads(content))
    for result, table in expected.items():
        assert found[result]["index"] == table["index"], result
        if result.endswith("components"):  # They explain a forecast; only their sum is promised.
            totals = [np.sum(each["values"], axis=1) for each in (found[result], table)]
            assert_allclose(*totals, rtol=1e-6, atol=1e-8, err_msg=result)
            continue
        if result == "updated quantiles" and (folder, name) in NEW_LEVELS:
            ratios = np.divide(found[result]["values"], table["values"])
            assert_allclose(ratios, ratios.mean(), rtol=0.01)
            assert abs(ratios.mean() - 1) < 0.04
            continue
        assert found[result]["columns"] == table["columns"], result
        # An update fits a series that had no values, and by today's rules.
        left_out = ("'new'", *REJUDGED.get(name, ())) if result == "updated quantiles" else ()
        kept = [not any(key in row for key in left_out) for row in table["index"]]
        values = [np.compress(kept, each["values"], axis=0) for each in (found[result], table)]
        assert_allclose(*values, rtol=1e-6, atol=1e-8, err_msg=result)
