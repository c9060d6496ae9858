"""Seeded tables whose series fail, fade, end, start and replace one another, beside sound ones."""

import numpy as np
import pandas as pd

IDS, HORIZON, LENGTH = ["region", "store"], 4, 60
DAYS = pd.date_range("2024-01-01", periods=LENGTH + HORIZON)
TROUBLES = ["fails", "fades", "ends", "starts", "is new", "is wild", "is replaced"]


def _rows(region, store, values, first=0):
    days = DAYS[first : first + len(values)]
    return pd.DataFrame({"region": region, "store": store, "ds": days, "y": values})


def _troubled(trouble, rng, region):
    y = rng.choice([30, 300, 3000]) * rng.lognormal(0, rng.choice([0.05, 0.3]), LENGTH)
    change = int(rng.integers(LENGTH // 2, LENGTH - 1))
    if trouble == "fails":
        y = np.r_[y[:5], ["closed"], y[6:-1], 1.5 * y[-1]]
    elif trouble == "fades":
        y[change:] *= 0.7 ** np.arange(LENGTH - change)
    elif trouble == "ends":
        y = y[:change]
    elif trouble == "starts":
        return _rows(region, trouble, y[change:], change)
    elif trouble == "is new":
        return _rows(region, trouble, y[-1:], LENGTH - 1)
    elif trouble == "is wild":
        y *= rng.lognormal(0, 1.2, LENGTH)
    else:
        old, new = _rows(region, "old", y[:change]), _rows(region, "new", y[change:], change)
        return pd.concat([old, new])
    return _rows(region, trouble, y)


def draw(seed):
    """The sound series, which sell 100 with a deviation of 5, and the table with the others."""
    rng = np.random.default_rng(seed)
    sound = pd.concat(
        _rows(region, store, rng.normal(100, 5, LENGTH)) for region in "ns" for store in "ab"
    )
    troubles = {TROUBLES[seed % len(TROUBLES)], *rng.choice(TROUBLES, seed // len(TROUBLES) % 3)}
    others = [_troubled(trouble, rng, rng.choice(["n", "s"])) for trouble in sorted(troubles)]
    return sound, pd.concat([sound, *others], ignore_index=True).astype({"y": str})
