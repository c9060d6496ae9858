"""statsmodels' summary and tables, in which a user's names stay text in every format."""

import copy
import html
from typing import Any

from statsmodels.iolib import summary
from statsmodels.iolib.table import Cell, get_output_format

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


class NotesOnly(Summary):
    """statsmodels cannot print a summary that has no table."""

    def as_text(self) -> str:
        return str(self.extra_txt)

    def as_csv(self) -> str:
        return "\n".join(escaped(line, "csv") for line in self.as_text().splitlines())

    def as_latex(self) -> str:
        return " \\newline\n".join(escaped(line, "latex") for line in self.as_text().splitlines())
