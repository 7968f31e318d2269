"""statsmodels' Summary, with renderers that escape. Importing this module imports statsmodels."""

import textwrap
from collections.abc import Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from lancopula.formats import latex, tables
from lancopula.formats.tables import DOUBLE_RULE, TextTable


class SafeTable(SimpleTable):
    """One of a summary's `tables`."""

    def __init__(self, table: TextTable) -> None:
        super().__init__(list(map(list, table.all_rows)), title=table.title)
        self._table = table

    def as_text(self) -> str:
        return f"{tables.as_text(self._table)}\n{DOUBLE_RULE}"

    def as_html(self) -> str:
        return tables.as_html(self._table)

    def as_latex_tabular(self) -> str:
        return latex.tabular(self._table)

    def as_csv(self) -> str:
        return tables.as_csv(self._table)

    _repr_html_ = as_html
    _repr_latex_ = as_latex_tabular


class Document(Summary):
    """Tables and numbered notes. It shows itself in a notebook."""

    def __init__(self, parts: Sequence[TextTable], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables: list[SafeTable] = list(map(SafeTable, parts))
        self._parts = parts
        numbered = [tables.printable(f"[{at}] {note}") for at, note in enumerate(notes, 1)]
        self.extra_txt = "\n".join(["Notes:", *numbered]) if notes else None

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.split("\n") if self.extra_txt else []

    def as_text(self) -> str:
        """Plain text, within 80 columns."""
        text = "\n".join(table.as_text() for table in self.tables)
        text = text.replace(f"{DOUBLE_RULE}\n{DOUBLE_RULE}", DOUBLE_RULE)
        if self._notes:
            text += "\n"
        for note in self._notes:
            text += "\n" + textwrap.fill(note, tables.WIDTH, subsequent_indent="    ")
        return text

    def as_html(self) -> str:
        """An HTML fragment."""
        parts = [table.as_html() for table in self.tables]
        for note in map(tables.escape_html, self._notes):
            parts.append(f'<p style="max-width:46em;margin:0.3em 0">{note}</p>')
        body = "\n".join(parts)
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'

    def as_latex(self) -> str:
        """Captioned tables for a paper, without the notes. They need the booktabs package."""
        return latex.floats(self._parts)

    def as_csv(self) -> str:
        """CSV, with a blank line between tables."""
        parts = [table.as_csv() for table in self.tables]
        parts.append(tables.as_csv(TextTable([[note] for note in self._notes])))
        return "\n".join(parts)
