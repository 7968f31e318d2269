"""What kind of column each is: numbers, labels, dates, a constant or an identifier."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.types import Dtype, Label
from lancopula.data.codings import Coding, LabelCoding
from lancopula.data.dates import holds_dates
from lancopula.data.numbers import is_meant_as_numbers
from lancopula.data.profiles import Profile
from lancopula.data.sample import MIN_ROWS, Sample
from lancopula.data.schema import Schema
from lancopula.data.suspect_values import warn_of_missing_marks, warn_of_respelt_labels
from lancopula.data.time_codings import TimeCoding

# An edge tells about this many cells apart along a side, so it could not follow more labels.
MOST_LABELS = 200
# Text is an identifier if over this share of its values are distinct, and more than so many.
_IDENTIFIER_SHARE = 0.5
_FEW_LABELS = 10
_NO_AND_YES = [("no", "yes"), ("n", "y"), ("false", "true"), ("f", "t")]
_IDENTIFIER_NAME = re.compile(r"(?i:(.*[\s._])?id|rownames|unnamed: 0)|.*[a-z]I[dD]")


@dataclass(frozen=True)
class ColumnRules:
    """Which columns a model takes.

    Every model takes numbers, ordered categories and two labels. One of `whole_tables` takes more.
    It leaves out what it cannot model, unless the columns `are_named` by the user. If the rows
    `are_weighted`, their number says little of how much is known of a value.
    """

    whole_tables: bool = False
    are_named: bool = True
    missing: str = "drop"
    are_weighted: bool = False

    def classify(
        self, profiles: Mapping[Label, Profile], dtypes: Mapping[Label, Dtype]
    ) -> tuple[Schema, dict[Label, Coding]]:
        """The schema of the table, and the coding of each modelled column that needs one."""
        codings = {}
        constants = {}
        left_out = []
        for name, profile in profiles.items():
            if self.whole_tables and len(profile.values) < 2 and profile.n_rows >= MIN_ROWS:
                constants[name] = self._constant(name, profile)
                continue
            coding = self._coding(name, profile)
            problem = self._problem(profile, coding) if self.whole_tables else ""
            if problem and self.are_named:
                raise DataError(f"Column {name!r} cannot be modelled: {problem}")
            if problem:
                warn("left-out-column", f"Column {name!r} is left out: {problem}", name)
                left_out.append(name)
            elif coding:
                codings[name] = coding
                if isinstance(coding, LabelCoding) and coding.is_nominal:
                    warn_of_missing_marks(name, coding.labels)
                    warn_of_respelt_labels(name, coding.labels)
        kept = {name: dtype for name, dtype in dtypes.items() if name not in left_out}
        return Schema(kept, constants, tuple(left_out)), codings

    def _constant(self, name: Label, profile: Profile) -> object:
        """A column's one value, or None if it is empty."""
        if self.missing == "raise" and profile.n_present < profile.n_rows:
            raise DataError(
                f"Column {name!r} has {profile.n_rows - profile.n_present:,} missing value(s). "
                "Fill them in, or use missing='drop'."
            )
        if profile.n_present:
            return profile.values.tolist()[0]
        if self.are_named:
            raise DataError(f"Column {name!r} is empty: every value is missing. Choose another.")
        warn("left-out-column", f"Column {name!r} is empty, and stays so in drawn rows.", name)
        return None

    def _coding(self, name: Label, profile: Profile) -> Coding | None:
        """None leaves a column to be read as numbers, which refuses it if it holds none."""
        values = profile.values
        if profile.coding or values.dtype.kind in "iuf" or values.empty:
            return profile.coding
        if self.whole_tables:
            times = TimeCoding.of(values, name)
            if times:
                return times
        is_category = isinstance(values.dtype, pd.CategoricalDtype)
        if not is_category and is_meant_as_numbers(values, profile.counts):
            return None
        if len(values) == 2 and values.dtype.kind not in "mM" and not holds_dates(values):
            return _binary(profile.by_frequency)
        return LabelCoding(profile.by_frequency, is_ordered=False) if self.whole_tables else None

    def _problem(self, profile: Profile, coding: Coding | None) -> str:
        """Why a column cannot be modelled, or "" if it can."""
        has_few = not self.are_weighted and profile.n_present < MIN_ROWS <= profile.n_rows
        if self.missing == "keep" and has_few:
            return f"it has only {profile.n_present} values, and a fit needs {MIN_ROWS}."
        if not (coding and coding.is_nominal):
            return ""
        count = len(profile.values)
        found = f"it has {count:,} different values, such as {profile.values.tolist()[0]!r:.40}"
        is_unique = count == profile.n_present and not self.are_weighted
        if is_unique or count > max(_IDENTIFIER_SHARE * profile.n_present, _FEW_LABELS):
            return f"{found}, so it looks like an identifier or free text."
        if count > MOST_LABELS:
            return f"{found}, and the limit is {MOST_LABELS} labels. Merge the rare ones."
        return ""


def _binary(labels: tuple[Label, ...]) -> LabelCoding:
    """Yes is above no, as True is above False. Any other two labels have no order."""
    for ordered in (labels, labels[::-1]):
        if tuple(str(label).strip().casefold() for label in ordered) in _NO_AND_YES:
            return LabelCoding(ordered)
    return LabelCoding(labels, is_ordered=False)


def constants_in(sample: Sample, codings: Mapping[Label, Coding]) -> dict[Label, object]:
    """The columns that vary in the table, but have one value in the rows that are used."""
    found = {}
    for name, ranks in zip(sample.names, sample.ranks, strict=True):
        if len(ranks.levels) == 1:
            values = codings[name].decode(ranks.levels) if name in codings else ranks.levels
            found[name] = values.tolist()[0]
            message = (
                f"Column {name!r} is carried as a constant. It holds {found[name]!r} in every row "
                "that is used. Its other values are in rows that were dropped or have no weight."
            )
            warn("left-out-column", message, name)
    return found


def warn_if_numbered_rows(name: Label, values: pd.Series) -> None:
    """Numbers are always modelled, since ranks and times also differ in every row."""
    if values.dtype.kind in "iu" and _IDENTIFIER_NAME.fullmatch(str(name)) and values.is_unique:
        warn(
            "suspect-values",
            f"Column {name!r} looks like an identifier. It holds numbers, so it is modelled. Leave "
            "it out with columns=, or make it the index.",
            name,
        )
