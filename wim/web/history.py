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

from wim.formats.plates import plate_key
from wim.model.health import StationHealth
from wim.model.monthly import Monthly
from wim.model.screening import Screening
from wim.model.settings import Settings
from wim.model.stop import Stop
from wim.stream.topics import Topics
from wim.web.photos import photo_key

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


def is_backlog(truck: Screening, arrived: float) -> bool:
    """Whether it was screened so long after it passed that it must come from an archive."""
    return arrived - truck.record.time.timestamp() > 3600


def passed_at(truck: Screening, arrived: float) -> float:
    """The record's time, or its screening's if the station's clock is fast or plainly wrong."""
    return arrived if "clock" in truck.flags else min(truck.record.time.timestamp(), arrived)


class History:
    def __init__(self, path: Path, settings: Settings) -> None:
        self._path, self._settings, self._lock = path, settings, threading.Lock()
        try:
            self._db = self._open()
        except sqlite3.DatabaseError as error:
            log.warning("%s: %s; rebuilding it from the topics", path, error)
            for ending in "", "-wal", "-shm":
                Path(f"{path}{ending}").unlink(missing_ok=True)
            self._db = self._open()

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
            db.execute("SELECT epoch FROM cache")
        except sqlite3.DatabaseError:
            db.close()
            raise
        return db

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A consistent view, which no writer waits for."""
        with closing(sqlite3.connect(self._path)) as db:
            db.execute("BEGIN")
            yield db

    def resume(self, source: str) -> dict[tuple[str, int], int]:
        """Where to go on in each partition. `source` identifies the topics, and how much of them is kept."""
        with self._lock, self._db as db:
            if db.execute("SELECT source FROM cache").fetchone()[0] != source:
                for table in "violations", "stops", "monthly", "health", "offsets":
                    db.execute(f"DELETE FROM {table}")
                db.execute("UPDATE cache SET source = ?, epoch = ?", (source, secrets.token_hex(4)))
            return {(topic, number): at for topic, number, at in db.execute("SELECT * FROM offsets")}

    def store(self, fetched: dict[Any, list[Any]]) -> None:
        """Each partition's messages, with its new place, in one transaction."""
        topics = Topics(self._settings)
        writers = {
            topics.violations: self._violation,
            topics.stops: self._stop_message,
            topics.monthly: self._monthly,
            topics.health: self._health,
        }
        with self._lock, self._db as db:
            for (topic, number), messages in fetched.items():
                for message in messages:
                    try:
                        writers[topic](message)
                    except UNREADABLE:  # the cause may quote a plate
                        log.warning(
                            "%s, partition %d, offset %d: not readable", topic, number, message.offset
                        )
                db.execute("REPLACE INTO offsets VALUES (?, ?, ?)", (topic, number, messages[-1].offset + 1))

    def store_live(self, messages: Iterable[Any]) -> None:
        """Those violations that are of trucks on the road now, ahead of `store`, which may be far behind."""
        live = []
        for message in messages:
            with suppress(*UNREADABLE):
                if not is_backlog(_screening(message.value), message.timestamp / 1000):
                    live.append(message)
        if live:
            with self._lock, self._db:
                for message in live:
                    self._violation(message)

    def store_stop(self, stop: Stop, partition: int, offset: int) -> None:
        """One that this server has just published, ahead of reading it back."""
        with self._lock, self._db:
            self._stop(stop, partition, offset, time.time())

    def photographed(self, key: str) -> None:
        with self._lock, self._db as db:
            self._touch([row[0] for row in db.execute("SELECT id FROM violations WHERE photo = ?", (key,))])

    def purge(self) -> None:
        """Stops name no plate, and the monthly report needs them: they last as long as their topic."""
        for table, days in (
            ("violations", self._settings.web.history_days),
            ("stops", self._settings.retention_days),
        ):
            expired = f"SELECT rowid FROM {table} WHERE arrived < {time.time() - days * 86_400} LIMIT 5000"
            while True:  # in steps, so that new violations get in between
                with self._lock, self._db as db:
                    if not db.execute(f"DELETE FROM {table} WHERE rowid IN ({expired})").rowcount:
                        break
        with self._lock:
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _next_change(self) -> int:
        self._db.execute("UPDATE cache SET change = change + 1")
        return int(self._db.execute("SELECT change FROM cache").fetchone()[0])

    def _touch(self, ids: Iterable[str]) -> None:
        for truck in ids:
            self._db.execute(
                "UPDATE violations SET change = ?, backlog = 0 WHERE id = ?", (self._next_change(), truck)
            )

    def _violation(self, message: Any) -> None:
        arrived = message.timestamp / 1000
        if arrived < time.time() - self._settings.web.history_days * 86_400:
            return
        truck = _screening(message.value)
        record = truck.record
        passed = passed_at(truck, arrived)
        plate = plate_key(record.plate or "") or None
        rules = {finding.rule for finding in truck.findings if finding.reading == truck.reading}
        self._db.execute(
            # A repeat changes nothing, unless the record was screened again under other settings.
            "INSERT INTO violations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
            " SET change = excluded.change, plate = excluded.plate, rules = excluded.rules,"
            " body = excluded.body WHERE body != excluded.body",
            (
                *(truck.id, self._next_change(), record.station, passed, arrived),
                *(is_backlog(truck, arrived), plate, f" {' '.join(rules)} "),
                *(photo_key(record.station, record.id, record.time), message.value),
            ),
        )

    def _stop_message(self, message: Any) -> None:
        stop = msgspec.json.decode(message.value, type=Stop)
        self._stop(stop, message.partition, message.offset, message.timestamp / 1000)

    def _stop(self, stop: Stop, partition: int, offset: int, arrived: float) -> None:
        newer = self._db.execute(
            "INSERT INTO stops VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
            " SET (partition, offset, arrived, body)"
            " = (excluded.partition, excluded.offset, excluded.arrived, excluded.body)"
            " WHERE CASE partition WHEN excluded.partition THEN excluded.offset > offset"
            " ELSE excluded.arrived > arrived END",
            (stop.screening_id, partition, offset, arrived, msgspec.json.encode(stop)),
        )
        if newer.rowcount:
            self._touch([stop.screening_id])

    def _monthly(self, message: Any) -> None:
        if message.value is None:
            self._db.execute(
                "DELETE FROM monthly WHERE station || '|' || month = ?", (bytes.decode(message.key),)
            )
        else:
            monthly = msgspec.json.decode(message.value, type=Monthly)
            self._db.execute(
                "REPLACE INTO monthly VALUES (?, ?, ?)", (monthly.station, monthly.month, message.value)
            )

    def _health(self, message: Any) -> None:
        station = bytes.decode(message.key)
        if message.value is None:
            self._db.execute("DELETE FROM health WHERE station = ?", (station,))
        else:
            msgspec.json.decode(message.value, type=StationHealth)
            self._db.execute("REPLACE INTO health VALUES (?, ?)", (station, message.value))
