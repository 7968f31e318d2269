"""The file format: versioned JSON that holds data only, so that reading it runs no code."""

import base64
import hashlib
import json
import os
import uuid
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from lancopula.copulas.grid import GridCopula
from lancopula.copulas.knots import Knots
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample
from lancopula.errors import StorageError
from lancopula.margins.base import Margin
from lancopula.margins.registry import margin_from_record
from lancopula.numerics import frozen

FORMAT, VERSION = "lancopula", 1
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}
_LONGEST_LISTED = 64


def fields_of(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def sample_record(sample: Sample) -> dict[str, Any]:
    ranks = [fields_of(column) for column in sample.ranks]
    return {**fields_of(sample), "ranks": ranks, "rows": fields_of(sample.rows)}


def sample_from_record(record: dict[str, Any]) -> Sample:
    ranks = tuple(Ranks(**column) for column in record["ranks"])
    return Sample(**{**record, "ranks": ranks, "rows": Rows(**record["rows"])})


def _encode(value: Any) -> Any:
    """JSON for `value`. What JSON lacks becomes an object with one key that starts with $."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return {"$tuple": _encode(list(value))}
    if isinstance(value, np.ndarray):
        array = value.astype(_DTYPES[value.dtype.kind])
        header = {"dtype": array.dtype.str, "shape": list(array.shape)}
        if array.size <= _LONGEST_LISTED:
            return {"$array": {**header, "values": _encode(array.ravel().tolist())}}
        packed = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
        return {"$array": {**header, "zlib": packed}}
    if isinstance(value, Margin):
        return {"$margin": _encode(value.record())}
    if isinstance(value, GridCopula):
        return {"$grid": _encode({"knots": value.knots.points, "values": value.values})}
    raise StorageError(
        f"{value!r} is a {type(value).__name__}, which a model file cannot hold. Use text or "
        "numbers for column names and categories, or use pickle."
    )


def _array(record: dict[str, Any]) -> Any:
    if record["dtype"] not in _DTYPES.values():
        raise ValueError(f"unknown dtype {record['dtype']!r}")
    if "values" in record:
        array = np.array(record["values"], record["dtype"])
    else:
        most = 8 * int(np.prod(record["shape"]))
        raw = zlib.decompressobj().decompress(base64.b64decode(record["zlib"]), max(most, 1))
        array = np.frombuffer(raw, record["dtype"]).copy()
    return frozen(array.reshape(record["shape"]))


_DECODERS = {
    "$float": float,
    "$tuple": tuple,
    "$array": _array,
    "$margin": margin_from_record,
    "$grid": lambda record: GridCopula(Knots(record["knots"]), record["values"]),
}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    decoded = {key: decode(item) for key, item in value.items()}
    tag = next(iter(decoded), None)
    decoder: Any = _DECODERS.get(tag or "")
    return decoder(decoded[tag]) if decoder else decoded


def _digest(model: Any) -> str:
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()


def write(path: str | os.PathLike[str], record: dict[str, Any]) -> None:
    """Write beside the target and rename, so that a failure leaves any earlier file whole."""
    model, target = _encode(record), Path(path).expanduser().resolve()
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(model), "model": model}
    if not target.parent.is_dir() or target.is_dir():
        raise StorageError(f"Cannot save to {str(path)!r}. Name a file in a folder that exists.")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with open(draft, "x", encoding="utf-8") as file:
            # The file holds the training data, so one that was private stays private.
            if target.exists():
                draft.chmod(target.stat().st_mode)
            json.dump(document, file, allow_nan=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> Any:
    """The file's model, checked but not yet decoded."""
    raw, name = Path(path).expanduser().read_bytes(), repr(str(path))
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError):
        if FORMAT.encode() in raw[:40] and raw.lstrip().startswith(b"{") or not raw:
            raise StorageError(f"{name} is truncated or damaged. Save the model again.") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise StorageError(f"{name} is not a lancopula model. load reads files made by fit.save.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise StorageError(
            f"{name} has format version {version}, which is newer than this release reads "
            f"({VERSION}). Upgrade lancopula."
        )
    if version != VERSION or document.get("sha256") != _digest(document.get("model")):
        raise StorageError(f"{name} is damaged or was edited: its checksum or version is wrong.")
    return document["model"]
