"""Reading a user's conditions, which are by column name, as conditions on a model's variables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lancopula.answers.conditions import ANYTHING, Condition, above, between, equal_to, needs_coding
from lancopula.core.arguments import as_mapping, floats
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.variables import Variables


def exceeding(argument: str, limits: object) -> dict[Label, Condition]:
    return {
        name: above(x if needs_coding(x) else floats(f"{argument}[{name!r}]", x))
        for name, x in as_mapping(argument, limits).items()
    }


def passing(argument: str, levels: object) -> dict[Label, Condition]:
    """A level is a condition, or else a threshold to be exceeded."""
    entries = as_mapping(argument, levels)
    conditions = {name: one for name, one in entries.items() if isinstance(one, Condition)}
    thresholds = {name: one for name, one in entries.items() if name not in conditions}
    return {**exceeding(argument, thresholds), **conditions}


def position_of(variables: Variables, name: Label, argument: str) -> int:
    """Which variable `name` is, or is the source of."""
    names = list(variables.names)
    if name in names:
        return names.index(name)
    users = [at for at in range(len(names)) if name in variables.sources(at)]
    if len(users) == 1:
        return users[0]
    if argument == "given":
        names += variables.covariates
    raise variables.unknown(argument, name, names)


def read_conditions(
    variables: Variables, argument: str, entries: Mapping[Label, object]
) -> list[Condition]:
    """One for each variable."""
    entries = dict(entries)
    for at, variable in enumerate(variables.names):
        sources = variables.sources(at)
        if len(sources) > 1 and all(np.isscalar(entries.get(name)) for name in sources):
            row = pd.DataFrame({name: [entries.pop(name)] for name in sources})
            entries[variable] = variables.values(row, at)[0]
    found = [ANYTHING for _ in variables.names]
    for name, value in entries.items():
        at = position_of(variables, name, argument)
        condition = read_condition(variables, name, value, argument)
        found[at] = condition if found[at] is ANYTHING else found[at] & condition
    return found


def read_condition(variables: Variables, name: Label, value: object, argument: str) -> Condition:
    """The condition on the variable that `name` stands for."""
    at = position_of(variables, name, argument)
    value = _encoded(variables, name, value, argument)
    if isinstance(value, Condition):
        low = variables.threshold(at, name, value.low)
        return Condition(low, variables.threshold(at, name, value.high), value.exact)
    numbers = floats(f"{argument}[{name!r}]", value)
    if name != variables.names[at] and not np.isnan(numbers).any():
        transformed = variables.values(pd.DataFrame({name: numbers.ravel()}), at)
        numbers = transformed.reshape(numbers.shape)
    if np.isnan(numbers).any():
        raise ArgumentError(f"{argument}[{name!r}] holds a missing value. Give a number.")
    return equal_to(numbers)


def _encoded(variables: Variables, name: Label, value: object, argument: str) -> object:
    """A condition on labels or times, as one on their numbers."""
    coding = variables.codings.get(name)
    labels = value._labels if isinstance(value, Condition) else None
    if coding is None or coding.is_numeric:
        if labels:
            raise ArgumentError(
                f"{argument}[{name!r}] is {value!r}, but that column holds numbers."
            )
        return value

    def encode(limit: object) -> Array:
        is_float = isinstance(limit, float | np.ndarray) and np.asarray(limit).dtype.kind == "f"
        if is_float and np.isinf(np.asarray(limit)).all():
            return np.asarray(limit)
        if isinstance(value, Condition):
            variables.require_order([name], "a range")
        return coding.encode_array(limit, name)

    if isinstance(value, Condition):
        return between(*map(encode, labels or (value.low, value.high)))
    return encode(value)
