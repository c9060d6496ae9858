"""The summary of a named model: its estimates, their standard errors, and tests of residuals."""

import contextlib
import math
from typing import Any

import numpy as np
from scipy import special

from ..._cores.abilities import HasExpectedInformation
from ..._fitting.inference import baseline_logliks, parameter_covariance
from ..._maps.abilities import IdentityMap, map_label
from ..._models.base import Model
from ..._models.differenced import DifferencedModel
from ..._models.transformed import TransformedModel
from ..._models.windowed import unwindowed
from ..._types import Array
from ...theory import lomnicki_test
from ..diagnostics import li_mcleod, ljung_box, stationary_latent

_Rows = list[tuple[str, str]]


def _number(value: float) -> str:
    plain = value == 0 or not math.isfinite(value) or 1e-3 <= abs(value) < 1e6
    return f"{value:.4f}" if plain else f"{value:.3e}"


def _table(rows: list[list[str]], **options: Any) -> Any:
    from statsmodels.iolib.table import SimpleTable

    from .formats import TextCell

    return SimpleTable(rows, celltype=TextCell, **options)


def _side_by_side(left: _Rows, right: _Rows, title: str | None = None) -> Any:
    height = max(len(left), len(right))
    left, right = (rows + [("", "")] * (height - len(rows)) for rows in (left, right))
    data = [[a, b, "  " + c, d] for (a, b), (c, d) in zip(left, right, strict=True)]
    return _table(data, title=title, txt_fmt={"data_aligns": "lrlr", "colwidths": [22, 17, 24, 12]})


def _header(model: Model, title: str, name: object, kind: str) -> Any:
    single = model.principal
    innovations = getattr(single.latent.core, "family", None)
    family = "Gaussian" if innovations is None else type(innovations).__name__
    left = [
        ("Dep. Variable:", str(name)),
        ("Map:", map_label(single.map)),
        ("Model:", str(single.latent.core).replace(f", {family} innovations", "")),
        ("Innovations:", family),
        ("Covariance Type:", kind),
    ]
    if not single.observation.is_exact:
        left.insert(1, ("Observed with:", single.observation.label))
    right = [
        ("No. Observations:", str(single.latent.nobs)),
        ("Log Likelihood", f"{single.loglik:.3f}"),
    ]
    labels = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}
    right += [(labels[key], f"{value:.3f}") for key, value in single.criteria().items()]
    return _side_by_side(left, right, f"{title} Results")


def _coefficients(parameters: dict[str, float], errors: Array, alpha: float) -> Any:
    reach, rows = -special.ndtri(alpha / 2), []
    for (name, value), error in zip(parameters.items(), errors, strict=True):
        ratio = value / error if error > 0 else math.nan
        test = [f"{ratio:.3f}", f"{2 * special.ndtr(-abs(ratio)):.3f}"]
        bounds = [_number(value + sign * reach * error) for sign in (-1, 1)]
        rows.append([name, _number(value), _number(error), *test, *bounds])
    headers = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    formats = {
        "data_aligns": "lrrrrrr",
        "header_align": "r",
        "colwidths": [12, 11, 11, 8, 8, 11, 11],
    }
    return _table(rows, headers=headers, txt_fmt=formats)


def _checks(model: TransformedModel) -> Any:
    """Return the tests that the series is long and noisy enough for."""
    left: _Rows = []
    right: _Rows = []
    tests = {"Ljung-Box": ljung_box}
    if isinstance(model.latent, HasExpectedInformation):
        tests = {"Li-McLeod Q_m": li_mcleod} | tests
    for label, run in tests.items():
        with contextlib.suppress(ValueError):
            test = run(model, None)
            left += [
                (f"{label} (L{test.lags}):", f"{test.statistic:.2f}"),
                ("Prob(Q):", f"{test.pvalue:.3f}"),
            ]
    with contextlib.suppress(ValueError):
        normality = lomnicki_test(stationary_latent(model))
        right += [
            ("Lomnicki (latent):", f"{normality.statistic:.2f}"),
            ("Prob(Lomnicki):", f"{normality.pvalue:.3f}"),
        ]
    if not isinstance(model.map, IdentityMap) or isinstance(model.latent, HasExpectedInformation):
        with contextlib.suppress(ValueError):
            baselines = baseline_logliks(model)
            left.append(("Loglik, independent:", f"{baselines['independent']:.3f}"))
            right.append(("Loglik, linear Gaussian:", f"{baselines['linear Gaussian']:.3f}"))
    return _side_by_side(left, right) if left or right else None


def summarise(
    model: Model, title: str, name: object, regressor_names: list[str], kind: str, alpha: float
) -> Any:
    """Return a statsmodels `Summary`, which prints as text and shows as HTML."""
    from .formats import Summary, with_notes

    single = model.principal
    errors = np.sqrt(np.diag(parameter_covariance(single, regressor_names, kind, quiet=True)))
    parameters = single.parameters(regressor_names)
    tables = [_header(model, title, name, kind)]
    tables += [_coefficients(parameters, errors, alpha)] if parameters else []
    summary = Summary()
    summary.tables = [table for table in (*tables, _checks(single)) if table is not None]
    notes = [message for _, message in single.notes]
    if np.isnan(errors).any():
        notes.append("nan: on a bound of its range, matched to moments, or not identified.")
    if single.reads_intervals:
        notes.append(
            "With intervals, the likelihood is approximate and the residuals are randomised."
        )
    if isinstance(unwindowed(model), DifferencedModel):
        notes.append("The map and the model describe the differences of the series.")
    return with_notes(summary, notes)
