"""What `pretrain` learns gets through pipelines and searches, or a warning says otherwise."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import KFold
from sktime.forecasting import compose
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import InstanceSplitter, SingleWindowSplitter
from sktime.transformations.compose import Id
from sktime.transformations.exponent import ExponentTransformer
from support import months_of_sales

from sktime_transformed import AutoTransformedARIMA as Auto
from sktime_transformed import GaussianARIMA

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:sktime[.]")

SHOPS = pd.concat({f"s{n}": months_of_sales(48, seed=n) for n in range(4)}).to_frame("y")
NEW = months_of_sales(48, seed=9).iloc[-8:].rename("y")
FH = [1, 7]


def root():
    return ExponentTransformer(0.5, offset=0)


def by_hand(**options):
    return Auto(12, **options).pretrain(SHOPS**0.5).fit(NEW**0.5).predict(FH) ** 2


@pytest.fixture(scope="module")
def pipeline():
    return (root() * Auto(12)).pretrain(SHOPS)


def test_a_pipeline_pretrains_its_model_on_the_transformed_panel(pipeline):
    expected, refitted = by_hand(), pipeline.clone().fit(SHOPS.loc["s0", "y"])
    in_halves = (root() * Auto(12)).pretrain(SHOPS[:96]).fit(NEW).pretrain(SHOPS[96:])
    for kept in (
        pipeline.clone(),
        refitted.clone(),
        clone(pipeline),
        refitted,
        pickle.loads(pickle.dumps(pipeline)),
        in_halves,
        pipeline.clone() * Id(),
        Id() * pipeline.clone(),
    ):
        assert_allclose(kept.fit(NEW).predict(FH), expected)
    assert not np.allclose(pipeline.clone().reset().fit(NEW).predict(FH), expected, rtol=0.05)
    assert pipeline.steps[-1].state == "new"


def test_a_pipeline_keeps_what_still_holds(pipeline):
    changed = pipeline.clone().set_params(AutoTransformedARIMA__d=0, ExponentTransformer__power=0.5)
    assert_allclose(changed.fit(NEW).predict(FH), by_hand(d=0))


@pytest.mark.parametrize(
    "change",
    [{"ExponentTransformer__power": 1}, {"AutoTransformedARIMA__sp": 4}, {"steps": [Auto(12)]}],
)
def test_a_pipeline_warns_of_what_is_lost(pipeline, change):
    with pytest.warns(UserWarning, match="pretrain learned does not hold"):
        assert pipeline.clone().set_params(**change).state == "new"


def test_a_search_keeps_the_pretraining(pipeline):
    def best(model, grid):
        return ForecastingGridSearchCV(model, SingleWindowSplitter([1]), grid, backend=None).fit(
            NEW
        )

    bare = best(Auto(12).pretrain(SHOPS**0.5), {"sp": [12], "pool": [False]})
    expected = Auto(12, pool=False).pretrain(SHOPS**0.5).fit(NEW).predict(FH)
    assert_allclose(bare.predict(FH), expected)
    wrapped = best(pipeline, {"AutoTransformedARIMA__pool": [False]})
    assert_allclose(wrapped.predict(FH), by_hand(pool=False))


def test_conformal_intervals_keep_the_pretraining():
    model = Auto(12).pretrain(SHOPS)
    assert_allclose(ConformalIntervals(model).fit(NEW).predict(FH), model.fit(NEW).predict(FH))


def test_another_regions_holidays_are_a_change():
    model = Auto(12, holidays=holidays.country_holidays("DE", "BY")).pretrain(SHOPS[:48])
    with pytest.warns(UserWarning, match="change of holidays"):
        model.set_params(holidays=holidays.country_holidays("DE", "BE"))


def test_global_evaluation_pretrains_a_pipeline():
    options = {"cv_global": InstanceSplitter(KFold(2)), "error_score": "raise"}
    cv, metric = SingleWindowSplitter([1, 2, 3], 8), MeanAbsoluteError()
    scores = evaluate(root() * Auto(12), cv, SHOPS, scoring=metric, **options).iloc[:, 0]
    others, later = SHOPS[96:], SHOPS[:96].groupby(level=0).tail(11)
    model = Auto(12).pretrain(others**0.5).fit(later.groupby(level=0).head(8) ** 0.5)
    errors = model.predict([1, 2, 3]) ** 2 - later.groupby(level=0).tail(3)
    assert scores[0] == pytest.approx(errors.abs().mean(axis=None))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: Id() ** model,
        lambda model: Id() * (Id() ** model),
        lambda model: compose.TransformedTargetForecaster([Id(), model]),
        lambda model: model | NaiveForecaster(),
        lambda model: ForecastingGridSearchCV(model, SingleWindowSplitter([1]), {"n_jobs": [1]}),
    ],
)
def test_sktimes_wrappers_warn_that_they_learn_nothing(wrap):
    with pytest.warns(UserWarning, match="does not pass pretrain on"):
        wrap(Auto(12)).pretrain(SHOPS)
    assert wrap(GaussianARIMA()).pretrain(SHOPS).state == "pretrained"
