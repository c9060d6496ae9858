"""What holds for the totals of any table, however its series come and go."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from drawn_hierarchies import HORIZON, IDS, TROUBLES, draw
from numpy.testing import assert_allclose
from scipy import stats
from shared_tables import NUMBERS, in_pandas
from shared_totals import TOTAL, check_means_add_up

from sktime_transformed import AutoTransformedARIMA, forecast

pytestmark = [
    pytest.mark.filterwarnings(f"ignore::sktime_transformed.{kind}Warning")
    for kind in ("Data", "Fallback", "Outlier")
]
QUANTILES = ["lower_95", "lower_80", "median", "upper_80", "upper_95"]
SEASON = np.array([0.8, 0.8, 0.9, 1, 1.1, 1.2, 1.4, 1.3, 1, 0.9, 0.8, 1.1])
MONTHS = pd.date_range("2019-01-01", periods=84, freq="MS")


def options_for(seed):
    return {
        "id_col": IDS,
        "totals": [["region"], ["store"], []] if seed % 4 == 3 else True,
        "absent": "gap" if seed % 5 == 4 else "zero",
        "model": AutoTransformedARIMA(sp="auto", cross_learning=seed % 6 == 5),
    }


def check_totals_cover_their_members(result):
    rows = result.dropna(subset="mean")
    assert (np.diff(rows[QUANTILES]) >= 0).all()
    for key, total in rows[(rows[IDS] == TOTAL).any(axis=1)].groupby(IDS):
        kept = [name for name, id_ in zip(IDS, key, strict=True) if id_ != TOTAL]
        members = rows.merge(total[[*kept, "ds"]]).groupby("ds")[QUANTILES].max()
        assert (total[QUANTILES].to_numpy() >= members.to_numpy()).all()


@pytest.mark.sweep(quick=3)
@pytest.mark.parametrize("seed", range(3 * len(TROUBLES)))
def test_troubled_series_leave_the_sound_ones_as_they_were(seed):
    sound, table = draw(seed)
    options = options_for(seed)
    result = forecast(table, HORIZON, **options)
    check_means_add_up(result.dropna(subset="mean"))
    check_totals_cover_their_members(result)
    before = forecast(sound, HORIZON, **options)
    before = before[(before[IDS] != TOTAL).all(axis=1)]
    after = before[[*IDS, "ds"]].merge(result)
    assert_allclose(after[NUMBERS], before[NUMBERS], atol=0.5 * 5)


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("seed", range(2 * len(TROUBLES), 3 * len(TROUBLES), 2))
def test_partitions_threads_and_order_change_nothing(seed):
    table, options = draw(seed)[1], options_for(seed) | {"cumulative": seed % 4 == 0}
    expected = in_pandas(forecast(table, HORIZON, **options))
    check_totals_cover_their_members(expected)
    lazy = dd.from_pandas(table.sample(frac=1, random_state=0, ignore_index=True), npartitions=3)
    found = in_pandas(forecast(lazy, HORIZON, n_jobs=2, **options))
    assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-6, atol=1e-6)


def shops(values):
    days = pd.date_range("2022-01-03", periods=values.shape[1])
    rows = pd.MultiIndex.from_product([list("abcd"), days], names=["unique_id", "ds"])
    return pd.DataFrame({"y": values.ravel()}, rows).reset_index()


def test_a_failed_shop_takes_the_correction_itself():
    rng = np.random.default_rng(0)
    y = rng.normal(100, 5, (4, 200)).astype(object)
    y[0] = [*1000 * rng.lognormal(0, 0.3, 199), 1500]
    y[0, 5] = "closed"
    means = forecast(shops(y), 14, totals=True).groupby("unique_id")["mean"]
    assert_allclose([means.min()[["b", "c", "d"]], means.max()[["b", "c", "d"]]], 100, atol=3)
    assert_allclose(means.mean()[TOTAL], 300 + 1000 * np.exp(0.3**2 / 2), rtol=0.1)


def test_a_discontinued_item_does_not_drag_the_others():
    y = np.random.default_rng(0).normal(100, 5, (4, 200))
    y[0] = np.r_[10 * y[0, :-30], np.zeros(30)]
    result = forecast(shops(y).query("y > 0"), 14, totals=True, absent="zero")
    steady = result[result["unique_id"].isin(list("bcd"))]
    assert_allclose(steady["mean"], 100, atol=3)
    assert np.diff(stats.norm.cdf(steady[["lower_80", "upper_80"]], 100, 5)).mean() > 0.7


def product_lines(ids_of):
    """Four lines that sell 250 a month; `ids_of` gives a line's id in each month, or None."""
    rng, months = np.random.default_rng(0), np.arange(72)
    sales = 250 * np.tile(SEASON, 6) * rng.lognormal(0, 0.04, (4, 72))
    lines = (
        pd.DataFrame({"unique_id": ids_of(line, months), "ds": MONTHS[:72], "y": sales[line]})
        for line in range(4)
    )
    return pd.concat(lines).dropna()


def replaced(line, months):
    return [f"{line}-{(month + 12 - 4 * line) // 18}" for month in months]


def opened_late(line, months):
    return [f"{line}" if month >= 60 * (line == 0) else None for month in months]


@pytest.mark.parametrize("ids_of", [replaced, opened_late])
def test_a_total_believes_the_history_that_forecast_it_better(ids_of):
    result = forecast(product_lines(ids_of), 12, totals=True, absent="zero")
    total = result[result["unique_id"] == TOTAL]
    assert np.abs(total["mean"] / (1000 * SEASON) - 1).mean() < 0.018
    assert (total["upper_95"] - total["lower_95"]).mean() < 400


def test_an_announced_id_adds_to_a_total_that_keeps_its_history():
    table, model = product_lines(replaced), AutoTransformedARIMA(sp="auto", cross_learning=True)
    future = pd.DataFrame({"unique_id": "announced", "ds": MONTHS[72:]})
    result = forecast(table, 12, totals=True, absent="zero", model=model, future=future)
    means = result.pivot(index="ds", columns="unique_id", values="mean")
    assert np.abs((means[TOTAL] - means["announced"]) / (1000 * SEASON) - 1).mean() < 0.018
