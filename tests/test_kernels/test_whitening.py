"""The regression's filters, against scipy's and pandas'."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from sktime_transformed._kernels.whitening import discounted_sums, whiten_rows

ROWS = np.random.default_rng(0).normal(size=(3, 200))


@pytest.mark.parametrize("period", [1, 7, 168])
@pytest.mark.parametrize("polynomial", [[1.0], [1, -0.5, -0.1, -0.1, 0, 0, 0.2], np.ones(300)])
def test_rows_are_filtered_and_lose_their_weighted_season(polynomial, period):
    weights, white = np.random.default_rng(1).uniform(size=200), np.empty(ROWS.shape)
    whiten_rows(ROWS, np.array(polynomial, float), weights, period, white)
    before = np.tile(ROWS[:, :7].mean(axis=1, keepdims=True), 300)
    filtered = signal.lfilter(polynomial, 1, np.hstack([before, ROWS]))[:, 300:]
    places = np.arange(200) % period
    sums = pd.DataFrame((filtered * weights).T).groupby(places).transform("sum").to_numpy().T
    assert_allclose(white, filtered - sums / np.bincount(places, weights)[places], atol=1e-11)


def test_discounted_sums_are_a_first_order_filter():
    known = np.arange(200) % 9 > 0
    sums = discounted_sums(ROWS, known, 0.9, np.flatnonzero(known)[[0, 5, 5, 150]])
    assert_allclose(sums, signal.lfilter([1], [1, -0.9], ROWS[:, known])[:, [0, 5, 5, 150]])
