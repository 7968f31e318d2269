"""Tables as text, HTML and CSV. In each, a user's text stays text."""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle, zip_longest

WIDTH = 78
DOUBLE_RULE = "=" * WIDTH
NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*([eE][-+]?\d+)?|inf)")


class Symbol(str):
    """One of the library's own labels, which may be set as maths. A user's text never is."""


def symbols(*labels: str) -> list[str]:
    return list(map(Symbol, labels))


@dataclass(frozen=True)
class TextTable:
    """Rows of text. With no `header`, each row is one or two pairs of a label and a value.

    `marked` is the position of a row to set in bold. `footnote` explains the table's marks where a
    summary's notes are left out, as in LaTeX.
    """

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    title: str = ""
    marked: int | None = None
    footnote: str = ""

    @classmethod
    def of_pairs(
        cls, title: str, left: Sequence[tuple[str, str]], right: Sequence[tuple[str, str]]
    ) -> "TextTable":
        """Two lists of (label, value), side by side."""
        sides = [[(f"{label}:", value) for label, value in side] for side in (left, right)]
        return cls([a + b for a, b in zip_longest(*sides, fillvalue=("", ""))], title=title)

    @property
    def all_rows(self) -> Sequence[Sequence[str]]:
        """The header, if there is one, and then the rows."""
        return [self.header, *self.rows] if self.header else self.rows

    def is_label(self, column: int) -> bool:
        return column == 0 or (column == 2 and not self.header)


def number(value: float, decimals: int = 4) -> str:
    """A cell's text: blank for NaN, and never "-0.0"."""
    if math.isnan(value):
        return ""
    if abs(value) >= 1e7:
        return f"{value:.3e}"
    return f"{round(value, decimals):z.{decimals}f}"


def numbers(values: Iterable[float], *decimals: int) -> list[str]:
    """The cells of a row, with the decimals of each or one count for all."""
    return list(map(number, values, cycle(decimals)))


def digits(*values: float) -> list[str]:
    """Cells with four significant digits, for numbers in the data's units."""
    return ["" if math.isnan(value) else f"{value:.4g}" for value in values]


def correlation(value: float, decimals: int, has_sign: bool) -> str:
    """One with a column that has no order has a strength, and no sign."""
    return (
        number(value, decimals) if has_sign or math.isnan(value) else f"±{abs(value):.{decimals}f}"
    )


def printable(text: str) -> str:
    """Line breaks and terminal escapes are spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_text(table: TextTable) -> str:
    lines = [line.center(WIDTH).rstrip() for line in textwrap.wrap(printable(table.title), WIDTH)]
    lines.append(DOUBLE_RULE)
    rows = [list(map(printable, row)) for row in table.all_rows]
    widths = _widths(rows) if table.header else [15, 29, 20, 14]
    for at, row in enumerate(rows):
        lines += _text_row(table, row, widths)
        if table.header and at == 0:
            lines.append("-" * WIDTH)
    return "\n".join(lines)


def _widths(rows: list[list[str]]) -> list[int]:
    """Widths that fill the line. If the cells do not fit, the widest columns wrap."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    while sum(widths) > WIDTH:
        widths[widths.index(max(widths))] -= 1
    share, rest = divmod(WIDTH - sum(widths), len(widths))
    widths[0] += rest
    return [width + share for width in widths]


def _text_row(table: TextTable, row: list[str], widths: list[int]) -> list[str]:
    """The lines of one row, which are several if a cell wraps."""
    cells = []
    for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
        # The later lines of a row's name are indented, to tell them from the next row.
        hang = "  " if column == 0 and width > 3 else ""
        parts = textwrap.wrap(
            cell, max(width - 1, 1), subsequent_indent=hang, break_on_hyphens=False
        )
        if table.is_label(column):
            indent = "   " if column else ""
            parts = [(indent + part).ljust(width) for part in parts]
        cells.append(parts)
    lines = zip_longest(*cells, fillvalue="")
    return ["".join(map(str.rjust, line, widths)).rstrip() for line in lines]


def escape_html(text: str) -> str:
    # In a notebook, MathJax would typeset what lies between two bare dollar signs.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _html_row(table: TextTable, cells: Sequence[str], tag: str, marked: bool = False) -> str:
    """`tag` is for the values. A label is always a heading."""
    row = '<tr style="font-weight:bold;background:rgba(0,114,178,0.15)">' if marked else "<tr>"
    for column, text in enumerate(map(escape_html, cells)):
        if table.is_label(column):
            row += f'<th style="text-align:left;padding:2px 10px;white-space:nowrap">{text}</th>'
        else:
            side = "right" if table.header or len(cells) > 2 else "left"
            row += f'<{tag} style="text-align:{side};padding:2px 10px">{text}</{tag}>'
    return row + "</tr>"


def as_html(table: TextTable) -> str:
    lines = ['<table class="simpletable" style="border-collapse:collapse;margin-bottom:1em">']
    if table.title:
        title = escape_html(table.title)
        lines.append(f'<caption style="caption-side:top;font-weight:bold">{title}</caption>')
    if table.header:
        lines.append(f"<thead>{_html_row(table, table.header, 'th')}</thead>")
    body = (_html_row(table, row, "td", at == table.marked) for at, row in enumerate(table.rows))
    return "\n".join([*lines, "<tbody>", *body, "</tbody></table>"])


def html_fragment(parts: Iterable[str]) -> str:
    """Tables and paragraphs as one block, which MathJax leaves alone."""
    body = "\n".join(parts)
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def html_paragraph(text: str, details: str = "") -> str:
    """Any `details` open at a click."""
    style = 'style="max-width:46em;margin:0.3em 0"'
    if not details:
        return f"<p {style}>{escape_html(text)}</p>"
    summary = f"<summary>{escape_html(text)}</summary>"
    return f"<details {style}>{summary} {escape_html(details)}</details>"


def _csv_cell(cell: str) -> str:
    """With a quote before any text that a spreadsheet would run as a formula."""
    if cell.lstrip().startswith(tuple("=+-@")) and not NUMBER.fullmatch(cell):
        cell = "'" + cell
    return printable(cell)


def as_csv(table: TextTable) -> str:
    rows = [[table.title], *table.all_rows] if table.title else table.all_rows
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return buffer.getvalue()
