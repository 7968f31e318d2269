"""Tables for a paper: captioned floats for the booktabs package, with symbols set as maths."""

import re
import unicodedata
from collections.abc import Sequence

from lancopula.formats.tables import NUMBER, Symbol, TextTable, printable

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi "
    "chi psi omega"
)
_GREEK = {name: rf"\{name}" for name in _GREEK_NAMES.split()}
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): f"${command}$"
        for name, command in _GREEK.items()
    },
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
}
_PHRASES = {
    "rho_s": r"$\rho_S$",
    "Spearman's rho": r"Spearman's $\rho_S$",
    "Kendall's tau": r"Kendall's $\tau$",
    "P>|z|": "$p$",
    "P>chi2": "$p$",
    "chi2": r"$\chi^2$",
    "lam": r"$\lambda$",
    "llf": r"$\log L$",
}
_INDEXED = re.compile(r"([a-zA-Z]+)(?:\[([\d, ]+)\]|(\d))?( \*)?")
# A cell with more characters than this goes in a column that wraps.
_LONG = 28


def escape(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in printable(text))


def _cell(text: str) -> str:
    """A number, a user's text, or a Symbol such as rho[2], which is set as maths."""
    if NUMBER.fullmatch(text):
        return re.sub("^-", "$-$", text).replace("inf", r"$\infty$")
    if not isinstance(text, Symbol):
        return escape(text)
    if text in _PHRASES:
        return _PHRASES[text]
    found = _INDEXED.fullmatch(text)
    if not found:
        return escape(text)
    name, indices, digit, star = found.groups()
    if name not in _GREEK and len(name) > 1:
        return escape(text)
    maths = _GREEK.get(name, name)
    if indices or digit:
        maths += f"_{{{indices or digit}}}"
    if star:
        maths += "^{*}"
    return f"${maths}$"


def _row(cells: Sequence[str], bold: bool = False) -> str:
    texts = map(_cell, cells)
    return " & ".join(rf"\textbf{{{text}}}" if bold else text for text in texts) + r" \\"


def tabular(table: TextTable) -> str:
    """One table, without its title and footnote."""
    alignments = ""
    for column, cells in enumerate(zip(*table.all_rows, strict=True)):
        if max(map(len, cells)) > _LONG:
            alignments += r"p{0.33\linewidth}"
        elif table.is_label(column) or (column == 1 and not table.header):
            alignments += "l"
        else:
            alignments += "r"
    lines = [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule"]
    if table.header:
        lines += [_row(table.header), r"\midrule"]
    lines += [_row(cells, at == table.marked) for at, cells in enumerate(table.rows)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def floats(parts: Sequence[TextTable]) -> str:
    """Each title is the caption of a float, which also holds the untitled tables after it."""
    groups: list[list[TextTable]] = []
    for part in parts:
        if part.title or not groups:
            groups.append([])
        groups[-1].append(part)
    return "\n\n".join(map(_float, groups))


def _float(parts: Sequence[TextTable]) -> str:
    lines = [r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{escape(parts[0].title)}}}"]
    for part in parts:
        lines += [r"\par\medskip", tabular(part)]
        if part.footnote:
            lines.append(rf"\par\smallskip{{\footnotesize {escape(part.footnote)}\par}}")
    return "\n".join([*lines, r"\end{table}"])
