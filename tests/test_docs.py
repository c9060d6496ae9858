"""Every example in the manual runs and gives what it claims, and the site reaches everything."""

import re
import runpy
from dataclasses import fields
from pathlib import Path

import pytest
from matplotlib import pyplot

import sktime_transformed
from sktime_transformed import exceptions
from sktime_transformed._tuning import totals
from sktime_transformed._tuning.settings import Settings

ROOT = Path(__file__).parent.parent
PAGES = {
    str(path.relative_to(ROOT)): path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}


def examples(name):
    """A page's code, and an assertion for each `<!-- checked: condition -->`, in their order."""
    pattern = r"```python\n(.*?)```|<!-- checked: (.*?) -->"
    pieces = re.findall(pattern, PAGES[name].read_text("utf-8"), re.DOTALL)
    return [code or f"assert ({claim}), {claim!r}" for code, claim in pieces]


# Dask leaves sockets for the garbage collector to close.
@pytest.mark.sweep(quick=3)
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


def test_every_example_that_prints_shows_its_output():
    pattern = r"```python\n(.*?)```(\n\n<!-- printed -->\n```text\n[^`])?"
    without = [
        name
        for name, path in PAGES.items()
        for code, output in re.findall(pattern, path.read_text("utf-8"), re.DOTALL)
        if ("print(" in code) != bool(output)
    ]
    assert without == [], "Add a `printed` block, and run python benchmarks/pictures.py <page>."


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


def section(name, anchor):
    """The text under the heading that a link's anchor names, up to the next of its rank."""
    parts = re.split(r"^(#+) (.*)\n", PAGES[name].read_text("utf-8"), flags=re.MULTILINE)
    ranks, titles, texts = parts[1::3], parts[2::3], parts[3::3]
    start = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles].index(
        anchor
    )
    ends = [at for at in range(start + 1, len(ranks)) if len(ranks[at]) <= len(ranks[start])]
    return "".join(texts[start : min(ends, default=None)])


def figures(text):
    """The numbers of a text, without those in names such as M3 and Chronos-2."""
    return set(re.findall(r"(?<![\w.,-])\d+(?:[.,]\d+)*%?", text))


def test_the_readme_gives_the_figures_of_the_benchmarks():
    """Each figure stands, digit for digit, in a table of the section that its line links to."""
    lines = [line for line in section("README.md", "evidence").splitlines() if figures(line)]
    assert lines
    for line in lines:
        anchors = re.findall(r"docs/benchmarks\.md#([\w-]+)", line)
        source = "".join(section("docs/benchmarks.md", anchor) for anchor in anchors)
        tables = "\n".join(re.findall(r"^\|.*", source, re.MULTILINE))
        assert figures(line) - figures(tables) == set(), line


def test_the_table_of_tuned_values_is_current_and_whole():
    page = PAGES["docs/settings.md"].read_text("utf-8")
    script = runpy.run_path(str(ROOT / "benchmarks" / "settings_table.py"))
    assert page == script["current_page"](), "Run python benchmarks/settings_table.py."
    names = [field.name for field in fields(Settings)] + list(filter(str.isupper, vars(totals)))
    assert [name for name in names if f"`{name}`" not in page] == []
