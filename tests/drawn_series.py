"""Series with a known truth, whose traits and Auto's arguments are drawn in combination.

`exercise` takes one through every public method and checks that they agree; `judged` scores its
forecast against the truth. benchmarks/combinations.py runs both on thousands.
"""

import pickle
import warnings
from dataclasses import dataclass, field

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter
from numpy.testing import assert_allclose
from scipy import signal

from sktime_transformed import AutoTransformedARIMA, ConvergenceWarning, DataWarning, forecast

LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
N_FUTURES, N_UPDATE = 300, 3


@dataclass(frozen=True)
class Calendar:
    freq: str | None  # None for whole steps.
    lengths: tuple[int, int]
    horizon: int
    season: int  # The short one; 0 for none.
    year: float  # 0 if no series is long enough to show it.
    zone: str | None = None


CALENDARS = [
    Calendar("h", (100, 900), 30, 24, 0),
    Calendar("h", (300, 700), 30, 24, 0, "Europe/Berlin"),
    Calendar("D", (20, 300), 21, 7, 0),
    Calendar("D", (700, 1300), 28, 7, 365.25),
    Calendar("B", (40, 300), 15, 5, 0),
    Calendar("W", (15, 260), 13, 0, 52.18),
    Calendar("W", (15, 260), 13, 0, 52.18),
    Calendar("MS", (8, 110), 12, 12, 12),
    Calendar("ME", (8, 110), 12, 12, 12),
    Calendar("QS", (8, 50), 6, 4, 4),
    Calendar("YS", (5, 40), 4, 0, 0),
    Calendar(None, (5, 150), 10, 6, 0),
]


@dataclass
class Case:
    calendar: Calendar
    n: int
    traits: list = field(default_factory=list)
    arguments: dict = field(default_factory=dict)
    y: pd.Series = None  # The past, with its faults.
    X: pd.DataFrame = None  # Covers the horizon too.
    futures: np.ndarray = None  # Draws from the true distribution: (draw, step).

    def __str__(self):
        return f"{self.n} {self.calendar.freq}, {', '.join(self.traits)}, {self.arguments}"


