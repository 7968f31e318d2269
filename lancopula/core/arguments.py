"""Checks on arguments, with messages that name the value and the remedy."""

import difflib
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache
from inspect import signature
from typing import TypeAlias, TypeGuard, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lancopula.core.errors import ArgumentError

Choice = TypeVar("Choice")
Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"


def listing(items: Iterable[object], most: int = 12) -> str:
    """The items' reprs, joined by commas and cut short after `most`."""
    shown = [repr(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def distinct_texts(values: NDArray[np.float64]) -> list[str]:
    """Numbers as labels, with six digits unless it takes more to tell them apart."""
    short = [f"{value:g}" for value in values]
    return short if len(set(short)) == len(short) else list(map(repr, values.tolist()))


def suggestion(value: object, choices: Iterable[object], closeness: float = 0.6) -> str:
    """A sentence that offers the choice nearest to `value`, or nothing if none is near."""
    by_text = {str(choice).casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).casefold(), by_text, 1, closeness)
    return f" Did you mean {by_text[nearest[0]]!r}?" if nearest else ""


def unknown_name(argument: str, name: object, names: Sequence[object]) -> ArgumentError:
    message = f"{argument} names {name!r}, which is not one of {listing(names)}."
    return ArgumentError(message + suggestion(name, names))


def option(name: str, value: object, choices: Iterable[Choice]) -> Choice:
    """The one of `choices` that `value` is."""
    choices = list(choices)
    if isinstance(value, str | numbers.Real) and value in choices:
        return choices[choices.index(cast(Choice, value))]
    message = f"{name}={value!r} is not known. The choices are {listing(choices, 30)}."
    if isinstance(value, str):
        message += suggestion(value, choices)
    raise ArgumentError(message)


def is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def whole_number(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """`value` as an int, if it lies in [low, high]."""
    if not is_whole(value) or value < low:
        raise ArgumentError(f"{name}={value!r} must be a whole number, {low} or more.")
    if high is not None and value > high:
        raise ArgumentError(f"{name}={value} is past the limit of {high:,}. Ask for less.")
    return int(value)


def fraction(name: str, value: object) -> float:
    """`value` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ArgumentError(f"{name}={value!r} must be a number strictly between 0 and 1.")
    return float(value)


def floats(name: str, values: object) -> NDArray[np.float64]:
    """`values` as a float array, with every kind of missing value as NaN."""
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        elif array.dtype.kind not in "biuf":
            raise TypeError
        return np.asarray(array, dtype=float)
    except (TypeError, ValueError):
        raise ArgumentError(f"{name} must hold real numbers; got {values!r:.80}.") from None


def probabilities(name: str, values: object) -> NDArray[np.float64]:
    """`values` as a float array, if all lie in [0, 1] or are NaN."""
    array = floats(name, values)
    outside = array[(array < 0) | (array > 1)]
    if outside.size:
        raise ArgumentError(f"{name}={outside[0]:g} is not a probability. Give values in [0, 1].")
    return array


def generator(rng: Seed) -> np.random.Generator:
    """A Generator from a seed, never numpy's global state."""
    if isinstance(rng, np.random.RandomState):
        return np.random.default_rng(rng.randint(2**31, size=4))
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"rng={rng!r} must be None, a seed of 0 or more, or a numpy Generator."
        ) from None


def refuse_unused(context: str, **given: bool) -> None:
    """Refuse each named argument that was given, since it would be ignored in `context`."""
    for name, was_given in given.items():
        if was_given:
            raise ArgumentError(f"{name} does not apply {context}. Leave {name} out.")


def as_mapping(argument: str, value: object) -> Mapping[Hashable, object]:
    if isinstance(value, pd.Series):
        return value.to_dict()
    if value is not None and not isinstance(value, Mapping):
        raise ArgumentError(f"{argument}={value!r} must be a dict by column, as in {{'x': 900}}.")
    return value or {}


@cache
def _defaults(function: Callable[..., object]) -> dict[str, object]:
    return {name: one.default for name, one in signature(function).parameters.items()}


def non_defaults(function: Callable[..., object], **arguments: object) -> dict[str, object]:
    """Those of a function's arguments that its caller has set to something else."""
    defaults = _defaults(function)
    return {
        name: value
        for name, value in arguments.items()
        if not (isinstance(value, type(defaults[name])) and value == defaults[name])
    }
