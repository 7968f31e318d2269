"""Reading a file's JSON one checked value at a time.

A checksum shows only that a file was not damaged by accident, since anyone can compute one. So the
reader of each value says what it must be, and an array's size is checked before it is unpacked.
"""

import base64
import datetime
import decimal
import math
import zlib
from collections.abc import Callable, Collection, Hashable, Sequence

import numpy as np
import pandas as pd

from lancopula.core.errors import StorageError
from lancopula.core.numerics import frozen
from lancopula.formats.encoding import DTYPES, ZONE

# The writer's level of zlib packs constant data 230 times, and nothing tighter. A file whose
# arrays claim to be larger than this many times its own size was not written by `save`.
_MOST_EXPANSION = 256
ANY_LENGTH = range(2**40)


class Source:
    """The file being read, and how many more bytes its arrays may fill."""

    def __init__(self, name: str, version: int, size: int) -> None:
        self.name, self.version, self.room = name, version, _MOST_EXPANSION * size


class Node:
    """A value in a file, with its place there."""

    def __init__(self, raw: object, place: str, source: Source) -> None:
        self._raw, self._place, self._source = raw, place, source

    @property
    def version(self) -> int:
        return self._source.version

    @property
    def is_null(self) -> bool:
        return self._raw is None

    def refusal(self, expected: str) -> StorageError:
        return StorageError(
            f"{self._source.name} is damaged: {self._place} must be {expected}. "
            "Save the model again."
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
        return Node(self._raw[key], f"{self._place}.{key}", self._source)

    def entries(self) -> dict[str, "Node"]:
        if not isinstance(self._raw, dict):
            raise self.refusal("an object")
        return {key: self[key] for key in self._raw}

    def items(self, count: int | range = ANY_LENGTH) -> list["Node"]:
        raw = self["$tuple"]._raw if "$tuple" in self else self._raw
        if not isinstance(raw, list) or len(raw) not in _lengths(count):
            raise self.refusal(f"a list of length {_describe(count)}")
        return [Node(item, f"{self._place}[{at}]", self._source) for at, item in enumerate(raw)]

    def text(self, choices: Collection[str] | None = None) -> str:
        if not isinstance(self._raw, str) or (choices is not None and self._raw not in choices):
            raise self.refusal("text" if choices is None else f"one of {', '.join(choices)}")
        return self._raw

    def flag(self) -> bool:
        if not isinstance(self._raw, bool):
            raise self.refusal("true or false")
        return self._raw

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

    def setting(self) -> float | str:
        """A family's parameter, as it was written."""
        if not isinstance(self._raw, str | int | float):
            raise self.refusal("a number or a word")
        return self._raw

    def zone(self) -> str | None:
        self.require(self.is_null or ZONE.fullmatch(self.text()), "the name of a time zone")
        return None if self.is_null else self.text()

    def shape(self) -> tuple[int, ...]:
        """The shape that an array declares."""
        return tuple(size.whole() for size in self["$array"]["shape"].items(range(4)))

    def array(self, *lengths: int | range, kind: str = "f", finite: bool = True) -> np.ndarray:
        """A read-only array with one axis for each of `lengths`."""
        shape, content, dtype = self.shape(), self["$array"], np.dtype(DTYPES[kind])
        allowed = (size in _lengths(one) for size, one in zip(shape, lengths, strict=True))
        self.require(
            len(shape) == len(lengths) and all(allowed),
            f"an array of shape ({', '.join(map(_describe, lengths))}), not {shape}",
        )
        content["dtype"].text([dtype.str])
        size = math.prod(shape) * dtype.itemsize
        self._source.room -= size
        self.require(self._source.room >= 0, "small enough to have come from a file of this size")
        if "values" in content:
            listed = content["values"].items(math.prod(shape))
            array = np.array([_ELEMENTS[kind](item) for item in listed], dtype)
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
        for tag, read in _LABELS.items():
            if tag in self:
                return read(self)
        raise self.refusal("a name or a category")

    def constant(self) -> object:
        """A value that a formula mentions: a label, an array of numbers, or a list of those."""
        if "$array" in self:
            kinds = {dtype: kind for kind, dtype in DTYPES.items()}
            kind = kinds[self["$array"]["dtype"].text(kinds)]
            return self.array(*self.shape(), kind=kind, finite=False)
        if isinstance(self._raw, list):
            return [item.constant() for item in self.items()]
        if "$tuple" in self:
            return tuple(item.constant() for item in self.items())
        return self.label()


def _lengths(allowed: int | range) -> Sequence[int]:
    return allowed if isinstance(allowed, range) else [allowed]


def _describe(allowed: int | range) -> str:
    if not isinstance(allowed, range):
        return str(allowed)
    return f"{allowed.start} " + ("or more" if allowed.stop >= 2**40 else f"to {allowed.stop - 1}")


def _timestamp(node: Node) -> pd.Timestamp:
    moment, zone = node["$timestamp"].items(2)
    stamp = pd.to_datetime(moment.text(), format="ISO8601")
    return stamp if zone.is_null else stamp.tz_convert(zone.zone())


def _period(node: Node) -> pd.Period:
    ordinal, frequency = node["$period"].items(2)
    return pd.Period(ordinal=ordinal.whole(-(2**63)), freq=frequency.text())


_ELEMENTS: dict[str, Callable[[Node], object]] = {
    "f": lambda node: node.number(finite=False),
    "i": lambda node: node.whole(-(2**63)),
    "u": lambda node: node.whole(-(2**63)),
    "b": Node.flag,
}
_LABELS: dict[str, Callable[[Node], Hashable]] = {
    "$float": lambda node: node.number(finite=False),
    "$tuple": lambda node: tuple(item.label() for item in node.items()),
    "$timestamp": _timestamp,
    "$date": lambda node: datetime.date.fromisoformat(node["$date"].text()),
    "$time": lambda node: datetime.time.fromisoformat(node["$time"].text()),
    "$timedelta": lambda node: pd.Timedelta(node["$timedelta"].whole(-(2**63))),
    "$period": _period,
    "$interval": lambda node: pd.Interval(*(part.label() for part in node["$interval"].items(3))),
    "$decimal": lambda node: decimal.Decimal(node["$decimal"].text()),
    "$bytes": lambda node: bytes.fromhex(node["$bytes"].text()),
}
