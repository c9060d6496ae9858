"""Redraw the pictures in docs/images."""

from pathlib import Path

from sktime.datasets import load_lynx

from sktime_transformed import BoxCox, GaussianARIMA, TransformedARIMA

if __name__ == "__main__":
    folder = Path(__file__).parent.parent / "docs" / "images"
    model = TransformedARIMA(BoxCox(), GaussianARIMA((2, 0, 1)))
    model.fit(load_lynx().rename("lynx trapped"))
    fan = model.plot_forecast(15).figure
    fan.set_figheight(3)
    fan.savefig(folder / "fan_chart.png", dpi=90)
    model.plot_diagnostics().savefig(folder / "diagnostics.png", dpi=80)
