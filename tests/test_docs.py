"""Every example in the manual runs, and the reference names everything public."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot
from test_public_interface import public_interface

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def examples(name):
    return re.findall(r"```python\n(.*?)```", PAGES[name].read_text("utf-8"), re.DOTALL)


# Dask leaves sockets for the garbage collector to close.
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("name", [name for name in PAGES if examples(name)])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in examples(name):
        exec(compile(code, name, "exec"), namespace)
    pyplot.close("all")
    assert len(namespace) > 2


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target in re.findall(r"\]\(([^)#]+)[)#]", PAGES[name].read_text("utf-8")):
        assert (PAGES[name].parent / target).exists(), target


def test_the_reference_is_complete():
    words = set(re.findall(r"\w+", PAGES["reference.md"].read_text("utf-8")))
    assert {name.split(".")[-1] for name in public_interface()} <= words
