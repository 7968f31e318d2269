"""The file itself: versioned JSON with a checksum, written atomically."""

import hashlib
import json
import os
import uuid
from pathlib import Path

from lancopula.core.errors import StorageError
from lancopula.formats.encoding import encode
from lancopula.formats.nodes import MOST_EXPANSION, ModelFile, Node

FORMAT = "lancopula"
VERSION = 3


def _checksum(model: object) -> str:
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()


def write(path: str | os.PathLike[str], record: dict[str, object]) -> None:
    """Write beside the target and rename, so that a failure leaves any earlier file whole."""
    model = encode(record)
    target = Path(path).expanduser().resolve()
    document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(model), "model": model}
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


def read(path: str | os.PathLike[str]) -> Node:
    """The file's model, not yet decoded."""
    raw = Path(path).expanduser().read_bytes()
    name = repr(str(path))
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError):
        starts_as_ours = FORMAT.encode() in raw[:40] and raw.lstrip().startswith(b"{")
        if starts_as_ours or not raw:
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
    model = document.get("model")
    if type(version) is not int or version < 1 or document.get("sha256") != _checksum(model):
        raise StorageError(f"{name} is damaged or was edited: its checksum or version is wrong.")
    return Node(model, "model", ModelFile(name, version, MOST_EXPANSION * len(raw)))
