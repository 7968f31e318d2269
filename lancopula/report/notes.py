"""The notes of a summary: their order, and which are shown."""

from collections.abc import Iterable, Sequence

from lancopula.core.diagnostics import Diagnostic

# The gravest first: a fit that means nothing, then a wrong fit, wrong data, and wrong errors.
_BY_GRAVITY = (
    *("competing-risks", "inverted-flag", "perfect-dependence", "not-converged", "separation"),
    *("wrong-margin", "poor-fit", "shared-zeros", "distribution-misfit", "impossible-values"),
    *("discrete-least-squares", "suspect-values", "dropped-rows", "missing-cells", "censoring"),
    *("tail-dependence", "boundary", "highest-order", "serial-dependence", "sparse-table"),
    *("fractional-weights", "unreliable-interval", "uncertain-tail", "ties"),
)
# More remarks on single columns than this are counted, and not listed.
_MOST_ON_COLUMNS = 2


def gravest_first(warnings: Iterable[Diagnostic], notes: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Every warning comes before every note."""
    return [*sorted(warnings, key=_gravity), *sorted(notes, key=_gravity)]


def _gravity(note: Diagnostic) -> int:
    if note.code in _BY_GRAVITY:
        return _BY_GRAVITY.index(note.code)
    return len(_BY_GRAVITY) + (note.code == "explanation")


def shown(notes: Sequence[Diagnostic]) -> list[Diagnostic]:
    """A wide table has a remark on how nearly every column was read. Those become one note."""
    remarks = [one for one in notes if one.code == "explanation" and one.column is not None]
    if len(remarks) <= _MOST_ON_COLUMNS:
        return list(notes)
    headline = f"{len(remarks)} more notes say how the columns were read and modelled."
    joined = " ".join([headline, *(one.message for one in remarks)])
    return [*(one for one in notes if one not in remarks), Diagnostic("explanation", joined)]
