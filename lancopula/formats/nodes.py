"""Reading a file's JSON one checked value at a time.

A checksum shows only that a file was not damaged by accident, since anyone can compute one. So the
reader of each value says what it must be, and an array's size is checked before it is unpacked.
"""

import base64
import datetime
import decimal
import math
import zlib
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from lancopula.core.errors import StorageError
from lancopula.core.numerics import frozen
from lancopula.formats.encoding import DTYPES, ZONE

# The writer's level of zlib packs constant data 230 times, and nothing tighter. A file whose
# arrays claim to be larger than this many times its own size was not written by `save`.
MOST_EXPANSION = 256
ANY_LENGTH = range(2**40)
Value = TypeVar("Value")


@dataclass
class ModelFile:
    """The file being read. `room` is how many more bytes its arrays may fill."""

    name: str
    version: int
    room: int


class Node:
    """A value in a file, with its path there for messages, such as model.sample.names[0].

    Each method that reads it raises StorageError unless it has the type and size asked for.
    """

    def __init__(self, raw: object, path: str, file: ModelFile) -> None:
        self._raw = raw
        self._path = path
        self._file = file

    @property
    def version(self) -> int:
        return self._file.version

    @property
    def is_null(self) -> bool:
        return self._raw is None

    def refusal(self, expected: str) -> StorageError:
        return StorageError(
            f"{self._file.name} is damaged: {self._path} must be {expected}. Save the model again."
        )

    def require(self, holds: object, expected: str) -> None:
        if not holds:
            raise self.refusal(expected)

    def __contains__(self, key: str) -> bool:
        return isinstance(self._raw, dict) and key in self._raw

    def has(self, key: str) -> bool:
        """Whether an optional entry is there, and is not null."""
        return key in self and not self[key].is_null

    def __getitem__(self, key: str) -> "Node":
        if not isinstance(self._raw, dict) or key not in self._raw:
            raise self.refusal(f"an object with the key {key!r}")
        return Node(self._raw[key], f"{self._path}.{key}", self._file)

    def unless_null(self, read: Callable[["Node"], Value]) -> Value | None:
        """What `read` makes of this value, or None if it is null."""
        return None if self.is_null else read(self)

    def entries(self) -> dict[str, "Node"]:
        if not isinstance(self._raw, dict):
            raise self.refusal("an object")
        return {key: self[key] for key in self._raw}

    def items(self, count: int | range = ANY_LENGTH) -> list["Node"]:
        raw = self["$tuple"]._raw if "$tuple" in self else self._raw
        if not isinstance(raw, list) or not _is_allowed(len(raw), count):
            raise self.refusal(f"a list of length {_describe(count)}")
        return [Node(item, f"{self._path}[{at}]", self._file) for at, item in enumerate(raw)]

    def each(self, read: Callable[["Node"], Value], count: int | range = ANY_LENGTH) -> list[Value]:
        """What `read` makes of each item of a list, as in ``node.each(Node.text, 2)``."""
        return list(map(read, self.items(count)))

    def text(self, choices: Collection[str] | None = None) -> str:
        if not isinstance(self._raw, str) or (choices is not None and self._raw not in choices):
            raise self.refusal("text" if choices is None else f"one of {', '.join(choices)}")
        return self._raw

    def flag(self) -> bool:
        if not isinstance(self._raw, bool):
            raise self.refusal("true or false")
        return self._raw

    def optional_flag(self, key: str) -> bool:
        """An entry that is false if it is absent."""
        return key in self and self[key].flag()

    def whole(self, low: int = 0, high: int = 2**63 - 1) -> int:
        if type(self._raw) is not int or not low <= self._raw <= high:
            raise self.refusal(f"a whole number from {low:,} to {high:,}")
        return self._raw

    def number(self, finite: bool = True) -> float:
        if not finite and "$float" in self:
            return float(self["$float"].text(("inf", "-inf", "nan")))
        raw = self._raw
        if isinstance(raw, bool) or not isinstance(raw, int | float) or not abs(raw) < 2**1024:
            raise self.refusal("a finite number")
        return float(raw)

    def number_or_word(self) -> float | str:
        """A family's parameter, as it was written."""
        if not isinstance(self._raw, str | int | float):
            raise self.refusal("a number or a word")
        return self._raw

    def zone(self) -> str:
        self.require(ZONE.fullmatch(self.text()), "the name of a time zone")
        return self.text()

    def shape(self) -> tuple[int, ...]:
        """The shape that an array declares."""
        return tuple(self["$array"]["shape"].each(Node.whole, range(4)))

    def array(self, *lengths: int | range, kind: str = "f", finite: bool = True) -> np.ndarray:
        """A read-only array with one axis for each of `lengths`."""
        shape = self.shape()
        content = self["$array"]
        dtype = np.dtype(DTYPES[kind])
        self.require(
            len(shape) == len(lengths) and all(map(_is_allowed, shape, lengths)),
            f"an array of shape ({', '.join(map(_describe, lengths))}), not {shape}",
        )
        content["dtype"].text([dtype.str])
        size = math.prod(shape) * dtype.itemsize
        self._file.room -= size
        self.require(self._file.room >= 0, "small enough to have come from a file of this size")
        if "values" in content:
            array = np.array(content["values"].each(_ELEMENTS[kind], math.prod(shape)), dtype)
        else:
            unpacker = zlib.decompressobj()
            raw = unpacker.decompress(base64.b64decode(content["zlib"].text()), size + 1)
            self.require(len(raw) == size and unpacker.eof, "as long as its shape declares")
            array = np.frombuffer(raw, dtype).copy()
        self.require(not finite or np.isfinite(array).all(), "finite")
        return frozen(array.reshape(shape))

    def label(self) -> Hashable:
        """A column's name, or a category."""
        if self._raw is None or isinstance(self._raw, str | int | float):
            return self._raw
        if "$float" in self:
            return self.number(finite=False)
        if "$tuple" in self:
            return tuple(self.each(Node.label))
        for tag, read in _LABELS.items():
            if tag in self:
                return read(self[tag])
        raise self.refusal("a name or a category")

    def constant(self) -> object:
        """A value that a formula mentions: a label, an array of numbers, or a list of those."""
        if "$array" in self:
            kinds = {dtype: kind for kind, dtype in DTYPES.items()}
            kind = kinds[self["$array"]["dtype"].text(kinds)]
            return self.array(*self.shape(), kind=kind, finite=False)
        if isinstance(self._raw, list):
            return self.each(Node.constant)
        if "$tuple" in self:
            return tuple(self.each(Node.constant))
        return self.label()


