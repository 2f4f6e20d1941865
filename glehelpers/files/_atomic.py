"""Writing files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Return the resolved `path`, if it names a file that may be written or replaced."""
    target = Path(path).resolve()
    if Path(path).exists() and not target.is_file():
        raise ValueError(f"{path} is a folder or a device; give the name of a file")
    if not target.parent.is_dir():
        raise ValueError(f"{path}: its folder does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{path} is read-only")
    return target


def write_whole(path: str | os.PathLike[str], text: str) -> None:
    """Write `text` to `path` in UTF-8. If that fails, any old file stays as it was."""
    write_together({Path(path): text})


def write_together(texts: Mapping[Path, str]) -> None:
    """Write each text to its path. No old file is replaced until all the texts are on disk."""
    drafts = {}
    try:
        for path, text in texts.items():
            target = require_writable(path)
            draft = target.with_name(f".{secrets.token_hex(8)}.part")
            drafts[draft] = target
            with draft.open("xb") as stream:
                stream.write(text.encode(errors="backslashreplace"))
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for draft, target in drafts.items():
            draft.replace(target)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
