"""The tuned values of Auto: one frozen record, passed down each fit and saved with the model.

The comment above a field is its entry in the manual's table, and a line of dashes a heading.
"""

from dataclasses import dataclass

from .._records import stored
from .members import (
    FADING,
    LOOSE,
    SLOWLY_TRENDING,
    STEADY,
    TRENDING,
    CountMember,
    SeasonalMember,
    Window,
)

Order = tuple[int, int]


@stored(
    "settings",
    dropped=("trial_every", "trait_gain", "width_gain", "doubt", "season_doubt", "windowed_length"),
)
@dataclass(frozen=True, eq=False)
class Settings:
    # ---- Structural and random zeros

    # Zeros are a closure if their log-odds against chance, allowing for the search, exceed this.
    closure_evidence: float = 4.0
    # A value under this share of the median is small; zeros beside small values are no closure.
    small_share: float = 0.2
    # Of the runs of zeros that have lasted this many days, half are over for good.
    stoppage_days: float = 90.0
    # From this share on, random zeros get a chance of their own; fewer are judged as outliers.
    common_zeros: float = 0.03

    # ---- Outliers and level shifts

    # A jump is extreme only past this many robust standard deviations.
    wild_jump: float = 5.5
    # It must also exceed the square of the largest ordinary jump over this, so that floods stay.
    ordinary_jump: float = 2.2
    # A level shift needs twice its log likelihood ratio to exceed this, plus twice the log length.
    shift_evidence: float = 8.0
    # A level shift must also be this many robust standard deviations of the values around it.
    least_shift: float = 2.5
    # A new level is believed after more than this many values, or half a season if that is more.
    patience: int = 6
    # The number of values after which a new level is believed in daily data.
    daily_patience: int = 14
    # The chance that one outlying last value is a new level; after m, it is 1 - (1 - this) / m.
    lasting_chance: float = 0.3

    # ---- Seasons and effects

    # The level of the test that keeps a period of the dates; the search may still decline it.
    season_level: float = 0.05
    # The test level for a period that no calendar suggests, shared among all that were tried.
    discovery_level: float = 0.002
    # The cycles of a long season, such as the year, from which it is tried unasked.
    least_cycles: float = 1.1
    # The harmonics of a long season.
    harmonics: int = 20
    # The years of data from which dates that recur are learned.
    recurring_years: float = 2.9
    # A date recurs if the t statistic of its residuals exceeds this.
    recurring_statistic: float = 4.2
    # The degrees of freedom of the effects' t priors; so few that one does not lift the rest.
    prior_freedom: float = 2.0
    # The log Bayes factor that a long season needs, or the built-in holidays.
    evidence: float = 3.0
    # The log Bayes factor for days of the month, trading days or a spline, which are rarer.
    rare_evidence: float = 5.0
    # Extra variance for the slow noise that Fourier terms absorb, over their estimation variance.
    hidden_wander: float = 1.5
    # Effects may drift, so they are corrected on this many last years.
    drift_years: float = 7.0
    # A regressor past this t statistic is estimated again by each member.
    strong_statistic: float = 4.0
    # A regressor that only drifts needs this t statistic in its changes, and a rougher one less.
    drifting_statistic: float = 4.0
    # The factors by which a regressor's lagged effects fade in a step; 0 is the next step alone.
    lag_decays: tuple[float, ...] = (0.0, 0.5, 0.8)
    # The log Bayes factor that a regressor's lagged effects need.
    lag_evidence: float = 2.0
    # The days in which the rush after a launch fades by a factor of e.
    opening_days: float = 14.0
    # The knots of a regressor's spline.
    knots: int = 5
    # Whether days of the month and trading days are tried.
    month_effects: bool = True
    # Whether Easter, Christmas and the New Year are tried in daily and finer data.
    feasts: bool = True
    # Whether the effects' estimation error is added to the forecasts.
    effect_errors: bool = True

    # ---- ARIMA members

    # The orders (p, q) and their prior log-weights. The first screens maps and seasons.
    orders: tuple[tuple[Order, float], ...] = (
        ((1, 1), 2.0),
        ((0, 0), 0.0),
        ((1, 0), 0.0),
        ((0, 1), 0.0),
    )
    # Larger orders, which the best models try; those with a season only the first.
    rich_orders: tuple[Order, ...] = ((2, 1), (2, 0), (2, 2), (4, 1), (9, 0), (12, 0), (20, 0))
    # The AICc that a larger order must gain.
    rich_gain: float = 6.0
    # The prior log-weights of 0, 1 and 2 differences.
    difference_priors: tuple[float, float, float] = (1.25, 0.0, -0.9)
    # The prior log-weight of a drift through the whole series.
    drift_prior: float = 1.2
    # The prior log-weight of any way to describe a season, against ignoring it.
    season_prior: float = 1.0
    # By map: its prior log-weight, and what a trend adds, which the map makes exponential.
    map_priors: tuple[tuple[str, float, float], ...] = (
        ("none", 0.0, 0.0),
        ("log", 0.0, -1.0),
        ("boxcox", -1.5, -1.0),
        ("bounded", 1.5, 0.0),
    )
    # Whether a member's spread follows the size of its latest errors.
    recent_scale: bool = True
    # A longer series gets no fixed line to return to, which would never follow a turn.
    fixed_trend_length: int = 150
    # After a difference, an MA(1) over n steps stays above -n / (n + this). At -1 the member would
    # be a stationary one again, and none would be left to allow for a level that wanders slowly.
    least_wander: float = 20.0
    # A map is linear past this multiple of the largest value, so that no forecast explodes.
    linear_above: float = 2.5
    # A log member loses this times v (1 + v), v being its far variance beyond a random walk's.
    runaway_cost: float = 0.8
    # It also loses this times its whole far variance, which inflates its mean; less after a fall.
    log_variance_cost: float = 0.5
    # A member's log-weight falls by this times the share of an innovation that it then reverses.
    reversal_cost: float = 4.0
    # A member's log-weight falls by this times its squared tracking signal.
    bias_cost: float = 0.2
    # The tracking signal's weights fall by a factor of e in this many values.
    bias_memory: float = 4.0
    # The best pairs of map and structure try the other orders: this many over the series' length.
    refined_values: float = 500.0
    # A pair must also be within this log-weight of the best.
    refined_reach: float = 2.5
    # The stretches that members see: (values, seasons, prior). The last is the most that is used,
    # and a series with a short season, whose periodic members see further back, does without it.
    # Count members see the one before it. A shorter one's prior falls by the log of its share.
    windows: tuple[Window, ...] = (Window(45, 7, 1.25), Window(365, 12, 0.5), Window(2000, 8))

    # ---- The member behind a learned map

    # It is tried if its spline gains this much log-likelihood per value over no map and a log.
    spline_gain: float = 0.05
    # Its prior log-weight, against 0 for the longest window of ARIMA members.
    spline_prior: float = 1.5

    # ---- Weights

    # The last one-step error counts exp(this) times as much as the first.
    recency: float = 3.0
    # Likelihoods are raised to this times sqrt(n / 50), as one step says little about many.
    sharpness_rate: float = 0.12
    # The largest power to which likelihoods are raised.
    sharpness_cap: float = 0.2
    # A loss in log-likelihood beyond this for each value is not tempered.
    plain_loss: float = 1.3
    # A candidate set's weight goes as its recent quantile loss to the power of minus this.
    skill_power: float = 8.0
    # The longest window keeps this weight if the shortest is flat, and less if it is so in part.
    longest_share: float = 0.25
    # Errors inside the sample flatter a member by about this, times its parameters per value.
    optimism: float = 3.0
    # The lightest members, up to this much weight in all, are left out of the pool.
    dropped_weight: float = 0.04

    # ---- Limits

    # The level of the test that takes a pile of values on the maximum for a ceiling.
    ceiling_level: float = 0.002
    # From this share on, members join that read the values on a found ceiling as censored.
    ceiling_share: float = 0.15
    # Members bend towards two limits if one is nearer to the values than this times their range.
    limit_room: float = 1.0

    # ---- Counts

    # Whole numbers are taken for counts if the median of those above 0 is at most this.
    small_count: float = 50.0
    # Count members join if at least a tenth of the values are at most this.
    near_zero_count: float = 3.0
    # They serve alone if a tenth are zeros, and the median sale is at most this.
    sparse_sale: float = 6.0
    # The count members of a short series.
    short_count_members: tuple[CountMember, ...] = (
        CountMember(FADING),
        CountMember(TRENDING, prior=-0.5),
        CountMember(STEADY, prior=-2.5),
        CountMember(LOOSE, season_spread=0.6),
    )
    # The count members of a series of 60 values or more.
    long_count_members: tuple[CountMember, ...] = (
        CountMember(LOOSE, power=0.0),
        CountMember(SLOWLY_TRENDING, power=0.25, prior=-0.5),
        CountMember(FADING, power=0.25),
        CountMember(STEADY),
        CountMember(LOOSE, power=0.0, season_spread=0.4),
        CountMember(LOOSE, season_spread=0.4),
    )
    # Their prior log-weight, against 0 for each set of continuous members.
    count_prior: float = 2.0
    # From this length on, those with a season are weighed by their recent forecasts.
    hedged_length: int = 150
    # The log of their innovations' deviation grows by this times minus the log of the sales' share.
    hidden_spread: float = 0.5

    # ---- Long seasonal series

    # The members for hourly and finer data. Each is the best on some series, and none on all.
    sub_daily_members: tuple[SeasonalMember, ...] = (
        SeasonalMember("arma", 8, "spline"),
        SeasonalMember("arma", 8, "log"),
        SeasonalMember("arma", 4, "wide arcsinh", least_weeks=8),
        SeasonalMember("arma", 3, "log"),
        SeasonalMember("daily arma", 3, "log", most_weeks=12),
        SeasonalMember("daily arma", 3, "none", most_weeks=12),
        SeasonalMember("periodic", 10, "spline"),
        SeasonalMember("periodic", 27, "wide arcsinh", least_weeks=12),
        SeasonalMember("periodic", 53, "spline", least_weeks=30),
        SeasonalMember("bent periodic", 53, "wide arcsinh", least_weeks=8),
        SeasonalMember("periodic", 105, "log", least_weeks=12),
    )
    # In fewer weeks than this, past errors say little, and count half as much.
    short_weeks: float = 12.0
    # The member that joins the ARIMA ones where a week or a year was seen 30 times.
    joining_member: SeasonalMember = SeasonalMember("periodic", 30, "log")  # noqa: RUF009
    # Differenced members join sub-daily ones if the level varies this many times its changes.
    wandering_ratio: float = 5.0

    # ---- Learning across series

    # A series that has shown a short season this many times goes by its own alone.
    own_cycles: float = 12.0
    # A member with the panel's noise and trend has the prior log-weight 2 - 2 (length / this)^2.
    short_past: float = 13.0


DEFAULT_SETTINGS = Settings()
