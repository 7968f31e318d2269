"""Tables as text, HTML and CSV. In each, a user's text stays text."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

WIDTH = 78
NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*([eE][-+]?\d+)?|inf)")


class Symbol(str):
    """One of the library's own labels, which may be set as maths. A user's text never is."""


def symbols(*labels: str) -> list[str]:
    return list(map(Symbol, labels))


@dataclass(frozen=True)
class TextTable:
    """Rows of text. With no `header`, each row is two pairs of a label and a value.

    `footnote` explains the table's marks where a summary's notes are left out, as in LaTeX.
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
        pairs = ([(f"{label}:", value) for label, value in side] for side in (left, right))
        return cls([(*a, *b) for a, b in zip_longest(*pairs, fillvalue=("", ""))], title=title)

    def is_label(self, column: int) -> bool:
        return column == 0 or (column == 2 and not self.header)


def number(value: float, decimals: int = 4) -> str:
    if value != value:
        return ""
    if abs(value) >= 1e7:
        return f"{value:.3e}"
    return f"{round(value, decimals) + 0:.{decimals}f}"


def printable(text: str) -> str:
    """Line breaks and terminal escapes are spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_text(table: TextTable) -> str:
    lines = [line.center(WIDTH).rstrip() for line in textwrap.wrap(printable(table.title), WIDTH)]
    lines.append("=" * WIDTH)
    rows = [[printable(cell) for cell in row] for row in table.rows]
    if table.header:
        header = [printable(cell) for cell in table.header]
        widths = _widths([header, *rows])
        lines += [*_text_row(table, header, widths), "-" * WIDTH]
    else:
        widths = [15, 29, 20, 14]
    for row in rows:
        lines += _text_row(table, row, widths)
    return "\n".join(lines)


def _widths(rows: list[list[str]]) -> list[int]:
    """Widths that fill the line. If the cells do not fit, the widest columns wrap."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    while sum(widths) > WIDTH:
        widths[widths.index(max(widths))] -= 1
    share = (WIDTH - sum(widths)) // len(widths)
    return [WIDTH - sum(widths[1:]) - share * (len(widths) - 1), *(w + share for w in widths[1:])]


def _text_row(table: TextTable, row: list[str], widths: list[int]) -> list[str]:
    cells = []
    for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
        parts = textwrap.wrap(cell, max(width - 1, 1), break_on_hyphens=False)
        indent = "   " * (column > 0)
        aligned = (
            (indent + p).ljust(width) if table.is_label(column) else p.rjust(width) for p in parts
        )
        cells.append(list(aligned))
    return [
        "".join(part or " " * width for part, width in zip(line, widths, strict=True)).rstrip()
        for line in zip_longest(*cells)
    ]


def escape_html(text: str) -> str:
    # In a notebook, MathJax would typeset what lies between two bare dollar signs.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def as_html(table: TextTable) -> str:
    def row(cells: Sequence[str], heading: bool, marked: bool) -> str:
        parts = []
        for column, cell in enumerate(cells):
            label = table.is_label(column)
            tag, side = "th" if heading or label else "td", "left" if label else "right"
            style = f"text-align:{side};padding:2px 10px" + ";white-space:nowrap" * label
            parts.append(f'<{tag} style="{style}">{escape_html(cell)}</{tag}>')
        style = ' style="font-weight:bold;background:rgba(0,114,178,0.15)"' * marked
        return f"<tr{style}>{''.join(parts)}</tr>"

    lines = ['<table class="simpletable" style="border-collapse:collapse;margin-bottom:1em">']
    if table.title:
        style = "caption-side:top;font-weight:bold"
        lines.append(f'<caption style="{style}">{escape_html(table.title)}</caption>')
    if table.header:
        lines.append(f"<thead>{row(table.header, True, False)}</thead>")
    body = (row(cells, False, at == table.marked) for at, cells in enumerate(table.rows))
    return "\n".join([*lines, "<tbody>", *body, "</tbody></table>"])


def as_csv(table: TextTable) -> str:
    def inert(cell: str) -> str:
        # A spreadsheet would run such a cell as a formula.
        runs = cell.lstrip()[:1] in ("=", "+", "-", "@") and not NUMBER.fullmatch(cell)
        return "'" * runs + printable(cell)

    rows = [[table.title]] * bool(table.title) + [table.header] * bool(table.header) + [*table.rows]
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return buffer.getvalue()
