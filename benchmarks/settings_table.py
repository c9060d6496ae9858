"""Rewrite the tables of docs/settings.md from the comments and values in `_tuning`."""

import ast
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parent.parent
TUNING = ROOT / "sktime_transformed" / "_tuning"
PAGE = ROOT / "docs" / "settings.md"
MARK = "<!-- benchmarks/settings_table.py writes all that follows. -->\n"


def heading(title: str) -> str:
    return f"\n## {title}\n\n| Name | Value | Meaning |\n|---|---|---|"


def shown(value: ast.expr) -> str:
    """A tuple of records takes a line for each."""
    is_table = isinstance(value, ast.Tuple) and not isinstance(value.elts[0], ast.Constant)
    return "<br>".join(f"`{ast.unparse(part)}`" for part in (value.elts if is_table else [value]))


def rows(path: Path) -> Iterator[str]:
    """One for each assignment under a comment, and a heading for each comment of dashes."""
    source = path.read_text("utf-8")
    assignments = {
        node.lineno: node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Assign | ast.AnnAssign)
    }
    comment: list[str] = []
    for number, line in enumerate(map(str.strip, source.splitlines()), 1):
        if line.startswith("# ----"):
            yield heading(line.lstrip("#- "))
        elif line.startswith("#"):
            comment.append(line.removeprefix("# "))
        elif comment:
            node = assignments[number]
            target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
            names = ", ".join(f"`{name.id}`" for name in getattr(target, "elts", [target]))
            yield f"| {names} | {shown(node.value)} | {' '.join(comment)} |"
            comment = []


def current_page() -> str:
    introduction = PAGE.read_text("utf-8").partition(MARK)[0]
    of_totals = [heading("Totals"), *rows(TUNING / "totals.py")]
    return introduction + MARK + "\n".join([*rows(TUNING / "settings.py"), *of_totals]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
