"""A statsmodels `Summary` of sentences and one small table, which keeps to 80 columns."""

import html
import textwrap
from typing import Any

from statsmodels.iolib.table import SimpleTable

from .escaping import Summary, escaped

_WIDTH = 78
_GLUE = "\N{NO-BREAK SPACE}"


def _filled(text: str) -> str:
    """A bracket stays on the line of what it is about."""
    glued = text.replace(" (", f"{_GLUE}(")
    lines = textwrap.fill(glued, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return lines.replace(f"{_GLUE}(", " (")


def _html_row(cells: list[str], tags: list[str], styles: list[str]) -> str:
    written = (
        f'<{tag} style="{style}; padding: 2px 8px">{html.escape(cell, quote=False)}</{tag}>'
        for cell, tag, style in zip(cells, tags, styles, strict=False)
    )
    return f"<tr>{''.join(written)}</tr>"


def _html_table(rows: list[str], caption: str | None = None) -> str:
    style = "text-align: left; font-weight: bold; caption-side: top; padding: 2px 8px"
    top = [f'<caption style="{style}">{html.escape(caption)}</caption>'] if caption else []
    opening = '<table class="simpletable" style="max-width: 52em; margin: 0 0 1em 0">'
    return "\n".join([opening, *top, *rows, "</table>"])


class _Table(SimpleTable):
    """`data` holds the cells as they were given; `_LATEX` lays out the columns."""

    _LATEX = "llrr"

    def as_csv(self, **options: Any) -> str:
        return "\n".join(",".join(escaped(cell, "csv") for cell in row) for row in self.data)

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        rows = [" & ".join(escaped(cell, "latex") for cell in row) + r" \\" for row in self.data]
        return "\n".join([rf"\begin{{tabular}}{{{self._LATEX}}}", *rows, r"\end{tabular}"])


class _Sentences(_Table):
    """A label and a sentence in each row."""

    _LATEX = r"lp{0.7\linewidth}"

    def as_text(self, **options: Any) -> str:
        lines = (_filled(f"{label}: {text}") for label, text in self.data)
        return "\n".join([self.title, "=" * _WIDTH, *lines, "-" * _WIDTH])

    def as_html(self, **options: Any) -> str:
        styles = ["text-align: left; vertical-align: top; white-space: nowrap", "text-align: left"]
        return _html_table([_html_row(row, ["th", "td"], styles) for row in self.data], self.title)


class _Columns(_Table):
    """The first row is the head. Two columns of words come first, then those of numbers."""

    def as_text(self, **options: Any) -> str:
        widths = [max(map(len, column)) + 2 for column in zip(*self.data, strict=True)]
        room = max(_WIDTH - sum(widths[1:]), 12)
        lines = []
        for name, when, *numbers in self.data:
            *above, last = textwrap.wrap(name, room - 2) or [""]
            cells = (number.rjust(width) for number, width in zip(numbers, widths[2:], strict=True))
            lines += [*above, last.ljust(room) + when.ljust(widths[1]) + "".join(cells)]
        return "\n".join(["-" * _WIDTH, *lines, "-" * _WIDTH])

    def as_html(self, **options: Any) -> str:
        styles = ["text-align: left"] * 2 + ["text-align: right"] * 2
        head, *rows = self.data
        body = (_html_row(row, ["td"] * 4, styles) for row in rows)
        return _html_table([_html_row(head, ["th"] * 4, styles), *body])


class _Sheet(Summary):
    """Its tables have different columns, so each is set by itself."""

    def as_latex(self) -> str:
        notes = escaped(self.extra_txt or "", "latex").replace("\n", " \\newline\n ")
        return "\n\n".join([*(table.as_latex_tabular() for table in self.tables), notes])

    def as_html(self) -> str:
        # A browser breaks the lines for itself.
        notes = (self.extra_txt or "").replace("\n    ", " ").splitlines()
        style = "max-width: 52em; margin: 0; padding: 2px 8px"
        below = (f'<p style="{style}">{escaped(note, "html")}</p>' for note in notes if note)
        return "\n".join([*(table.as_html() for table in self.tables), *below])

    def __repr__(self) -> str:
        return str(self.as_text())


def sheet(
    title: str, lines: list[tuple[str, str]], columns: list[list[str]], notes: list[str]
) -> Summary:
    """`columns` is left out if it has only its head."""
    summary = _Sheet()
    summary.tables = [_Sentences([list(line) for line in lines], title=title)]
    if len(columns) > 1:
        summary.tables.append(_Columns(columns))
    summary.add_extra_txt([_filled(note) for note in notes])
    return summary
