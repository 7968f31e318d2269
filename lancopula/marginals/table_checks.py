"""What a user should know of a table's missing cells, labels and constants."""

import numpy as np

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import Diagnostic
from lancopula.data.codings import LabelCoding
from lancopula.data.sample import Sample
from lancopula.data.time_codings import TimeCoding
from lancopula.data.variables import Variables

# Two columns that are seen together in fewer rows than this say next to nothing of each other.
_FEW_JOINT_ROWS = 10
# Filled cells lie beyond the data if this share of the rows falls in the outermost few values seen,
_PILED_SHARE = 0.05
_OUTER_ROWS = 5
# and that is this many times what the column's share of missing cells would put there.
_TIMES_EXPECTED = 5


def missing_cell_warnings(sample: Sample) -> list[Diagnostic]:
    missing = sample.rows.missing
    if missing is None:
        return []
    weights = sample.rows.counts
    found = []
    together = (~missing * weights) @ ~missing.T + np.diag(np.full(len(missing), np.inf))
    i, j = np.unravel_index(together.argmin(), together.shape)
    if together[i, j] < min(_FEW_JOINT_ROWS, sample.total / 2):
        message = (
            f"{sample.names[i]!r} and {sample.names[j]!r} are both present in only "
            f"{together[i, j]:.0f} row(s). The data say next to nothing of their dependence, so "
            "rely on no answer that joins them."
        )
        found.append(Diagnostic("missing-cells", message))
    for name, codes, absent in zip(sample.names, sample.rows.codes, missing, strict=True):
        seen = np.bincount(codes, weights * ~absent)
        filled = np.bincount(codes, weights * absent)
        if _is_piled_up(seen, filled) or _is_piled_up(seen[::-1], filled[::-1]):
            message = (
                f"Many missing cells of {name!r} seem to lie beyond the values seen. They are "
                "missing where the other columns are extreme. They are held within the range seen, "
                "so the column's distribution is too narrow on that side."
            )
            found.append(Diagnostic("missing-cells", message, name))
    return found


def _is_piled_up(seen: np.ndarray, filled: np.ndarray) -> bool:
    """The arguments are the weights at each level, from one end."""
    outer = slice(np.searchsorted(np.cumsum(seen), _OUTER_ROWS) + 1)
    expected = seen[outer].sum() * filled.sum() / seen.sum()
    least = max(_PILED_SHARE * (seen.sum() + filled.sum()), _TIMES_EXPECTED * expected)
    return bool(filled[outer].sum() > max(least, _OUTER_ROWS))


def schema_notes(variables: Variables) -> list[Diagnostic]:
    """How the columns that are not plain numbers were read."""
    schema = variables.schema
    found = []
    for name, coding in variables.codings.items():
        if isinstance(coding, TimeCoding):
            found.append((f"{name!r} is modelled in {coding.scale}.", name))
        elif isinstance(coding, LabelCoding) and coding.is_nominal:
            found.append((_order_note(name, coding), name))
    if schema.constants:
        found.append((f"Constant, and carried as they are: {listing(schema.constants, 3)}.", None))
    gaps = {name: share for name, share in (schema.missing_shares or {}).items() if share}
    if gaps:
        worst = max(gaps, key=gaps.__getitem__)
        message = (
            f"Cells are missing in {len(gaps)} column(s), most in {worst!r} "
            f"({gaps[worst]:.0%}). They are taken to be missing at random, given the rest of "
            "their row."
        )
        found.append((message, None))
    return [Diagnostic("explanation", *one) for one in found]


def _order_note(name: object, coding: LabelCoding) -> str:
    if len(coding.labels) == 2:
        low, high = coding.labels
        return f"In {name!r}, a correlation counts {high!r} as higher than {low!r}."
    return (
        f"{name!r} has no order, so its correlations have no sign. They are marked ±, and are "
        f"those of the order that the fit chose: {listing(coding.labels, 8)}."
    )
