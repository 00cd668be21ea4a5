"""The SQLite cache of the topics: violations, stops, monthly figures and station health.

It holds nothing that Kafka does not, so it is thrown away whenever it is damaged, of another version or of
other topics. Every method blocks: call them in a thread. Queries are in `search.py`.
"""

import logging
import secrets
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from wim.broker.bookmark import Bookmark
from wim.broker.topics import Topics
from wim.formats.plates import plate_key
from wim.model.health import StationHealth
from wim.model.monthly import Monthly
from wim.model.screening import Screening
from wim.model.settings import Settings
from wim.model.stop import Stop
from wim.web.store.photos import photo_key

log = logging.getLogger(__name__)
VERSION = 1
UNREADABLE = ValueError, TypeError, RecursionError
_screening = msgspec.json.Decoder(Screening).decode

# `change` numbers a violation's latest change: a live stream's place is the last one that it has sent.
_TABLES = """
CREATE TABLE violations (id TEXT PRIMARY KEY, change INTEGER, station TEXT, passed REAL, arrived REAL,
    backlog INTEGER, plate TEXT, rules TEXT, photo TEXT, body BLOB);
CREATE INDEX by_change ON violations (change, backlog, station);
CREATE INDEX by_time ON violations (passed);
CREATE INDEX by_station ON violations (station, passed);
CREATE INDEX by_arrival ON violations (arrived);
CREATE INDEX by_plate ON violations (plate, passed) WHERE plate IS NOT NULL;
CREATE INDEX by_photo ON violations (photo);
CREATE TABLE stops (id TEXT PRIMARY KEY, partition INTEGER, offset INTEGER, arrived REAL, body BLOB);
CREATE TABLE monthly (station TEXT, month TEXT, body BLOB, PRIMARY KEY (station, month));
CREATE TABLE health (station TEXT PRIMARY KEY, body BLOB);
CREATE TABLE offsets (topic TEXT, partition INTEGER, next INTEGER, PRIMARY KEY (topic, partition));
CREATE TABLE cache (source TEXT, epoch TEXT, change INTEGER);
INSERT INTO cache VALUES ('', '', 0);
"""
# Release 0.1 keeps `offsets` alone, so a bookmark counts only while its offset agrees with that table.
_BOOKMARKS = """
CREATE TABLE IF NOT EXISTS bookmarks (topic TEXT, partition INTEGER, body BLOB, PRIMARY KEY (topic, partition))
"""


def is_backlog(truck: Screening, arrived: float) -> bool:
    """Whether it was screened so long after it passed that it must come from an archive."""
    return arrived - truck.record.time.timestamp() > 3600


def passed_at(truck: Screening, arrived: float) -> float:
    """The record's time, or its screening's if the station's clock is fast or plainly wrong."""
    return arrived if "clock" in truck.flags else min(truck.record.time.timestamp(), arrived)


def _bookmarks(db: sqlite3.Connection) -> dict[tuple[str, int], Bookmark]:
    found = {}
    for topic, number, offset, body in db.execute("SELECT * FROM offsets NATURAL LEFT JOIN bookmarks"):
        bookmark = msgspec.json.decode(body, type=Bookmark) if body else Bookmark()
        found[topic, number] = bookmark if bookmark.offset == offset else Bookmark(offset)
    return found


