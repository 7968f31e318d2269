"""statsmodels' Summary, with renderers that escape. Importing this module imports statsmodels."""

import textwrap
from collections.abc import Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from lancopula.formats import latex, tables
from lancopula.formats.tables import TextTable


class SafeTable(SimpleTable):
    """One of a summary's `tables`."""

    def __init__(self, table: TextTable) -> None:
        rows = [table.header] * bool(table.header) + [*table.rows]
        super().__init__([list(row) for row in rows], title=table.title)
        self._table = table

    def as_text(self) -> str:
        return f"{tables.as_text(self._table)}\n{'=' * tables.WIDTH}"

    def as_html(self) -> str:
        return tables.as_html(self._table)

    def as_latex_tabular(self) -> str:
        return latex.tabular(self._table)

    def as_csv(self) -> str:
        return tables.as_csv(self._table)

    _repr_html_, _repr_latex_ = as_html, as_latex_tabular


class Document(Summary):
    """Tables and numbered notes. It shows itself in a notebook."""

    def __init__(self, parts: Sequence[TextTable], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables: list[SafeTable] = [SafeTable(part) for part in parts]
        self._parts = parts
        numbered = [f"[{at}] {note}" for at, note in enumerate(notes, 1)]
        self.extra_txt = "\n".join(["Notes:", *map(tables.printable, numbered)]) if notes else None

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.split("\n") if self.extra_txt else []

    def as_text(self) -> str:
        """Plain text, within 80 columns."""
        rule = "=" * tables.WIDTH
        body = "\n".join(table.as_text() for table in self.tables).replace(f"{rule}\n{rule}", rule)
        notes = [
            textwrap.fill(note, tables.WIDTH, subsequent_indent="    ") for note in self._notes
        ]
        return "\n".join([body, *[""] * bool(notes), *notes])

    def as_html(self) -> str:
        """An HTML fragment."""
        style = "max-width:46em;margin:0.3em 0"
        notes = (f'<p style="{style}">{tables.escape_html(note)}</p>' for note in self._notes)
        body = "\n".join([*(table.as_html() for table in self.tables), *notes])
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'

    def as_latex(self) -> str:
        """Captioned tables for a paper, without the notes. They need the booktabs package."""
        return latex.floats(self._parts)

    def as_csv(self) -> str:
        """CSV, with a blank line between tables."""
        notes = tables.as_csv(TextTable([[note] for note in self._notes]))
        return "\n".join([*(table.as_csv() for table in self.tables), notes])
