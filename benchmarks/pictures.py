"""Redraw the manual's pictures and printed output, by running each page that has any."""

import contextlib
import io
import re
import sys
import warnings
from pathlib import Path

from matplotlib import cycler, pyplot

from sktime_transformed._reports.plots.axes import BLUE, INK, ORANGE, RED

ROOT = Path(__file__).parent.parent
# The figures that a page draws for itself then look like the package's own.
STYLE = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, INK, RED]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "savefig.dpi": 180,
}
PRINTED = "<!-- printed -->\n```text\n"
PIECES = re.compile(
    rf"```python\n(?P<code>.*?)```|!\[[^\]]*\]\((?P<image>[^)]+\.png)\)|{PRINTED}.*?```", re.DOTALL
)


def redraw(page: Path) -> None:
    """An image shows the first figure of the code block before it, and `PRINTED` its output."""
    namespace, printed = {"__name__": "__main__"}, io.StringIO()

    def renewed(piece: re.Match[str]) -> str:
        nonlocal printed
        if piece["code"]:
            pyplot.close("all")
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(piece["code"], page.name, "exec"), namespace)
        elif not piece["image"]:
            return f"{PRINTED}{printed.getvalue()}```"
        elif numbers := pyplot.get_fignums():
            pyplot.figure(numbers[0]).savefig(page.parent / piece["image"])
        return piece[0]

    page.write_text(PIECES.sub(renewed, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    pyplot.rcParams.update(STYLE)
    warnings.simplefilter("ignore")
    pages = [Path(name) for name in sys.argv[1:]] or [
        ROOT / "README.md",
        *ROOT.glob("docs/**/*.md"),
    ]
    for page in pages:
        if any(sign in page.read_text("utf-8") for sign in (".png)", PRINTED)):
            redraw(page)
