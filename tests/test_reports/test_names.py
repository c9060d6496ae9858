"""Users' names stay text in every summary and plot."""

import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import positive_series

from sktime_transformed import AutoTransformedARIMA, GaussianARIMA, Map, Parameter, TransformedARIMA

NAMES = ["<b>net</b>&amp;", "cost_$%/price_$", r"_a\b{c^d~#", '[x],"y"|z']
LATEX_WORDS = {
    "backslash": "\\",
    "asciicircum": "^",
    "asciitilde": "~",
    "less": "<",
    "greater": ">",
    "bar": "|",
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def fitted(model, name):
    """With the name in that of the series and in that of its regressor."""
    y = positive_series()
    X = pd.DataFrame({f"{name}.x": np.cos(np.arange(64.0))})
    y = (y.reset_index(drop=True) + 30 + 20 * X.iloc[:60, 0]).rename(f"{name}.y")
    return model.fit(y, X[:60]), X[60:]


def shown_by_a_browser(page):
    parser, pieces = HTMLParser(), []
    parser.handle_data = pieces.append
    parser.feed(page)
    parser.close()
    return "".join(pieces)


def shown_by_latex(source):
    """Escaped signs come out as themselves, and bare ones as nothing."""

    def shown(match):
        word, sign = match.groups()
        return LATEX_WORDS.get(word, "") if word else sign or ""

    return re.sub(r"\\text([a-z]+)\{\}|\\([#$%&_{}])|[#$%&_{}\\^~<>|]", shown, source)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("model", "mentions"), [(AutoTransformedARIMA, 2), (GaussianARIMA, 1)])
def test_a_summary_shows_names_as_typed(name, model, mentions):
    summary = fitted(model(), name)[0].summary()
    text = str(summary)
    assert text.count(f"{name}.x") >= mentions  # Auto has it in a sentence and in a table.
    for shown in (shown_by_a_browser(summary._repr_html_()), shown_by_latex(summary.as_latex())):
        assert f"{name}.y" in shown
        assert shown.count(f"{name}.x") == text.count(f"{name}.x")
    assert not re.search(r"\\\\\s*\[", summary.as_latex())
    cells = [cell.strip() for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert {f"{name}.x", f"{name}.y"} <= set(cells)
    assert str(summary) == text


def assert_drawn_as_typed(label, text):
    label.figure.savefig(io.BytesIO())
    assert label.get_text() == text
    assert not label.get_parse_math()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cost_$ % of price_$", "_$a$"])
def test_plots_draw_names_as_typed(name):
    model, future = fitted(GaussianARIMA(), name)
    assert_drawn_as_typed(model.plot_forecast(4, future).yaxis.label, f"{name}.y")
    assert_drawn_as_typed(model.plot_marginal().xaxis.label, f"{name}.y")
    labels = {ax.get_ylabel(): ax.yaxis.label for ax in model.plot_components(4, future).axes}
    for text in (f"{name}.x", f"{name}.y"):
        assert_drawn_as_typed(labels[text], text)


class OddlyNamed(Map):
    name = "shift_$ in_$"

    def __init__(self):
        setattr(self, self.name, 1.0)

    def forward(self, y):
        return np.log(y + getattr(self, self.name))

    def inverse(self, z):
        return np.exp(z) - getattr(self, self.name)

    def log_derivative(self, y):
        return -self.forward(y)

    def free_parameters(self, y):
        return {self.name: Parameter(1.0, 0.0, 10.0)}


def test_a_profile_draws_the_name_of_its_parameter_as_typed():
    ax = TransformedARIMA(OddlyNamed()).fit(positive_series()).plot_profile([0.0, 1.0, 5.0])
    assert_drawn_as_typed(ax.xaxis.label, OddlyNamed.name)
