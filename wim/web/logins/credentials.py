"""The file of hashed logins and station tokens."""

import hashlib
import hmac
import json
import logging
import secrets
import unicodedata
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from wim.model.errors import WimError
from wim.model.settings import Settings
from wim.model.toml import convert, read_toml
from wim.web.disk import write_private

log = logging.getLogger(__name__)
MIN_PASSWORD = 10


class Hashes(Struct, forbid_unknown_fields=True):
    version: Literal[1] = 1
    logins: dict[str, Annotated[str, Meta(pattern=r"^scrypt:[0-9a-f]{32}:[0-9a-f]{64}\Z")]] = {}
    tokens: dict[str, Annotated[str, Meta(pattern=r"^sha256:[0-9a-f]{64}\Z")]] = {}


class Credentials:
    """Follows the file, so that a new or revoked entry needs no restart.

    Once it has held a login or a token, one stays required: emptying the file must not open the door.
    """

    def __init__(self, settings: Settings) -> None:
        self._path = settings.path(settings.web.credentials) if settings.web.credentials else None
        self._stamp = self._read_stamp()
        self.needs_login = self.needs_token = False
        self._take(_read(self._path) if self._path else Hashes())

    def refresh(self) -> None:
        if self._path and (stamp := self._read_stamp()) != self._stamp:
            self._stamp = stamp
            try:
                self._take(_read(self._path))
            except WimError as error:
                log.error("%s; keeping the credentials that were read before", error)

    def station_of(self, token: str) -> str | None:
        return self._stations.get(digest(token))

    def verify(self, name: str, password: str) -> bool:
        """Slow by design, and as slow for a name that has no login."""
        stored = self.logins.get(name, f"scrypt:{'0' * 32}:")
        return hmac.compare_digest(_scrypt(password, bytes.fromhex(stored.split(":")[1])), stored)

    def _take(self, hashes: Hashes) -> None:
        self.logins = hashes.logins
        self._stations = {hashed: station for station, hashed in hashes.tokens.items()}
        self.needs_login |= bool(hashes.logins)
        self.needs_token |= bool(hashes.tokens)

    def _read_stamp(self) -> object:
        try:
            status = self._path and self._path.stat()
        except OSError:
            return None
        return status and (status.st_ino, status.st_mtime_ns, status.st_size)


def digest(token: str) -> str:
    """Tokens are 256 random bits, so a fast hash hides them."""
    return "sha256:" + hashlib.sha256(token.encode(errors="replace")).hexdigest()


def add_login(settings: Settings, name: str, password: str) -> Path:
    path, hashes = _open(settings, name)
    if not MIN_PASSWORD <= len(password) <= 1024:
        raise WimError(f"a password takes {MIN_PASSWORD} to 1,024 characters")
    hashes.logins[name] = _scrypt(password, secrets.token_bytes(16))
    _save(path, hashes)
    return path


def add_token(settings: Settings, station: str) -> str:
    path, hashes = _open(settings, station)
    token = secrets.token_hex(32)
    hashes.tokens[station] = digest(token)
    _save(path, hashes)
    return token


def _scrypt(password: str, salt: bytes) -> str:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    key = hashlib.scrypt(typed, salt=salt, n=2**15, r=8, p=3, maxmem=2**26, dklen=32)
    return f"scrypt:{salt.hex()}:{key.hex()}"


def _read(path: Path) -> Hashes:
    return convert(read_toml(path), Hashes, path)


def _open(settings: Settings, name: str) -> tuple[Path, Hashes]:
    if not settings.web.credentials:
        raise WimError(
            'name a file for it in the settings first: under [web], credentials = "credentials.toml"'
        )
    if not 0 < len(name) <= 64 or not name.isprintable() or name != name.strip():
        raise WimError("a name takes 1 to 64 printable characters, with no space at either end")
    path = settings.path(settings.web.credentials)
    return path, _read(path) if path.exists() else Hashes()


def _save(path: Path, hashes: Hashes) -> None:
    lines = ["# Written by `wim web login` and `wim web token`. Delete a line to revoke it.", "version = 1"]
    for table, entries in ("logins", hashes.logins), ("tokens", hashes.tokens):
        lines += ["", f"[{table}]"]
        lines += [f'{json.dumps(name, ensure_ascii=False)} = "{hashed}"' for name, hashed in entries.items()]
    write_private(path, "\n".join([*lines, ""]).encode())