class _Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, 2718])
        calendar = self.calendar = CALENDARS[self.rng.integers(len(CALENDARS))]
        self.n = int(self.rng.integers(*calendar.lengths))
        self.case, self.steps = Case(calendar, self.n), np.arange(self.n + calendar.horizon)
        self.index = pd.RangeIndex(len(self.steps))
        if calendar.freq:
            start = pd.Timestamp("1980-01-01") + pd.Timedelta(days=int(self.rng.integers(9000)))
            self.index = pd.date_range(
                start, periods=len(self.steps), freq=calendar.freq, tz=calendar.zone
            )
        self.columns = {}

    def pick(self, *choices):
        """One of the (name, chance, whether it is possible), or None; noted as a trait."""
        draw = self.rng.random()
        for name, chance, possible in choices:
            draw -= chance
            if draw < 0:
                self.case.traits += [name] if possible else []
                return name if possible else None
        return None

    def maybe(self, name, chance, possible=True):
        return self.pick((name, chance, possible)) is not None

    def trend(self):
        time = self.steps / self.n
        courses = {"rise": 2**time, "fall": 0.5**time, "plateau": 1.2 + np.tanh(8 * time - 2.5)}
        trend = courses.get(self.pick(*((name, 0.13, True) for name in courses)), 1 + 0 * time)
        if self.maybe("new level", 0.1, self.n >= 50):
            trend = trend * np.where(time < 0.55, 1, self.rng.choice([0.35, 3]))
        return trend

    def seasons(self):
        calendar, factors = self.calendar, np.ones(len(self.steps))
        period = calendar.season
        if self.maybe("season", 0.7, 0 < 4 * period <= self.n):
            places = self.index.hour if calendar.freq == "h" else self.steps % period
            profile = 1 + 0.4 * np.sin(2 * np.pi * np.arange(period) / period + self.rng.random())
            if self.maybe(
                "shut places", 0.25, period > 4 and self.n > (7 if calendar.freq else 20) * period
            ):
                profile[: period // 4] = 0
            factors *= profile[places]
        if calendar.freq == "W" and self.n >= 60 and self.n % 5 == 0:
            self.case.traits.append("order cycle")
            factors[::3] *= 2
        if calendar.year > 12 and self.n > 2.5 * calendar.year:
            angle = 2 * np.pi * (self.steps / calendar.year + self.rng.random())
            kind = self.pick(("year", 0.5, True), ("off season", 0.2, self.n > 3 * calendar.year))
            factors *= {"year": 1 + 0.3 * np.cos(angle), "off season": np.cos(angle) > 0}.get(
                kind, 1
            )
        return factors

    def special_days(self):
        factors, is_long = np.ones(len(self.steps)), self.calendar.year == 365.25
        if self.maybe("holidays", 0.3, self.calendar.freq is not None):
            self.case.arguments["holidays"] = country = str(self.rng.choice(["US", "DE"]))
            days = holidays.country_holidays(country, years=set(self.index.year))
            is_off = np.isin(self.index.date, list(days))
            kind = self.pick(("holiday rush", 0.4, is_long), ("holiday closure", 0.4, is_long))
            factors[is_off] = {"holiday rush": 1.8, "holiday closure": 0}.get(kind, 1)
        if self.maybe("payday", 0.12, self.calendar.freq == "D" and self.n > 180):
            factors[self.index.day == 15] *= 1.7
        if is_long and self.n > 500 and self.n % 4 == 0:
            self.case.traits.append("feasts")
            sundays = [easter(year) for year in set(self.index.year)]
            factors[np.isin(self.index.date, sundays) | (self.index.day_of_year == 1)] *= 0.5
        return factors

    def regressors(self):
        size, factors = len(self.steps), np.ones(len(self.steps))
        if self.maybe("offer", 0.25, self.n >= 40):
            self.columns["offer"] = self.rng.random(size) < 0.25
            factors *= np.where(self.columns["offer"], 1.5, 1)
            if self.n % 2:
                self.case.traits.append("lasting offer")
                factors *= np.exp(signal.lfilter([0, 0.25], [1, -0.5], self.columns["offer"]))
        if self.maybe("weather", 0.15, self.n >= 200):
            self.columns["heat"] = 15 + 6 * self.rng.normal(size=size)
            factors *= 1 + 0.04 * np.abs(self.columns["heat"] - 15)
        if self.maybe("open flag", 0.08, self.n >= 80):
            self.columns["open"] = self.rng.random(size) > 0.12
            factors *= self.columns["open"]
        if self.maybe("season as X", 0.12, 0 < self.calendar.season <= min(12, self.n / 3)):
            self.columns["place"] = [f"p{step % self.calendar.season}" for step in self.steps]
        if self.maybe("useless X", 0.12):
            self.columns |= {"noise": self.rng.normal(size=size), "fixed": 2.0}
        return factors

    def values(self, means):
        """Around `means`, which has a row for each draw."""
        rng, is_long = self.rng, self.n >= 60
        kind = self.pick(
            ("few", 0.15, self.n >= 30),
            ("dozens", 0.15, True),
            ("lumps", 0.1, is_long),
            ("showers", 0.08, is_long),
            ("signed", 0.08, True),
        )
        if kind in ("few", "dozens"):
            return 1.0 * rng.poisson(means * (1.5 if kind == "few" else 35))
        noisy = means * rng.lognormal(0, rng.uniform(0.05, 0.25), means.shape)
        if kind == "lumps":
            return np.round(120 * noisy) * (rng.random(means.shape) < 0.3)
        if kind == "showers":
            return noisy * rng.exponential(size=means.shape) * (rng.random(means.shape) < 0.6)
        return (noisy - 1.1 * (means > 0) if kind == "signed" else noisy) * 10 ** rng.uniform(-2, 5)

    def capped(self, values):
        """One series in seven is cut off at a ceiling, which Auto is not told."""
        if self.n < 100 or self.n % 7:
            return values
        self.case.traits.append("ceiling")
        past = values[0, : self.n]
        return np.minimum(values, np.quantile(past[past != 0], 0.8, method="lower"))

    def spoiled(self, y):
        y, n = y.copy(), self.n
        rows = self.rng.permutation(int(0.8 * n))
        if self.maybe("typo", 0.12, n >= 30):
            y[rows[0]] = 30 * np.abs(y).max()
        if self.maybe("codes", 0.08, n >= 100 and np.abs(y).max() < 900):
            y[rows[1 : 2 + n // 40]] = -9999
        if self.maybe("stock-out", 0.08, n >= 100):
            y[n // 3 : n // 3 + n // 15] = 0
        if self.maybe("launch", 0.1, n >= 60 and not self.calendar.year):
            y[: n // 5] = 0
        if self.maybe("gaps", 0.2, n >= 12):
            y[rows[-(1 + n // 15) :]] = np.nan
        return y

    def arguments(self, y):
        arguments, calendar = self.case.arguments, self.calendar
        season = 3 if "order cycle" in self.case.traits else calendar.season
        named = [period for period in (season, calendar.year) if period]
        arguments["sp"] = named if self.maybe("named sp", 0.25, bool(named)) else "auto"
        is_clean = not {"typo", "codes", "stock-out", "launch"} & set(self.case.traits)
        is_whole, is_positive = not (y % 1 > 0).any(), "signed" not in self.case.traits
        options = {
            "mean": ({"prediction": "optimal"}, True),
            "one member": ({"pool": False}, True),
            "unscreened": ({"outliers": None}, is_clean),
            "floor": ({"limits": (0, None)}, is_positive and "codes" not in self.case.traits),
            "counts": ({"counts": True}, is_whole and is_positive and is_clean),
            "no counts": ({"counts": False}, True),
            "plug-in": ({"parameter_uncertainty": False}, True),
            "narrow": ({"transformers": ["none", "log"], "d": [0, 1]}, self.n < 300),
            "cross-learning": ({"cross_learning": True}, True),
        }
        for name, (given, possible) in options.items():
            arguments |= given if self.maybe(name, 0.08, possible) else {}
        if is_clean and is_positive and self.n % 7 == 1:
            self.case.traits.append("two limits")
            arguments["limits"] = (0, np.ceil(max(y.max(), self.case.futures.max())))


def draw(seed):
    drawn = _Draw(seed)
    case, n, rng = drawn.case, drawn.n, drawn.rng
    course = drawn.trend() * drawn.seasons() * drawn.special_days() * drawn.regressors()
    shocks = rng.normal(size=(N_FUTURES, len(course))) * drawn.maybe("wander", 0.4) * 0.2 / n**0.5
    shocks[:, :n] = shocks[0, :n]
    values = drawn.capped(drawn.values(course * np.exp(shocks.cumsum(axis=1))))
    case.y, case.futures = pd.Series(drawn.spoiled(values[0, :n]), drawn.index[:n]), values[:, n:]
    case.X = pd.DataFrame(drawn.columns, drawn.index) if drawn.columns else None
    drawn.arguments(case.y)
    return case


def _check_predictions(model, case):
    steps, X = np.arange(1, case.calendar.horizon + 1), case.X
    quantiles = model.predict_quantiles(steps, X, LEVELS).to_numpy()
    assert np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all()
    assert_allclose(model.predict_interval(steps, X, 0.8), quantiles[:, [1, 3]], rtol=1e-6)
    distribution, slack = model.predict_proba(steps, X), 1e-9 * np.abs(quantiles).max()
    means, variances = (own.to_numpy().ravel() for own in (distribution.mean(), distribution.var()))
    assert np.isfinite(means + variances).all()
    assert_allclose(model.predict_var(steps, X).to_numpy().ravel(), variances)
    points = means if model.prediction == "optimal" else quantiles[:, 2]
    assert_allclose(model.predict(steps, X), points, rtol=1e-6, atol=slack)
    assert (distribution.cdf(quantiles[:, [3]] + slack).to_numpy() > 0.9 - 1e-6).all()

    # Five standard errors of a share of 2,000 paths.
    paths = model.sample_paths(steps, 2000, X, random_state=0).to_numpy()
    assert ((paths <= quantiles[:, [2]] + slack).mean(axis=1) > 0.5 - 0.056).all()
    assert ((paths < quantiles[:, [2]] - slack).mean(axis=1) < 0.5 + 0.056).all()
    assert ((paths <= quantiles[:, [3]] + slack).mean(axis=1) > 0.9 - 0.034).all()
    assert_allclose(model.predict_total(steps[:2], X)["mean"], means[:2].sum(), atol=slack)
    covariance = model.predict_var(steps[:2], X, cov=True)
    assert_allclose(np.diag(covariance), variances[:2], rtol=1e-4, atol=slack**2)
    return quantiles


def _check_reports(model, case):
    steps = [-2, 0, 1, case.calendar.horizon]
    parts, points = model.predict_components(steps, case.X), model.predict(steps, case.X)
    assert_allclose(parts.sum(axis=1, skipna=False), points, atol=1e-9 * case.y.abs().max())
    assert np.isfinite(parts.iloc[2:]).all(axis=None)
    assert "Periods" in str(model.summary())
    assert model.outliers_.index.isin(case.y.index).all()
    # A named model searches further than Auto does, and rightly warns if it ends on unit roots.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        assert np.isfinite(model.best_.clone().fit(case.y).predict([1])).all()


def exercise(case):
    """Raises if anything breaks or disagrees; gives the quantiles and the mean over the horizon."""
    y, X, horizon = case.y, case.X, case.calendar.horizon
    steps, unfitted = np.arange(1, horizon + 1), AutoTransformedARIMA(**case.arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)  # They are about the data, and are earned.
        model = unfitted.clone().fit(y[:-N_UPDATE], X)
        model = pickle.loads(pickle.dumps(model)).update(y[-N_UPDATE:], X, update_params=False)
        filtered = model.predict_quantiles(steps, X, LEVELS)
        assert np.isfinite(filtered).all(axis=None)
        loaded = pickle.loads(pickle.dumps(model))
        assert_allclose(loaded.predict_quantiles(steps, X, LEVELS), filtered, rtol=1e-6)

        quantiles = _check_predictions(model.update(y[-1:], X, update_params=True), case)
        _check_reports(model, case)

        table = (pd.DataFrame(index=y.index) if X is None else X).assign(y=y)
        table = table.rename_axis("ds").reset_index()
        result = forecast(table, horizon, model=unfitted, level=None, quantiles=LEVELS)
    assert result["failure"].isna().all()
    assert_allclose(result.filter(like="quantile"), quantiles, rtol=1e-6)
    return quantiles, result["mean"].to_numpy()


def judged(case, quantiles, means):
    """(What is silly about a forecast, or None; its pinball loss over that of the truth)."""
    futures, levels = case.futures, np.array(LEVELS)
    size = np.abs(futures).mean() + 0.1 * case.y[case.y > -9999].abs().median() + 1e-9

    def loss(candidate):
        gaps = futures[..., None] - candidate
        return (gaps * (levels - (gaps < 0))).mean() + 0.01 * size

    ratio = loss(quantiles) / loss(np.quantile(futures, levels, axis=0).T)
    largest = max(np.abs(futures).max(), case.y[case.y > -9999].abs().max())
    is_shut = ~futures.any(axis=0)
    faults = {
        "exploded": np.abs(quantiles).max() > 10 * largest or np.abs(means).max() > 3 * largest,
        "sells while shut": is_shut.any() and np.abs(quantiles[is_shut, 2]).mean() > 0.2 * size,
        "far off": ratio > 4,
    }
    return next((name for name, holds in faults.items() if holds), None), ratio
