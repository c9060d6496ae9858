"""Score Auto on real series that are cut at random, and find the rare forecast that is absurd.

A seed draws a series from the folder, an origin and a length. The cut may also be summed to a
longer step, get idle regressors or named holidays, or be damaged well before its end. Its loss is
the pinball loss over the mean of that of two naive forecasts.

With --set, --without-idle or --against, two runs are compared on the same cuts. Results are kept in
benchmarks/.cache under the content of the package, so a stopped run resumes.
"""

import argparse
import hashlib
import json
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from leaderboard import literal

import sktime_transformed
from sktime_transformed import AutoTransformedARIMA
from sktime_transformed._auto.findings import pool_of, step_of
from sktime_transformed._auto.regression.step import Adjustment
from sktime_transformed._tuning.settings import DEFAULT_SETTINGS, Settings

CACHE = Path(__file__).parent / ".cache"
# The loss is that of the inner five; the outer two give the cover.
LEVELS = np.array([0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975])
# This file holds many sources, so it is drawn as if it were so many more files.
MIXED_FILE, MIXED_WEIGHT = "assorted", 20
IDLE_PREFIX = "index_"
# A forecast fails beyond this many ranges of all values, or times the worse naive loss.
ABSURD = 3.0


class Frequency(NamedTuple):
    longest_step: float  # In days.
    horizon: int
    season: int
    longest_history: int
    summed_to: str | None


FREQUENCIES = (
    Frequency(0.03, 96, 48, 6000, "h"),
    Frequency(0.05, 96, 24, 16000, "D"),
    Frequency(1, 42, 7, 2500, "W"),
    Frequency(7, 26, 52, 600, None),
    Frequency(31, 12, 12, 400, "QS"),
    Frequency(92, 8, 4, 200, None),
    Frequency(366, 5, 1, 100, None),
)


class Cut(NamedTuple):
    traits: list[str]
    y: pd.Series
    X: pd.DataFrame  # It covers the horizon too, and may have no columns.
    undamaged: pd.Series
    truth: np.ndarray
    season: int
    holidays: str | None

    def without_idle(self) -> "Cut":
        return self._replace(X=self.X.loc[:, ~self.X.columns.str.startswith(IDLE_PREFIX)])


class Result(NamedTuple):
    seed: int
    traits: str
    failure: str | None
    loss: float
    cover: float  # Of the 95% interval.
    used: list[str]  # See `mechanisms_of`.


@cache
def series_in(file: Path) -> list[tuple[str, pd.DataFrame]]:
    with warnings.catch_warnings(action="ignore"):  # Some files have no dates, and are not drawn.
        table = pd.read_csv(file, parse_dates=["time"], dtype={"id": str})
    return list(table.set_index(["id", "time"]).select_dtypes("number").groupby("id"))


def frequency_of(frame: pd.DataFrame) -> Frequency:
    days = pd.Series(frame.index).diff().median() / pd.Timedelta(days=1)
    return next(frequency for frequency in FREQUENCIES if days <= frequency.longest_step)


def draw_stretch(
    rng: np.random.Generator, files: list[Path]
) -> tuple[list[str], pd.DataFrame, Frequency] | None:
    """Return the traits and rows of a past and its horizon, or None if the draw is unusable."""
    file = files[rng.integers(len(files))]
    name, frame = series_in(file)[rng.integers(len(series_in(file)))]
    traits, frame = [f"{file.name.partition('.')[0]} {name}"], frame.droplevel("id")
    if len(frame) < 12 or not isinstance(frame.index, pd.DatetimeIndex):
        return None
    if rng.random() < 0.25 and (step := frequency_of(frame).summed_to):
        frame = frame.resample(step).sum(min_count=1).iloc[1:-1]
        traits.append(f"summed to {step}")
    if len(frame) < 12 or len(frame) < 3 * (frequency := frequency_of(frame)).horizon:
        return None
    horizon, longest = frequency.horizon, frequency.longest_history
    origin = int(rng.integers(2 * horizon, len(frame) - horizon + 1))
    length = int(np.exp(rng.uniform(np.log(3 * horizon), np.log(2 * longest))))
    frame = frame.iloc[origin - min(length, origin, longest) : origin + horizon]
    past, future = frame["y"].iloc[:-horizon], frame["y"].iloc[-horizon:]
    if min(past.iloc[-horizon:].count(), future.count()) <= horizon / 2 or past.nunique() < 2:
        return None
    return [*traits, f"{len(past)} values to {past.index[-1]}"], frame, frequency


def idle_index(rng: np.random.Generator, length: int) -> np.ndarray:
    """Return a column like a price index: smooth, trending, and unrelated to the series."""
    changes = pd.Series(rng.normal(rng.normal(0, 0.5), 1, length))
    return 100 + changes.ewm(span=5).mean().cumsum().to_numpy()


