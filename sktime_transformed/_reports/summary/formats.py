"""statsmodels' summaries as text, HTML, LaTeX and CSV, in all of which a user's names stay text.

statsmodels is slow to import, so this module is imported on use.
"""

import copy
import html
import textwrap
from typing import Any

from statsmodels.iolib import summary
from statsmodels.iolib.table import Cell, SimpleTable, get_output_format

_WIDTH = 78
_GLUE = "\N{NO-BREAK SPACE}"
_LATEX_SIGNS = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def escaped(text: str, output_format: str) -> str:
    if output_format == "html":
        return html.escape(text, quote=False)
    if output_format == "latex":
        # At the start of a row, these would be read as arguments of the line break before it.
        guard = "{}" if text.lstrip().startswith(("[", "*")) else ""
        return guard + text.translate(_LATEX_SIGNS)
    if output_format == "csv" and any(sign in text for sign in ',"\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


class TextCell(Cell):
    """statsmodels escapes nothing for HTML, and for LaTeX a few signs in the first column."""

    def format(self, width: int, output_format: str = "txt", **options: Any) -> str:
        cell = Cell(self, row=self.row)
        # CSV is asked for as text with other options.
        written_as = get_output_format(options.get("fmt", output_format))
        cell.data = escaped(str(self.data), written_as)
        return str(cell.format(width, output_format, **options | {"replacements": {}}))


class Summary(summary.Summary):
    """Escapes the notes under the tables."""

    def _with_notes_for(self, output_format: str) -> "Summary":
        other = copy.copy(self)
        if self.extra_txt is not None:
            other.add_extra_txt([escaped(self.extra_txt, output_format)])
        return other

    def as_html(self) -> str:
        return str(summary.Summary.as_html(self._with_notes_for("html")))

    def as_latex(self) -> str:
        return str(summary.Summary.as_latex(self._with_notes_for("latex")))


def _filled(text: str) -> str:
    """Return the text wrapped, with each bracket on the line of what it is about."""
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
    """Its tables have different columns, or there are none, so each is set by itself."""

    def as_text(self) -> str:
        return str(super().as_text() if self.tables else self.extra_txt)

    def as_csv(self) -> str:
        notes = (escaped(line, "csv") for line in (self.extra_txt or "").splitlines())
        return "\n".join([*(table.as_csv() for table in self.tables), *notes])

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
    """Return a summary of labelled sentences, and a table unless `columns` has only its head."""
    summary = _Sheet()
    summary.tables = [_Sentences([list(line) for line in lines], title=title)]
    if len(columns) > 1:
        summary.tables.append(_Columns(columns))
    return with_notes(summary, notes)


def with_notes(summary: Summary | None, notes: list[str]) -> Summary:
    """Return the summary with these notes under any that it has; for None, the notes alone."""
    summary = _Sheet() if summary is None else summary
    if notes:
        earlier = [summary.extra_txt, ""] if summary.extra_txt else []
        summary.add_extra_txt([*earlier, *map(_filled, notes)])
    return summary
