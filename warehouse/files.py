"""The files beside the warehouse: safe names, and writes that are whole or absent."""

import hashlib
import os
import re
from pathlib import Path


def file_stem(name: str) -> str:
    """A plain name stays as it is. Any other gets a hash, so that two names never share a file."""
    plain = re.sub(r"[^\w .-]", "_", name).strip(" .")[:50]
    return name if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
