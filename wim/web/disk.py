"""Files that hold personal data or secrets."""

import os
import sqlite3
import tempfile
from pathlib import Path

from wim.model.errors import WimError


def write_private(path: Path, data: bytes) -> None:
    """Writes the whole file or none of it. A new one is for its owner alone."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, suffix=".part")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def claim_folder(folder: Path) -> sqlite3.Connection:
    """Makes the folder, and keeps other servers out of it until the result is closed or this process ends."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        lock = sqlite3.connect(folder / "lock", timeout=0)
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        cause = "another `wim web` is using it" if error.sqlite_errorname == "SQLITE_BUSY" else error
        raise WimError(f"{folder}: {cause}; choose another with --data-dir") from None
    return lock
