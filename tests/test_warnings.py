"""Other libraries are given no cause to warn, as silencing them is not safe on threads."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sktime_transformed
from sktime_transformed._data.containers.cleaning import to_times
from sktime_transformed._maps.scipy_families import at_normal_scores


@pytest.mark.parametrize(
    ("pattern", "allowed"),
    [
        # A helper process works on one thread, and silences nothing: the caller redoes what warns.
        (r"catch_warnings|simplefilter|filterwarnings", ["processes.py"]),
        (r"np\.(timedelta|datetime)64\([^,]*\)", []),
    ],
)
def test_the_source_has_no_warning_filter_and_no_time_without_a_unit(pattern, allowed):
    sources = Path(sktime_transformed.__file__).parent.rglob("*.py")
    found = [path.name for path in sources if re.search(pattern, path.read_text("utf-8"))]
    assert found == allowed


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%m-%d-%Y %H:%M", "%d %m %Y", "%Y/%m/%d"),
        *("%Y.%m.%d %H:%M", "%d %b %Y", "%b %d, %Y %H:%M", "%a, %d %b %Y", "%d/%m/%y", "%d-%b-%y"),
    ],
)
@pytest.mark.parametrize("start", ["2024-01-01", "2024-01-20"])
def test_text_is_read_in_silence(form, start):
    days = pd.date_range(start, periods=45)
    assert to_times(days.strftime(form), "y").equals(days)


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M%z", "%d/%m/%Y %H:%M %z"])
@pytest.mark.parametrize(("start", "hours_ahead"), [("2024-01-20", 1), ("2024-03-20", 0)])
def test_one_offset_is_kept_and_several_give_utc(form, start, hours_ahead):
    days = pd.date_range(start, periods=30, tz="Europe/Berlin")
    found = to_times(days.strftime(form), "y")
    assert (found == days).all()
    assert found[0].utcoffset() == pd.Timedelta(hours=hours_ahead)


def test_far_quantiles_of_a_beta_distribution_are_found_in_silence():
    quantiles = at_normal_scores(stats.beta, (2.0, 5.0), np.array([-30.0, -9.0, 30.0]))
    # Near 0 the cdf is 15 x^2.
    near_zero = np.sqrt(stats.norm.cdf([-30, -9]) / 15)
    assert_allclose(quantiles, [*near_zero, 1], atol=1e-90)
