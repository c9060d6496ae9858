"""The automatic forecaster, which turns its arguments into the options of `_auto`."""

from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from skbase.utils.deep_equals import deep_equals

from ..._auto.candidates.base import MAP_NAMES, USUAL_CHOICES, Space, UserChoices
from ..._auto.cross_learning.statistics import PanelStatistics
from ..._auto.ensemble.pool import Entry, Pool
from ..._auto.findings import periods_of, pool_of, set_aside
from ..._auto.fit import Automatic
from ..._auto.options import Options
from ..._cores.structure import make_structure
from ..._data.containers.categories import Categories
from ..._data.holidays import read_holidays
from ..._data.series.reading import ReadingOptions
from ..._engine.failures import UNSEEN
from ..._engine.panel import Panel
from ..._fitting.joint import METHODS
from ..._limits import MAX_DIFFERENCES, check_choice, check_count
from ..._maps.abilities import map_label
from ..._maps.count_marginal import CountMarginalMap
from ..._models.observation import EXACT, make_observation
from ..._models.stepped import SteppedModel
from ..._reports.summary import learned
from ..._tuning.settings import DEFAULT_SETTINGS
from ..arguments import check_flag, check_number
from ..patches.skbase import keep_calendars_in_clones
from ..patches.sktime import default_horizon, mark_pretrained, set_default_horizon
from ..transformers.base import BaseMapTransformer, MapTransformer, as_transformer
from ..transformers.closed_form import BoxCox, YeoJohnson
from .base import Forecaster
from .composite import TransformedARIMA
from .cores import CoreForecaster
from .pool_members import adapted_to_series, forecaster_for, transformer_for
from .pretraining import learn_from_panel, warn_pretraining_is_lost

# A long period is described by Fourier terms alone and takes no memory, so this can be generous.
_MAX_PERIOD = 1_000_000
# These two limit the size of the search: the number of periods, and the length of any other list.
_MAX_PERIODS = 5
_MAX_CHOICES = 200
# The arguments that decide what is learned from a series. The others only choose among models.
_READ_BY_PRETRAIN = ("sp", "counts", "limits", "censored", "holidays", "outliers")
_PRETRAINED = ["tallies_", "categories_", "pretrained_until_"]

keep_calendars_in_clones()


def _check_list(name: str, values: Any) -> list[Any]:
    """Return the argument `name` as a list, unless it is no sequence, empty or too long."""
    if not isinstance(values, list | tuple | range):
        raise ValueError(f"{name} must be a list, not {values!r}.")
    check_count(f"The length of {name}", len(values), 1, _MAX_CHOICES)
    return list(values)


def _is_same(left: Any, right: Any) -> bool:
    # Calendars of holidays are dicts that may still be empty; their text then tells them apart.
    return left is right or (deep_equals(left, right) and repr(left) == repr(right))


