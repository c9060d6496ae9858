"""A fitted model reads no tuned number from a module, where a later release could retune it."""

import inspect
import pickle
import re
import sys
from contextlib import contextmanager
from numbers import Number

import numpy as np
import pytest
import saved_cases
import saved_pools
import saved_steps
from saved_cases import SAVED, read

from sktime_transformed import _limits, _time_units

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# What a fitted model may read, by the reason why it is not tuned. Any other number becomes a stored
# field, whose default is the value that it had.
NOT_TUNED = {
    "It defines a calendar, a unit or a layout": """
        LEAP_YEAR MEAN NO_LATER_SEASONS UNDATED_STEP YEAR _GOLDEN _HOURLY_CYCLE_STEP _LATE_IN_MONTH
        ONE_DAY SEEDING_PATHS _LEAP_DAY _LOG_ROOT_TWO_PI _MONDAY _MONTHLY_STEP _YEAR
    """,
    "It checks arguments or new labels, or words a warning": """
        EXACT_REACH _MAX_NAMES _MAX_TIMES_OF_DAY _NAMED_DATES _ORDER_LIMITS
    """,
    "It is a default, in whose place a fitted model passes its stored field": "DEFAULT_SHOCK_RULE",
    "It is a tolerance, or the resolution of a quadrature, a table or a series": """
        HERMITE_ORDER PAST_DATES QUASI_PATHS ROUGH_NODES SMOOTH_NODES SUM_SCORES _BEFORE _BLOCK _FAR
        _FAR_SCORE _INNOVATION_SCORES _INNOVATION_WEIGHTS _LARGE_COUNT _MAX_TERMS _NEGLIGIBLE_SCORE
        _NODES _NO_GROWTH _POINTS _POINT_WIDTH _PROBES _SCENARIOS _TABLE_SIZE _WEIGHTS
    """,
    "It decides only the time or the memory taken": """
        _BLOCK_VALUES _DIRECT_STEPS _LONGEST_CACHED _MAX_CACHED_LENGTH _MIN_ROWS_BY_DAY
        _REFILTERED_LENGTH _SMALL_COUNT_EDGES
    """,
}
ALLOWED = {*" ".join(NOT_TUNED.values()).split(), *vars(_limits), *vars(_time_units)}
# These functions judge the values of an update, or fit a series anew, and do so by today's rules.
JUDGES = {"find_anomalies", "find_closures", "outlying_counts", "are_small_counts", "fit"}
JUDGES |= {"refuse_outlying_counts"}
# These read the user's containers, and share out the work.
OUTSIDE_MODELS = re.compile(r"\._(compiling|kernels|sktime|data\.(containers|series)|engine\.jobs)")

POOLS = {f"pool_{name}": case for name, case in saved_pools.CASES.items()} | {
    f"steps_{name}": case
    for cases in (saved_steps.cases, saved_steps.effect_cases, saved_steps.panel_cases)
    for name, case in cases().items()
}
NAMED = {f"forecaster_{name}": case for name, case in saved_cases.forecaster_cases().items()}
# Between them these hold every step, term and core.
FIXTURES = [
    ("format_2", "pool_long_seasonal"),
    *(
        ("format_3", f"pool_{name}")
        for name in ("counts_holidays", "undecided", "wall_clock_autumn")
    ),
    *(("format_3", f"steps_{name}") for name in ("days_of_the_month", "flag_and_curve", "lumps")),
    *(("format_3", f"steps_{name}") for name in ("opening", "regions", "summers", "trading_days")),
    *(("format_3", f"forecaster_{name}") for name in ("garch", "gamma_innovations", "periodic")),
    *(("format_3", f"forecaster_{name}") for name in ("count_marginal", "fiscal_months", "window")),
]


def holds_numbers(value):
    if isinstance(value, tuple):
        return any(map(holds_numbers, value))
    return isinstance(value, Number | np.ndarray)


def is_judging(frame):
    return frame is not None and (frame.f_code.co_name in JUDGES or is_judging(frame.f_back))


@contextmanager
def constants_read():
    """Gives a set, and at the end adds the numeric constants that the package's calls named."""
    names, functions = set(), {}

    def note(frame, event, _):
        if event == "call" and frame.f_code not in functions and not is_judging(frame):
            functions[frame.f_code] = frame.f_globals

    sys.setprofile(note)
    try:
        yield names
    finally:
        sys.setprofile(None)
    for code, module in functions.items():
        path = module.get("__name__", "")
        is_ours = path.startswith("sktime_transformed") and not OUTSIDE_MODELS.search(path)
        if is_ours and code.co_filename.endswith(".py") and code.co_name != "<module>":
            # The source shows a default argument too, and a constant reached through its module.
            for owner, name in re.findall(
                r"(?:(\w+)\.)?\b(_?[A-Z][A-Z\d_]+)\b", inspect.getsource(code)
            ):
                value = getattr(module.get(owner), name, None) if owner else module.get(name)
                names |= {name} if holds_numbers(value) else set()


def forecast_in_every_way(model, X):
    steps = [1, 2, 3]
    model.predict_quantiles([-1, *steps], X)
    model.predict_proba(steps, X).mean()
    model.predict_var(steps, X, cov=len(model._panel.models) == 1)
    model.sample_paths(steps, 2, X, random_state=0, joint=True)


@pytest.mark.sweep(quick=6)
@pytest.mark.parametrize(("folder", "name"), FIXTURES)
def test_forecasts_and_updates_read_no_tuned_constant(folder, name):
    model = pickle.loads(read(SAVED / folder, name)[0])
    if name in POOLS:
        X, new = POOLS[name].X, saved_pools.between(POOLS[name].y, -saved_pools.N_HELD_OUT, -8)
    else:
        X, new = NAMED[name][2], saved_cases.split(NAMED[name][1])[1]
    with constants_read() as names:
        forecast_in_every_way(model, X)
        model.update(new, X, update_params=False).predict(1, X)
    assert names - ALLOWED == set()


def test_a_gap_in_future_regressors_is_filled_without_a_tuned_constant():
    model = pickle.loads(read(SAVED / "format_3", "steps_far_curve")[0])
    X = POOLS["steps_far_curve"].X.copy()
    X.iloc[-saved_pools.N_HELD_OUT] = np.nan
    with constants_read() as names:
        model.predict_quantiles([1, 2], X)
    assert "_SCENARIOS" in names
    assert names - ALLOWED == set()