def _is_allowed(length: int, allowed: int | range) -> bool:
    return length in allowed if isinstance(allowed, range) else length == allowed


def _describe(allowed: int | range) -> str:
    if not isinstance(allowed, range):
        return str(allowed)
    if allowed.stop >= ANY_LENGTH.stop:
        return f"{allowed.start} or more"
    return f"{allowed.start} to {allowed.stop - 1}"


def _integer(node: Node) -> int:
    return node.whole(-(2**63))


def _timestamp(node: Node) -> pd.Timestamp:
    moment, zone = node.items(2)
    stamp = pd.to_datetime(moment.text(), format="ISO8601")
    return stamp if zone.is_null else stamp.tz_convert(zone.zone())


def _period(node: Node) -> pd.Period:
    ordinal, frequency = node.items(2)
    return pd.Period(ordinal=_integer(ordinal), freq=frequency.text())


_ELEMENTS: dict[str, Callable[[Node], object]] = {
    "f": lambda node: node.number(finite=False),
    "i": _integer,
    "u": _integer,
    "b": Node.flag,
}
_LABELS: dict[str, Callable[[Node], Hashable]] = {
    "$timestamp": _timestamp,
    "$date": lambda node: datetime.date.fromisoformat(node.text()),
    "$time": lambda node: datetime.time.fromisoformat(node.text()),
    "$timedelta": lambda node: pd.Timedelta(_integer(node)),
    "$period": _period,
    "$interval": lambda node: pd.Interval(*node.each(Node.label, 3)),
    "$decimal": lambda node: decimal.Decimal(node.text()),
    "$bytes": lambda node: bytes.fromhex(node.text()),
}
