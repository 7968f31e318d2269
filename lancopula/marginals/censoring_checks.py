"""Censoring that the data cannot see through, and flags that look the wrong way round."""

import re
from itertools import combinations, permutations

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.types import Label
from lancopula.data.censoring import ARGUMENTS
from lancopula.data.intervals import ABOVE, WITHIN, is_seen
from lancopula.data.ranks import rank
from lancopula.data.records import Records
from lancopula.data.table import Table

# A pattern counts if it holds in this many rows and in this share of those that could show it.
# These are conventions.
_LEAST_ROWS = 5
_NEARLY_ALL = 0.9
# Events pile up at the end of follow-up if it has this share of them, and this many times as many
# as any other time.
_PILE_SHARE = 0.1
_PILE_TIMES = 5
# Names of a flag whose 1 would mean that the value was not seen. R's "cens" is not one of them.
_OPPOSITE_NAME = re.compile(r"censor|alive|survived|non_?detect|undetected|below|\bbdl\b")
_NEGATION = re.compile(r"(un|no[nt]?[\W_]?)censor")


def censoring_warnings(table: Table) -> list[Diagnostic]:
    if table.sample.rows.censored is None:
        return []
    records = {column.name: column.records for column in table.columns}
    found = []
    for (name, direction), flag in table.variables.censoring.flags.items():
        if direction == WITHIN:
            continue
        argument = f"{ARGUMENTS[direction]}[{name!r}]"
        if _piles_at_the_end(records[name], direction):
            sign = "the values that it marks as seen pile up at the last one recorded"
        elif _is_named_for_the_opposite(flag):
            sign = f"it is named {flag!r}"
        else:
            continue
        message = (
            f"The flag {argument} may be inverted: {sign}. A 1 or True must mark a value that was "
            "seen, and a 0 or False one that is censored."
        )
        found.append(Diagnostic("inverted-flag", message, name))
    if found:
        return found
    for pair in combinations(records.items(), 2):
        if any(one.censored.any() for _, one in pair):
            found += _dependent_censoring(dict(pair))
    return found


def _is_named_for_the_opposite(flag: object) -> bool:
    name = flag.lower() if isinstance(flag, str) else ""
    return bool(_OPPOSITE_NAME.search(name)) and not _NEGATION.search(name)


def _piles_at_the_end(records: Records, direction: int) -> bool:
    """It is censored rows that gather where follow-up ends, or at a limit of detection."""
    _, codes = np.unique(direction * records.values, return_inverse=True)
    seen = np.bincount(codes, records.weights * (records.censored == 0))
    hidden = np.bincount(codes, records.weights * (records.censored == direction))
    rows = np.sum(codes == codes.max()) if records.has_sampling_weights else seen[-1]
    least = max(_PILE_SHARE * seen.sum(), _PILE_TIMES * seen[:-1].max(), 2 * hidden[-1])
    return bool(hidden.any() and rows >= _LEAST_ROWS and seen[-1] > least)


def _ends_follow_up(event: Records, other: Records) -> bool:
    """Whether `other`, if it is censored after the event is seen, is censored at that very time."""
    seen = event.censored == 0
    if not seen.any():
        return False
    rows = seen & (other.censored == ABOVE)
    ends = other.values[rows]
    # With coarse times an event often falls in the last period by chance. Such rows show nothing.
    before, reached = rank(event.values[seen], event.weights[seen])[0].span(ends)
    weights = event.weights[rows] * (before > reached / 2)
    same = weights @ (ends == event.values[rows])
    return bool(same >= max(_LEAST_ROWS, _NEARLY_ALL * weights.sum()))


def _dependent_censoring(records: dict[Label, Records]) -> list[Diagnostic]:
    """One event ends the follow-up of the other, so censoring is not independent of the values."""
    first, second = records
    weights = records[first].weights
    flags = np.array([one.censored for one in records.values()])
    seen = is_seen(flags)
    expected = np.prod(seen @ weights) / weights.sum()
    ended = []
    for censored, event in permutations(records):
        if _ends_follow_up(records[event], records[censored]):
            ended.append((censored, event))
    is_timed = (flags == ABOVE).any(axis=1).all()
    never_both = is_timed and expected >= _LEAST_ROWS and not seen.all(axis=0).any()
    if len(ended) == 2 or never_both:
        message = (
            f"{first!r} and {second!r} look like competing risks. Once one event is seen, the "
            "other is not. Their dependence cannot be identified from such data (Tsiatis, 1975), "
            "so the copula and its errors mean nothing."
        )
        return [Diagnostic("competing-risks", message)]
    found = []
    for censored, event in ended:
        message = (
            f"The event of {event!r} censors {censored!r}, as in semi-competing risks. The fit "
            "takes censoring to be independent of the values, so the distribution of "
            f"{censored!r} and the copula are biased unless the two are independent."
        )
        found.append(Diagnostic("competing-risks", message, censored))
    return found
