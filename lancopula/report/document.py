"""statsmodels' Summary, with renderers that escape. Importing this module imports statsmodels."""

import textwrap
from collections.abc import Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from lancopula.core.diagnostics import Diagnostic
from lancopula.formats import latex, tables
from lancopula.formats.tables import DOUBLE_RULE, TextTable

_PAGE_WIDTH = 80
_IN_FULL = "The fit's diagnostics give each note in full, with its remedy."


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
    """Tables, a legend and numbered notes. It shows itself in a notebook.

    Text has the headline of each note, and HTML opens the whole at a click.
    """

    def __init__(
        self, parts: Sequence[TextTable], notes: Sequence[Diagnostic], legend: str
    ) -> None:
        super().__init__()
        self.tables: list[SafeTable] = list(map(SafeTable, parts))
        self._parts = parts
        self._details = {}
        for position, note in enumerate(notes, 1):
            line = tables.printable(f"[{position}] {note.headline}")
            self._details[line] = "" if note.message == note.headline else note.message
        lines = [tables.printable(legend)] if legend else []
        if notes:
            lines += ["Notes:", *self._details]
        if any(self._details.values()):
            lines.append(_IN_FULL)
        self.extra_txt = "\n".join(lines) or None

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
            text += "\n" + textwrap.fill(note, _PAGE_WIDTH, subsequent_indent="    ")
        return text

    def as_html(self) -> str:
        """An HTML fragment."""
        parts = [table.as_html() for table in self.tables]
        for line in self._notes:
            if line != _IN_FULL:
                parts.append(tables.html_paragraph(line, self._details.get(line, "")))
        return tables.html_fragment(parts)

    def as_latex(self) -> str:
        """Captioned tables for a paper, without the notes. They need the booktabs package."""
        return latex.floats(self._parts)

    def as_csv(self) -> str:
        """CSV, with a blank line between tables."""
        parts = [table.as_csv() for table in self.tables]
        parts.append(tables.as_csv(TextTable([[note] for note in self._notes])))
        return "\n".join(parts)
