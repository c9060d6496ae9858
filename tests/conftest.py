import matplotlib
import pytest
from sktime.datasets import load_airline, load_lynx
from statsmodels.datasets import sunspots as sunspot_data

matplotlib.use("Agg")


@pytest.fixture
def airline():
    return load_airline()


@pytest.fixture
def lynx():
    return load_lynx()


@pytest.fixture
def sunspots():
    return sunspot_data.load_pandas().data.set_index("YEAR")["SUNACTIVITY"]
