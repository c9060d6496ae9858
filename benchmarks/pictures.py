"""Redraw the manual's pictures, by running each page and saving its figures to its images."""

import re
import sys
import warnings
from pathlib import Path

from matplotlib import pyplot

ROOT = Path(__file__).parent.parent


def redraw(page: Path) -> None:
    """An image shows the first figure that the code block before it drew."""
    namespace, figure = {"__name__": "__main__"}, None
    pattern = r"```python\n(.*?)```|!\[[^\]]*\]\(([^)]+\.png)\)"
    for code, image in re.findall(pattern, page.read_text("utf-8"), re.DOTALL):
        if code:
            pyplot.close("all")
            exec(compile(code, page.name, "exec"), namespace)
            figure = next(map(pyplot.figure, pyplot.get_fignums()), None)
        elif figure is not None:
            figure.savefig(page.parent / image, dpi=80, bbox_inches="tight")


if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    warnings.simplefilter("ignore")
    pages = [Path(name) for name in sys.argv[1:]] or [
        ROOT / "README.md",
        *ROOT.glob("docs/**/*.md"),
    ]
    for page in pages:
        if ".png)" in page.read_text("utf-8"):
            redraw(page)
