"""Every example in the manual runs, and the site reaches every page and public name."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import sktime_transformed
from sktime_transformed import exceptions

ROOT = Path(__file__).parent.parent
PAGES = {
    str(path.relative_to(ROOT)): path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}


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


def test_the_site_lists_every_page_and_public_name():
    site = (ROOT / "mkdocs.yml").read_text("utf-8")
    assert all(name.removeprefix("docs/") in site for name in PAGES if name != "README.md")
    reference = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/reference/*.md"))
    listed = set(re.findall(r"::: sktime_transformed\.(\w+)", reference))
    assert set(sktime_transformed.__all__) - set(exceptions.__all__) <= listed
