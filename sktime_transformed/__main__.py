"""Fit the Canadian lynx counts, draw a fan chart, and forecast a table of two series."""

import argparse
from pathlib import Path

import pandas as pd
from sktime.datasets import load_airline, load_lynx, load_shampoo_sales

from . import BoxCox, GaussianARIMA, TransformedARIMA, forecast
from ._compiling.side_by_side import compile_all

_ONE_DECIMAL = "{:.1f}".format


def show_table_call() -> None:
    """Print the forecast of a long table of two series."""
    series = {"airline": load_airline(), "shampoo": load_shampoo_sales()}
    table = pd.concat(series, names=["unique_id", "ds"]).rename("y").reset_index()
    print("A long table of unique_id, ds and y, through forecast(table, 3, level=80):\n")
    result = forecast(table, 3, level=80).drop(columns="failure")
    print(f"{result.to_string(index=False, float_format=_ONE_DECIMAL)}\n")


def main() -> None:
    """Run the example, or compile the kernels, as the command line asks."""
    parser = argparse.ArgumentParser("python -m sktime_transformed", description=__doc__)
    parser.add_argument(
        "target",
        nargs="?",
        default="fan_chart.png",
        metavar="chart | compile",
        help="the file for the chart; or `compile`, to compile every kernel now and run no example",
    )
    target = parser.parse_args().target
    if target == "compile":
        compile_all()
        return
    chart = Path(target)
    if not chart.parent.is_dir():
        parser.error(f"there is no folder {chart.parent} to write the chart to")

    model = TransformedARIMA(BoxCox(), GaussianARIMA(order=(2, 0, 2)))
    model.fit(load_lynx().rename("lynx trapped"), fh=range(1, 16))
    print(model.summary())

    modes = {"naive": "naive (median)", "optimal": "optimal (mean)", "linear": "linear"}
    table = pd.DataFrame(
        {name: model.set_params(prediction=mode).predict() for mode, name in modes.items()}
    )
    for (_, coverage, side), bound in model.predict_interval(coverage=[0.8, 0.95]).items():
        table[f"{coverage:.0%} {side}"] = bound
    print(f"\n{table.round().astype(int).rename_axis(None).to_string()}\n")

    show_table_call()

    try:
        model.plot_forecast().figure.savefig(chart, dpi=110)
    except ImportError as error:
        parser.exit(1, f"{error}\n")
    print(f"Wrote {chart}")


if __name__ == "__main__":
    main()