class AutoTransformedARIMA(Forecaster):
    """Searches maps, seasons, windows and dynamics, and pools the forecasts.

    Parameters
    ----------
    sp : number, list of numbers or "auto", default 1
        The seasonal periods; 1 for none. They may be fractions, such as 365.25. "auto" takes them
        from the dates, or else from the data, and keeps those that the data support.
    prediction : {"naive", "optimal"}, default "naive"
        What `predict` gives: the pool's median or its mean.
    pool : bool, default True
        Mix the candidates' forecast distributions; if False, take the heaviest alone.
    transformers : list, default ["none", "log", "boxcox"]
        The maps to try: those names, transformers of this package, or `Map` instances.
        Yeo-Johnson maps stand in for "log" and "boxcox" if the series is not positive.
    d : int or list of int, optional
        The numbers of ordinary differences to try.
    orders : list of (p, q), optional
    seasonal_orders : list of (P, D, Q), optional
    candidates : list, optional
        Further `GaussianARIMA`, `NonGaussianARIMA` or `TransformedARIMA` models to weigh.
    method : {"joint", "alternating", "two-step"}, default "joint"
        How the maps in `transformers` are estimated.
    allow_negative : bool, default False
        Allow negative forecasts for a series that was never negative.
    parameter_uncertainty : bool, default True
    n_jobs, on_error, progress : as for `GaussianARIMA`
    counts : "auto" or bool, default "auto"
        Whether the values are whole numbers from 0. "auto" takes small whole numbers for counts.
    limits, censored : as for `TransformedARIMA`
    holidays : str, calendar, dict, frame or list, optional
        A country code such as "US", a calendar of the `holidays` package, or named dates.
    outliers : "auto" or None, default "auto"
        Set aside outliers, short runs of them, and the zeros before a launch; see `outliers_`.
    cross_learning : bool, default False
        Let the series of a panel learn seasons, effects, noise and closures from one another.
        Series without observations then get a forecast, and `update` may add series.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_transformed import AutoTransformedARIMA
    >>> model = AutoTransformedARIMA(sp=12).fit(load_airline())
    >>> model.predict_interval(fh=[1, 2, 3], coverage=0.95).shape
    (3, 2)
    """

    _tags: ClassVar = {"capability:categorical_in_X": True, "capability:pretrain": True}
    # The benchmarks turn mechanisms off by overriding this.
    _settings: ClassVar = DEFAULT_SETTINGS
    _is_automatic: ClassVar = True

    def __init__(
        self,
        sp: float | list[float] | str = 1,
        *,
        prediction: str = "naive",
        pool: bool = True,
        transformers: list[Any] | None = None,
        d: int | list[int] | None = None,
        orders: list[tuple[int, int]] | None = None,
        seasonal_orders: list[tuple[int, int, int]] | None = None,
        candidates: list[Any] | None = None,
        method: str = "joint",
        allow_negative: bool = False,
        parameter_uncertainty: bool = True,
        n_jobs: int | None = 1,
        on_error: str = "raise",
        progress: bool = False,
        counts: bool | str = "auto",
        limits: tuple[float | None, float | None] | None = None,
        censored: str | None = None,
        holidays: Any = None,
        outliers: str | None = "auto",
        cross_learning: bool = False,
    ) -> None:
        self.sp = sp
        self.prediction = prediction
        self.pool = pool
        self.transformers = transformers
        self.d = d
        self.orders = orders
        self.seasonal_orders = seasonal_orders
        self.candidates = candidates
        self.method = method
        self.allow_negative = allow_negative
        self.parameter_uncertainty = parameter_uncertainty
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.progress = progress
        self.counts = counts
        self.limits = limits
        self.censored = censored
        self.holidays = holidays
        self.outliers = outliers
        self.cross_learning = cross_learning
        super().__init__()

    def _reading(self) -> ReadingOptions:
        return ReadingOptions(
            censored=self.censored,
            any_regressors=True,
            trading_calendars=isinstance(self.sp, str),
            new_series=bool(self.cross_learning) or self._pretrained is not None,
            refits_all=bool(self.cross_learning),
        )

    @property
    def _pretrained(self) -> PanelStatistics | None:
        """The sufficient statistics that `pretrain` has gathered, if it was called."""
        return vars(self).get("tallies_")

    def _known_categories(self) -> Categories:
        return vars(self).get("categories_", {})

    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn from a panel now, for the series that are fitted later.

        A second call adds to the first, and either forgets a fit. `fit`, `clone` and saving keep
        what was learned, as `set_params` does where it can; `reset` forgets it. No series is kept.

        Parameters
        ----------
        y : pd.Series or pd.DataFrame, or any other sktime container of a panel
            Its last index level is time. The outer levels of the ids are groups.
        X : pd.DataFrame, optional
            Regressors. Their effects serve later series whose columns have the same names.
        fh : ignored
        """
        return self._pretrain(y, X, fh)

    def _pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        engine = replace(
            self._engine(),
            fitter=replace(self._fitter(), learns=True),
            reading=self._reading()._replace(new_series=True),
        )
        pretraining = learn_from_panel(y, X, engine, self._pretrained)
        self.tallies_, self.categories_, self.pretrained_until_ = pretraining
        mark_pretrained(self, _PRETRAINED)
        self.__dict__.pop("_panel", None)
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Unless it is `prediction` alone, this forgets the fit.

        What `pretrain` learned is kept, unless `sp`, `counts`, `limits`, `censored`, `holidays` or
        `outliers` changes; then a warning says that it is lost.
        """
        learned = {name: vars(self)[name] for name in _PRETRAINED if name in vars(self)}
        before = self.get_params(deep=False)
        super().set_params(**params)
        if not learned or self._pretrained is not None:
            return self
        if changed := [n for n in _READ_BY_PRETRAIN if not _is_same(before[n], getattr(self, n))]:
            warn_pretraining_is_lost(changed)
        else:
            self.__dict__.update(learned)
            mark_pretrained(self, list(learned))
        return self

    def summary(self, kind: str | None = None, alpha: float = 0.05) -> Any:
        """Return a statsmodels `Summary` of what was found, in words, or for a panel in counts.

        Effects have intervals of coverage 1 - `alpha`. Coefficients, with standard errors of some
        `kind`, are in `best_.summary()`. It ends with what was learned from other series. Before
        `fit`, and for a series without observations, that is all of it.
        """
        from ..._reports.summary.formats import with_notes

        panel = self._panel if self.is_fitted else None
        statistics = [source for source in (self._pretrained, panel and panel.learned) if source]
        if not statistics:
            return super().summary(kind, alpha)
        lines = learned.lines(PanelStatistics.total(statistics))
        if panel is None:
            return with_notes(None, lines)
        if panel.layout.is_single and panel.is_unseen(0):
            return with_notes(None, [UNSEEN, *lines])
        return with_notes(super().summary(kind, alpha), lines)

    def _check_prediction(self, prediction: str) -> str:
        return check_choice("The prediction of a pool", prediction, ("naive", "optimal"))

    def _search_space(self, period: float) -> Space:
        """Check and return the orders and maps to search; `period` is the shortest season."""
        differences = orders = seasonal = None
        if self.d is not None:
            listed = _check_list("d", [self.d] if isinstance(self.d, Real) else self.d)
            differences = tuple(check_count("d", d, 0, MAX_DIFFERENCES) for d in listed)
        if self.orders is not None:
            if any(np.shape(order) != (2,) for order in _check_list("orders", self.orders)):
                raise ValueError(f"orders must be a list of (p, q), not {self.orders!r}.")
            # `make_structure` checks the orders, of which (p, q) are then kept.
            orders = tuple(
                make_structure((p, 0, q), None, None, False).order[::2] for p, q in self.orders
            )
        if self.seasonal_orders is not None:
            if period % 1 != 0 or any(
                np.ndim(order) != 1
                for order in _check_list("seasonal_orders", self.seasonal_orders)
            ):
                raise ValueError(
                    "seasonal_orders must be a list of (P, D, Q), and needs a whole sp."
                )
            seasonal = tuple(
                make_structure((0, 0, 0), (*order, int(period)), None, False).seasonal_order[:3]
                for order in self.seasonal_orders
            )
        choices = USUAL_CHOICES
        if self.transformers is not None or self.candidates:
            choices = UserChoices(
                tuple(t if isinstance(t, str) else t._map() for t in self._transformers()),
                tuple(model._fitter() for model in self._candidates()),
            )
        method = check_choice("method", self.method, METHODS)
        return Space(differences, orders, seasonal, choices, method)

    def _transformers(self) -> list[str | BaseMapTransformer]:
        """Return the maps to try, each as a built-in name or as a transformer."""
        if self.transformers is None:
            return list(MAP_NAMES)
        return [
            check_choice("A name in transformers", item, MAP_NAMES)
            if isinstance(item, str)
            else as_transformer(item)
            for item in _check_list("transformers", self.transformers)
        ]

    def _candidates(self) -> list[TransformedARIMA]:
        """Return the user's candidate models, each as a `TransformedARIMA`."""
        models = []
        for model in _check_list("candidates", self.candidates) if self.candidates else ():
            if isinstance(model, CoreForecaster):
                model = TransformedARIMA(MapTransformer(), model)
            if not isinstance(model, TransformedARIMA) or model.difference_lags or model.window:
                raise ValueError(
                    "candidates must be GaussianARIMA, NonGaussianARIMA or TransformedARIMA "
                    f"models without difference_lags or window, not {model!r}."
                )
            models.append(model)
        return models

    def _fitter(self) -> Automatic:
        self._check_prediction(self.prediction)
        periods = self._periods()
        detects_counts = isinstance(self.counts, str)
        if detects_counts and self.counts != "auto":
            raise ValueError(f"counts must be 'auto', True or False, not {self.counts!r}.")
        cross_learning = check_flag("cross_learning", self.cross_learning)
        if self.outliers not in ("auto", None):
            raise ValueError(f"outliers must be 'auto' or None, not {self.outliers!r}.")
        space = self._search_space(min(periods or (1,)))
        maps = (
            *space.user_choices.maps,
            *(candidate.map for candidate in space.user_choices.candidates),
        )
        has_count_map = any(isinstance(map_, CountMarginalMap) for map_ in maps)
        observation = make_observation(
            has_count_map if detects_counts else self.counts, self.limits, self.censored
        )
        for candidate in space.user_choices.candidates:
            if candidate.observation not in (EXACT, observation):
                raise ValueError(
                    f"A candidate has its own {candidate.observation.label}. All members read the "
                    "data alike, so give counts, limits and censored to AutoTransformedARIMA."
                )
        options = Options(
            space=space,
            periods=periods,
            pooled=bool(self.pool),
            allow_negative=bool(self.allow_negative),
            parameter_uncertainty=bool(self.parameter_uncertainty),
            observation=observation,
            guesses_counts=detects_counts and space.is_usual and not self.allow_negative,
            holidays=read_holidays(self.holidays),
            screens=self.outliers is not None,
            settings=self._settings,
        )
        return Automatic(options, learns=cross_learning, learned=self._pretrained)

    def _periods(self) -> tuple[float, ...] | None:
        """Return the seasonal periods in `sp`, the shortest first, or None for "auto"."""
        if isinstance(self.sp, str):
            if self.sp != "auto":
                raise ValueError(
                    f"sp must be a number, a list of numbers or 'auto', not {self.sp!r}."
                )
            if self.seasonal_orders is not None:
                raise ValueError("seasonal_orders need the period that they are for; give sp.")
            return None
        listed = self.sp if isinstance(self.sp, list | tuple | np.ndarray) else [self.sp]
        check_count("The number of periods in sp", len(listed), 0, _MAX_PERIODS)
        periods = {check_number("sp", period, 1, _MAX_PERIOD) for period in listed}
        return tuple(sorted(period for period in periods if period >= 2))

    def _pool(self, what: str) -> Pool:
        """Return the pool of the only series, for the attribute `what`, unless its fit failed."""
        pool = pool_of(self._single_model(what))
        if pool is None:
            raise ValueError(f"There is no {what}: the series fell back to a random walk.")
        return pool

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Every candidate that was fitted, the heaviest first.

        `aicc` is taken over the observations that all comparable candidates can forecast.
        """
        pool = self._pool("leaderboard_")
        rows = [
            (map_label(entry.map), entry.lmbda, entry.description, entry.aicc, weight)
            for entry, weight in zip(pool.entries.listed(), pool.weights, strict=True)
        ]
        board = pd.DataFrame(rows, columns=["map", "lmbda", "model", "aicc", "weight"])
        return board.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    def _estimator_for(self, entry: Entry, fitted_map: Any) -> TransformedARIMA:
        """Return the unfitted estimator for an entry of the pool."""
        transformers = self._transformers()
        # `origin` counts through the transformers, and then the user's candidates. It is negative
        # for a candidate that came from neither.
        specification, origin = entry.candidate.specification, entry.candidate.origin
        if origin >= len(transformers):
            return self._candidates()[origin - len(transformers)].clone()
        transformer = transformers[origin] if origin >= 0 else "none"
        if isinstance(transformer, str):
            transformer = transformer_for(specification.map)
            if isinstance(transformer, BoxCox | YeoJohnson):
                transformer.set_params(linear_above=fitted_map.linear_above)
        core = forecaster_for(specification.core)
        return TransformedARIMA(transformer.clone(), core, method=self.method, window=entry.window)

    @property
    def best_(self) -> TransformedARIMA:
        """The heaviest member, as a fitted `TransformedARIMA`."""
        pool = self._pool("best_")
        entry = pool.entries.listed()[int(np.argmax(pool.weights))]
        full_model = self._single_model("best_")
        member = self._estimator_for(entry, pool.principal.map).set_params(
            prediction=self.prediction,
            parameter_uncertainty=pool.principal.latent.inflation is not None,
        )
        best = adapted_to_series(member, full_model, self.censored)
        set_default_horizon(best, default_horizon(self))
        model = pool.heaviest
        if isinstance(full_model, SteppedModel):  # Keep Auto's adjustments around the member.
            model = full_model.changed(base=model)
        return best._adopt(Panel(self._panel.layout, self._panel.histories, [model]))

    @property
    def sp_(self) -> Any:
        """The periods in use, as a list; for several series, a pd.Series of lists."""
        self.check_is_fitted("sp_")
        layout, requested = self._panel.layout, self._periods() or ()
        sp = [[] if model is None else periods_of(model, requested) for model in self._panel.models]
        return sp[0] if layout.is_single else pd.Series(sp, layout.series_index(), name="sp")

    @property
    def outliers_(self) -> pd.DataFrame:
        """The values that were set aside, by time, and the reason for each.

        A reason is "outlier", "shock" (a run of them), "before launch", "undecided" or
        "discontinued".
        """
        self.check_is_fitted("outliers_")
        panel, frames = self._panel, {}
        for number, (model, history) in enumerate(zip(panel.models, panel.histories, strict=True)):
            rows, reasons = set_aside(model)
            if len(rows) or number == 0:  # The first frame gives an empty result its types.
                # `labels` is given a spare row, so that it is never asked about none.
                times = history.calendar.labels(history.start + np.r_[rows, 0])[: len(rows)]
                columns = {"value": history.y[rows], "reason": np.array(reasons, object)}
                frames[number] = pd.DataFrame(columns, times.rename(panel.layout.index_names[-1]))
        if panel.layout.is_single:
            return frames[0]
        keys = panel.layout.series_index()[list(frames)]
        return pd.concat(frames.values(), keys=keys.tolist(), names=keys.names)

    def _fitted_parts(self) -> dict[str, Any]:
        return {"best": self.best_, "leaderboard": self.leaderboard_}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{}, {"sp": 2, "d": 1, "orders": [(0, 1)], "pool": False, "prediction": "optimal"}]