def damage(rng: np.random.Generator, past: pd.Series, horizon: int) -> tuple[str, pd.Series]:
    """Return a kind of damage and the series with it. At least the last horizon is spared."""
    y, n = past.astype(float), len(past)
    end = int(rng.integers(n // 3, n - horizon + 1))
    start = end - int(rng.integers(1, max(n // 8, 2)))
    kind = str(rng.choice(["an outage", "a stuck sensor", "another level", "typos"]))
    if kind == "an outage":
        y.iloc[start:end] = 0.0
    elif kind == "a stuck sensor":
        y.iloc[start:end] = y.median() + rng.choice([-8, 8]) * y.std(ddof=0)
    elif kind == "another level":
        y.iloc[:end] *= rng.choice([0.1, 0.3, 3])
    else:
        y.iloc[np.unique(rng.integers(end, size=min(1 + n // 100, 3)))] *= 100
    return kind, y


def draw(seed: int, folder: Path) -> Cut:
    home = folder / "data" if (folder / "data").is_dir() else folder
    if not (files := sorted(home.glob("*.csv.gz"))):
        raise SystemExit(f"{home} holds no <data>.csv.gz; see docs/benchmarks.md.")
    files += MIXED_WEIGHT * [file for file in files if file.name.startswith(MIXED_FILE)]
    rng, stretch = np.random.default_rng(seed), None
    while stretch is None:
        stretch = draw_stretch(rng, files)
    traits, frame, frequency = stretch
    n = len(frame) - frequency.horizon
    past, truth, X = frame["y"].iloc[:n], frame["y"].iloc[n:], frame.drop(columns="y")
    if rng.random() < 0.3 or X.iloc[n:].isna().all().any():
        X = X.iloc[:, :0]
    if X.shape[1]:
        traits.append("its regressors")
    if rng.random() < 0.3:
        names = [f"{IDLE_PREFIX}{number}" for number in range(rng.integers(1, 5))]
        X = X.assign(**{name: idle_index(rng, len(X)) for name in names})
        traits.append("idle indices")
    holidays = "US" if rng.random() < 0.2 else None
    if holidays:
        traits.append("holidays named")
    y = past
    if rng.random() < 0.4 and n >= 24:
        kind, y = damage(rng, past, frequency.horizon)
        traits.append(f"damaged by {kind}")
    return Cut(traits, y, X, past, truth.to_numpy(float), frequency.season, holidays)


def naive_forecasts(cut: Cut) -> Iterator[np.ndarray]:
    """Yield the quantiles of the recent values, and those of the seasonal naive forecast."""
    past, horizon = cut.undamaged.ffill().dropna().to_numpy(), len(cut.truth)
    yield np.broadcast_to(np.quantile(past[-2 * horizon :], LEVELS), (horizon, len(LEVELS)))
    lag = cut.season if len(past) > 1.5 * cut.season else 1
    errors = np.abs(past[lag:] - past[:-lag])[-10 * horizon :]
    offsets = np.sign(LEVELS - 0.5) * np.quantile(errors, np.abs(2 * LEVELS - 1))
    cycles, positions = np.divmod(np.arange(horizon), lag)
    yield past[-lag:][positions, None] + np.outer(np.sqrt(cycles + 1), offsets)


def pinball_loss(quantiles: np.ndarray, truth: np.ndarray) -> float:
    excess = truth[:, None] - quantiles
    return float(np.nanmean((excess * (LEVELS - (excess < 0)))[:, 1:-1]))


def score(cut: Cut, quantiles: np.ndarray, means: np.ndarray) -> tuple[str | None, float, float]:
    """Return how the forecast fails, if it does; its relative loss; and its cover."""
    if not np.isfinite(np.append(quantiles, means)).all():
        return "broke: the forecast is not finite", np.nan, np.nan
    values, stated = np.append(cut.undamaged, cut.truth), np.append(quantiles[:, 1:-1], means)
    low, high = np.nanmin(values), np.nanmax(values)
    span = max(high - low, 0.2 * abs(low), 0.2 * abs(high))
    beyond = max(stated.max() - high, low - stated.min()) / span
    forecasts = (quantiles, *naive_forecasts(cut))
    # The constant keeps a ratio of two tiny losses from counting.
    loss, *naive = (pinball_loss(each, cut.truth) + 0.002 * span for each in forecasts)
    failure = None
    if beyond > ABSURD:
        failure = f"exploded: {beyond:.3g} ranges beyond all values"
    elif loss > ABSURD * max(naive):
        failure = f"far off: {loss / max(naive):.1f} times the worse naive loss"
    inside = (quantiles[:, 0] <= cut.truth) & (cut.truth <= quantiles[:, -1])
    return failure, loss / np.mean(naive), inside[~np.isnan(cut.truth)].mean()


def mechanisms_of(forecaster: AutoTransformedARIMA) -> list[str]:
    """Return the class names of the fitted model's terms and cores, and a few other marks."""
    model = forecaster._single_model("mechanisms")
    pool, adjustment, used = pool_of(model), step_of(model, Adjustment), set()
    if adjustment is not None:
        used |= {type(term).__name__ for term in adjustment.effects.terms}
        used |= {"effects"} if adjustment.effects.terms else set()
        used |= {"passed slope"} if len(adjustment.passed.columns) else set()
        used |= {"SplineTerm"} if adjustment.curves else set()
    tables = [] if pool is None else pool.entries.tables
    used |= {type(table.rows[0].specification.core).__name__ for table in tables}
    used |= {"several tables"} if len(tables) > 1 else set()
    used |= {"zeros"} if (model.y == 0).any() else set()
    return sorted(used)


def judge(seed: int, cut: Cut, settings: Settings) -> Result:
    AutoTransformedARIMA._settings = settings
    forecaster, traits = (
        AutoTransformedARIMA(sp="auto", prediction="optimal", holidays=cut.holidays),
        ", ".join(cut.traits),
    )
    X, steps = cut.X if cut.X.shape[1] else None, np.arange(1, len(cut.truth) + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            quantiles = forecaster.fit(cut.y, X).predict_quantiles(steps, X, list(LEVELS))
            means = forecaster.predict(steps, X)
    except Exception as error:  # Any error is a result here.
        return Result(seed, traits, f"broke: {error!r:.100}", np.nan, np.nan, [])
    scores = score(cut, quantiles.to_numpy(), means.to_numpy())
    return Result(seed, traits, *scores, mechanisms_of(forecaster))


@cache
def package_digest() -> str:
    sources = sorted(Path(sktime_transformed.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def read_results(path: Path) -> dict[int, Result]:
    rows = map(json.loads, path.read_text().splitlines())
    return {row["seed"]: Result(**row) for row in rows}


def log_path(folder: Path, changes: dict, without_idle: bool = False) -> Path:
    key = repr((folder.resolve(), sorted(changes.items()), without_idle)).encode()
    return CACHE / f"cuts.{package_digest()}.{hashlib.sha256(key).hexdigest()[:12]}.jsonl"


def run(
    folder: Path, seeds: Iterable[int], changes: dict, without_idle: bool = False
) -> list[Result]:
    """Return the results of these seeds, computing those that are not yet kept."""
    path, results = log_path(folder, changes, without_idle), []
    CACHE.mkdir(exist_ok=True)
    path.touch()
    done, settings = read_results(path), replace(DEFAULT_SETTINGS, **changes)
    for seed in seeds:
        if seed not in done:
            cut = draw(seed, folder)
            done[seed] = judge(seed, cut.without_idle() if without_idle else cut, settings)
            with path.open("a") as log:
                log.write(json.dumps(done[seed]._asdict()) + "\n")
        results.append(done[seed])
    return results


def paired_change(results: list[Result], baseline: list[Result]) -> tuple[float, float]:
    """Return the mean log ratio of the losses on the shared cuts, and its standard error."""
    losses = {result.seed: result.loss for result in baseline}
    ratios = pd.Series([result.loss / losses.get(result.seed, np.nan) for result in results])
    return np.log(ratios).mean(), np.log(ratios).sem()


def report(title: str, results: list[Result]) -> None:
    print(title)
    for result in results:
        if result.failure:
            print(f"  {result.seed} {result.traits} | {result.failure}")
    table = pd.DataFrame(results)
    kinds = np.where(table["traits"].str.contains("damaged"), "damaged", "undamaged")
    for kind, rows in table.groupby(kinds):
        print(
            f"  {len(rows)} {kind}: {rows['failure'].count()} fail, loss "
            f"{np.exp(np.log(rows['loss']).mean()):.3f}, 95% cover {rows['cover'].mean():.1%}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--only", default="", help="take the cuts whose traits hold this text")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a field of Settings"
    )
    parser.add_argument("--without-idle", action="store_true", help="drop the idle regressors")
    parser.add_argument("--against", type=Path, help="the kept results of another version")
    args = parser.parse_args()
    changes = {
        name: literal(value) for name, _, value in (pair.partition("=") for pair in args.set)
    }
    seeds = list(range(args.first, args.first + args.count))
    if args.only:
        seeds = [seed for seed in seeds if args.only in ", ".join(draw(seed, args.folder).traits)]
    if not seeds:
        raise SystemExit("No cut is left. Give more seeds, or another text for --only.")
    results = run(args.folder, seeds, changes, args.without_idle)
    report(f"Kept in {log_path(args.folder, changes, args.without_idle)}", results)
    if args.against or changes or args.without_idle:
        kept = args.against and list(read_results(args.against).values())
        change, error = paired_change(results, kept or run(args.folder, seeds, {}))
        print(f"Loss against {args.against or 'the defaults'}: {change:+.2%} ± {error:.2%}")


if __name__ == "__main__":
    main()
