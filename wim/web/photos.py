"""Stations' photographs: one file each, named for the vehicle, so that either may arrive first."""

import hashlib
import time
from datetime import datetime
from pathlib import Path

from wim.web.disk import write_private


def photo_key(station: str, vehicle: object, when: datetime) -> str:
    """`when` has an offset. A station's numbers start again, so the number alone would not do."""
    return hashlib.sha256(repr((station, str(vehicle), when.timestamp())).encode()).hexdigest()[:32]


class Photos:
    def __init__(self, folder: Path, days: int) -> None:
        self._folder, self._seconds = folder, days * 86_400
        folder.mkdir(mode=0o700, exist_ok=True)

    def save(self, key: str, image: bytes) -> None:
        write_private(self._folder / key, image)

    def has(self, key: str) -> bool:
        return (self._folder / key).exists()

    def load(self, key: str) -> bytes | None:
        try:
            return (self._folder / key).read_bytes()
        except FileNotFoundError:
            return None

    def purge(self) -> None:
        oldest = time.time() - self._seconds
        for file in self._folder.iterdir():
            try:
                if file.stat().st_mtime < oldest:
                    file.unlink()
            except FileNotFoundError:  # a draft that has just got its name
                continue
