"""A step that fails numerically is left out, with a warning that names it."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from patching import raise_singular
from support import WEEK, days_of_sales

from sktime_transformed import AutoTransformedARIMA, SkippedStepWarning, forecast
from sktime_transformed._auto.ensemble import search
from sktime_transformed._auto.outliers.detection import find_anomalies
from sktime_transformed._auto.regression.effects import estimate_effects
from sktime_transformed._auto.regression.special_days import Event
from sktime_transformed._auto.regression.terms import Slope
from sktime_transformed._auto.seasons import recurring_days
from sktime_transformed._auto.zeros.closures import find_closures
from sktime_transformed._cores.periodic.fit import PeriodicFit
from sktime_transformed._distributions.base import undefined
from sktime_transformed._tuning.settings import Settings

Y = days_of_sales(420)
X = pd.DataFrame({"x": np.cos(np.arange(427.0) ** 2)}, days_of_sales(427).index)


def with_a_term_of(kind):
    """Return a condition on the regression's arguments: that one of its terms is of this kind."""
    return lambda z, rows, terms, *_: any(isinstance(term, kind) for term in terms)


def long_seasonal_candidates(*_):
    """Fail under the name of a kind of member, which the warning takes its words from."""
    raise_singular()


FAILURES = {
    "holidays": lambda internals: internals.fail(estimate_effects, with_a_term_of(Event)),
    "regressors": lambda internals: internals.fail(estimate_effects, with_a_term_of(Slope)),
    "long seasons, holidays and regressors": lambda internals: internals.fail(estimate_effects),
    "outliers": lambda internals: internals.fail(find_anomalies),
    "shut times": lambda internals: internals.fail(find_closures),
    "dates that recur": lambda internals: internals.fail(recurring_days),
    "its long seasonal members": lambda internals: internals.replace(
        search.KINDS, (long_seasonal_candidates, search.arima_candidates)
    ),
}


@pytest.mark.parametrize("step", FAILURES)
def test_the_forecast_goes_on_without_a_step_that_fails(step, internals):
    FAILURES[step](internals)
    table = X.assign(y=Y).rename_axis("ds").reset_index()
    with pytest.warns(SkippedStepWarning, match=f"without {step}, which failed"):
        result = forecast(table, 7, model=AutoTransformedARIMA(sp=7, holidays="US"))
    assert result["failure"].isna().all()
    assert_allclose(result["median"], WEEK, rtol=0.1)


def test_a_member_without_a_finite_forecast_does_not_spoil_the_pool(internals):
    model = AutoTransformedARIMA(sp=7).fit(Y)
    assert model.leaderboard_.query("weight > 0")["model"].str.contains("PeriodicAR").any()
    internals.replace(PeriodicFit.forecast, lambda _, __, steps, X: undefined(len(steps)))
    with pytest.warns(SkippedStepWarning, match="1 of its members"):
        assert_allclose(model.predict(7), WEEK, rtol=0.1)
        assert_allclose(model.sample_paths(7, 500, random_state=0).mean(axis=1), WEEK, rtol=0.1)


def test_a_saved_model_keeps_the_settings_that_it_was_fitted_with(monkeypatch):
    saved = pickle.dumps(AutoTransformedARIMA(sp=7).fit(Y[:400]))
    news = Y[400:].mask(Y.index[400:] == Y.index[410], 1e4)
    expected = pickle.loads(saved).update(news, update_params=False).predict_interval(7)
    monkeypatch.setattr(AutoTransformedARIMA, "_settings", Settings(wild_jump=1e9))
    model = pickle.loads(saved).update(news, update_params=False)
    assert model.predict_interval(7).equals(expected) and len(model.outliers_) == 1
    assert model.update(news).outliers_.empty
    with pytest.raises(dataclasses.FrozenInstanceError):
        model._settings.wild_jump = 1.0
