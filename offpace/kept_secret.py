"""A secret that the first start makes, and that later ones read."""

import secrets
import stat
from pathlib import Path

from rmcore.base.errors import StorageError
from rmcore.store.database import exclusive


def kept_secret(path: Path, instead: str, prefix: str = "") -> str:
    """Only its owner can read the file, or the group of a shared home. `instead` names a variable that can stand in."""
    try:
        with exclusive(path):
            if not (path.is_file() and path.read_text(encoding="utf-8").strip()):
                is_shared = path.parent.stat().st_mode & stat.S_ISGID
                path.touch(0o660 if is_shared else 0o600)
                path.write_text(prefix + secrets.token_urlsafe(32), encoding="utf-8")
            return path.read_text(encoding="utf-8").strip()
    except OSError as error:
        raise StorageError(f"Cannot use {path}: {error.strerror}. Mend that, or set {instead}.") from None
