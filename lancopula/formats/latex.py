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
    if NUMBER.fullmatch(text):
        return re.sub("^-", "$-$", text).replace("inf", r"$\infty$")
    if not isinstance(text, Symbol):
        return escape(text)
    if text in _PHRASES:
        return _PHRASES[text]
    found = _INDEXED.fullmatch(text)
    if not found or (found[1] not in _GREEK and len(found[1]) > 1):
        return escape(text)
    index = found[2] or found[3]
    marks = (f"_{{{index}}}" if index else "") + "^{*}" * bool(found[4])
    return f"${_GREEK.get(found[1], found[1])}{marks}$"


def tabular(table: TextTable) -> str:
    def row(cells: Sequence[str], bold: bool = False) -> str:
        texts = map(_cell, cells)
        return " & ".join(rf"\textbf{{{text}}}" if bold else text for text in texts) + r" \\"

    def side(column: int, cells: Sequence[str]) -> str:
        if max(map(len, cells)) > _LONG:
            return r"p{0.33\linewidth}"
        return "l" if table.is_label(column) or not table.header and column == 1 else "r"

    rows = [table.header] * bool(table.header) + [*table.rows]
    sides = "".join(side(*column) for column in enumerate(zip(*rows, strict=True)))
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule"]
    if table.header:
        lines += [row(table.header), r"\midrule"]
    lines += [row(cells, at == table.marked) for at, cells in enumerate(table.rows)]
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