class History:
    """Any method may raise `sqlite3.Error`, as for a locked file or a full disk. `open` then tries afresh."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path, self._settings, self._lock = path, settings, threading.Lock()
        self._db: sqlite3.Connection | None = None
        self._damage: sqlite3.Error | None = None
        with suppress(sqlite3.Error, OSError):  # the server must start even so
            self.open()

    def open(self) -> None:
        """Opens the file again, or a new one in place of one that is damaged."""
        with self._lock:
            if self._db:
                self._db.close()
            self._db = None
            try:
                with self._watching():
                    self._db = None if self._damage else self._open()
            except sqlite3.Error:
                if not self._damage:
                    raise
            if self._damage:
                log.warning("%s: %s; rebuilding it from the topics", self._path, self._damage)
                for ending in "", "-wal", "-shm":
                    Path(f"{self._path}{ending}").unlink(missing_ok=True)
                self._damage = None
                self._db = self._open()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Notes damage, for which sqlite3 has no subclass, and puts the file's name in any error."""
        try:
            yield
        except sqlite3.Error as error:
            if type(error) is sqlite3.DatabaseError:
                self._damage = error
            raise type(error)(f"{self._path}: {error}") from None

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction."""
        with self._lock, self._watching():
            if not self._db:
                raise sqlite3.OperationalError("it is not open")
            with self._db:
                yield self._db

    def _open(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._path, check_same_thread=False)
        try:
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) not in (0, VERSION):
                raise sqlite3.DatabaseError(f"it is of version {version}")
            db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON"
            )
            if not version:
                db.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {VERSION}; COMMIT")
            db.execute(_BOOKMARKS)
        except sqlite3.DatabaseError:
            db.close()
            raise
        return db

    def close(self) -> None:
        with self._lock:
            if self._db:
                self._db.close()
            self._db = None

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A consistent view, which no writer waits for."""
        with self._watching(), closing(sqlite3.connect(self._path, timeout=1)) as db:
            db.execute("BEGIN")
            yield db

    def resume(self, source: str) -> dict[tuple[str, int], int]:
        """Where to go on in each partition. `source` identifies the topics, and how much of them is kept."""
        with self._writing() as db:
            if db.execute("SELECT source FROM cache").fetchone()[0] != source:
                for table in "violations", "stops", "monthly", "health", "offsets", "bookmarks":
                    db.execute(f"DELETE FROM {table}")
                db.execute("UPDATE cache SET source = ?, epoch = ?", (source, secrets.token_hex(4)))
            return {(topic, number): at for topic, number, at in db.execute("SELECT * FROM offsets")}

    def bookmarks(self) -> dict[tuple[str, int], Bookmark]:
        with self.reading() as db:
            return _bookmarks(db)

    def rewind(self, source: tuple[str, int]) -> None:
        """Forgets how far a partition was read, and keeps what was read from it."""
        with self._writing() as db:
            db.execute("DELETE FROM offsets WHERE topic = ? AND partition = ?", source)
            if source[0] == Topics(self._settings).stops:  # or a new stop at a low offset would lose to them
                db.execute("UPDATE stops SET offset = -1 WHERE partition = ?", source[1:])

    def store(self, fetched: dict[Any, list[Any]]) -> None:
        """Each partition's messages, with its new place, in one transaction."""
        topics = Topics(self._settings)
        writers = {
            topics.violations: self._violation,
            topics.stops: self._stop_message,
            topics.monthly: self._monthly,
            topics.health: self._health,
        }
        with self._writing() as db:
            bookmarks = _bookmarks(db)
            for (topic, number), messages in fetched.items():
                for message in messages:
                    try:
                        writers[topic](db, message)
                    except UNREADABLE:  # the cause may quote a plate
                        log.warning(
                            "%s, partition %d, offset %d: not readable", topic, number, message.offset
                        )
                bookmark = bookmarks.get((topic, number), Bookmark()).after(messages)
                db.execute("REPLACE INTO offsets VALUES (?, ?, ?)", (topic, number, bookmark.offset))
                db.execute(
                    "REPLACE INTO bookmarks VALUES (?, ?, ?)", (topic, number, msgspec.json.encode(bookmark))
                )

    def store_live(self, messages: Iterable[Any]) -> None:
        """Those violations that are of trucks on the road now, ahead of `store`, which may be far behind."""
        live = []
        for message in messages:
            with suppress(*UNREADABLE):
                if not is_backlog(_screening(message.value), message.timestamp / 1000):
                    live.append(message)
        if live:
            with self._writing() as db:
                for message in live:
                    self._violation(db, message)

    def store_stop(self, stop: Stop, partition: int, offset: int) -> None:
        """One that this server has just published, ahead of reading it back."""
        with self._writing() as db:
            self._stop(db, stop, partition, offset, time.time())

    def photographed(self, key: str) -> None:
        with self._writing() as db:
            self._touch(
                db, [row[0] for row in db.execute("SELECT id FROM violations WHERE photo = ?", (key,))]
            )

    def purge(self) -> None:
        """Stops name no plate, and the monthly report needs them: they last as long as their topic."""
        for table, days in (
            ("violations", self._settings.web.history_days),
            ("stops", self._settings.retention_days),
        ):
            expired = f"SELECT rowid FROM {table} WHERE arrived < {time.time() - days * 86_400} LIMIT 5000"
            while True:  # in steps, so that new violations get in between
                with self._writing() as db:
                    if not db.execute(f"DELETE FROM {table} WHERE rowid IN ({expired})").rowcount:
                        break
        with self._writing() as db:
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _next_change(self, db: sqlite3.Connection) -> int:
        db.execute("UPDATE cache SET change = change + 1")
        return int(db.execute("SELECT change FROM cache").fetchone()[0])

    def _touch(self, db: sqlite3.Connection, ids: Iterable[str]) -> None:
        for truck in ids:
            db.execute(
                "UPDATE violations SET change = ?, backlog = 0 WHERE id = ?", (self._next_change(db), truck)
            )

    def _violation(self, db: sqlite3.Connection, message: Any) -> None:
        arrived = message.timestamp / 1000
        if arrived < time.time() - self._settings.web.history_days * 86_400:
            return
        truck = _screening(message.value)
        record = truck.record
        passed = passed_at(truck, arrived)
        plate = plate_key(record.plate or "") or None
        db.execute(
            # A repeat changes nothing, unless the record was screened again under other settings.
            "INSERT INTO violations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
            " SET change = excluded.change, plate = excluded.plate, rules = excluded.rules,"
            " body = excluded.body WHERE body != excluded.body",
            (
                *(truck.id, self._next_change(db), record.station, passed, arrived),
                *(is_backlog(truck, arrived), plate, f" {' '.join(truck.rules_broken)} "),
                *(photo_key(record.station, record.id, record.time), message.value),
            ),
        )

    def _stop_message(self, db: sqlite3.Connection, message: Any) -> None:
        stop = msgspec.json.decode(message.value, type=Stop)
        self._stop(db, stop, message.partition, message.offset, message.timestamp / 1000)

    def _stop(self, db: sqlite3.Connection, stop: Stop, partition: int, offset: int, arrived: float) -> None:
        newer = db.execute(
            "INSERT INTO stops VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
            " SET (partition, offset, arrived, body)"
            " = (excluded.partition, excluded.offset, excluded.arrived, excluded.body)"
            " WHERE CASE partition WHEN excluded.partition THEN excluded.offset > offset"
            " ELSE excluded.arrived > arrived END",
            (stop.screening_id, partition, offset, arrived, msgspec.json.encode(stop)),
        )
        if newer.rowcount:
            self._touch(db, [stop.screening_id])

    def _monthly(self, db: sqlite3.Connection, message: Any) -> None:
        if message.value is None:
            db.execute("DELETE FROM monthly WHERE station || '|' || month = ?", (bytes.decode(message.key),))
        else:
            monthly = msgspec.json.decode(message.value, type=Monthly)
            db.execute(
                "REPLACE INTO monthly VALUES (?, ?, ?)", (monthly.station, monthly.month, message.value)
            )

    def _health(self, db: sqlite3.Connection, message: Any) -> None:
        station = bytes.decode(message.key)
        if message.value is None:
            db.execute("DELETE FROM health WHERE station = ?", (station,))
        else:
            msgspec.json.decode(message.value, type=StationHealth)
            db.execute("REPLACE INTO health VALUES (?, ?)", (station, message.value))
