"""Records as arrays, one row a record."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timezone, tzinfo
from functools import lru_cache
from typing import Protocol

import numpy as np
from xxhash import xxh3_64_intdigest

from wim.model.record import Record
from wim.model.settings import Settings
from wim.vehicles.axles import Array, Vehicles, hundredths


class Dated(Protocol):
    """A record, or a photograph."""

    station: str
    time: datetime


class Columns:
    def __init__(self, records: Sequence[Record], settings: Settings, places: Sequence[str]) -> None:
        """One loop, since visiting a record costs more than all that the engine then does with it."""
        index: dict[str, int] = {}
        stations, seconds, axles, lanes, speeds, grosses, labels, unnumbered = [], [], [], [], [], [], [], []
        weights: list[float] = []
        spacings: list[float] = []
        self.annotated: list[tuple[int, Record]] = []  # the few with flags or papers, and their rows
        zone, epoch = None, _epoch(UTC)
        for row, record in enumerate(records):
            stations.append(index.setdefault(record.station, len(index)))
            time = record.time if record.time.tzinfo else zoned(record, settings)
            if time.tzinfo is not zone:
                zone, epoch = time.tzinfo, _epoch(time.tzinfo)
            seconds.append((time - epoch).total_seconds())
            weights += record.weights_lb
            spacings += record.spacings_ft
            axles.append(len(record.weights_lb))
            lanes.append(-1 if record.lane is None else record.lane)
            speeds.append(record.speed_mph)
            grosses.append(record.gross_lb)
            if not (number := record.id):
                number = f"\n{places[row] if places else row!a}"
                unnumbered.append(row)
            labels.append(xxh3_64_intdigest(f"{record.station}\n{record.direction or ''}\n{number}".encode()))
            if record.flags or record.permit or record.allowance_lb or record.exemption:
                self.annotated.append((row, record))

        self.station_ids = list(index)
        self.station: Array = np.fromiter(stations, np.int64)  # indexes station_ids
        self.seconds: Array = np.fromiter(seconds, float)  # since 1970
        self.axles: Array = np.fromiter(axles, np.int64)
        self.lane: Array = np.fromiter(lanes, np.int64)  # -1 where not given
        self.speed: Array = np.fromiter(speeds, float)  # NaN where not given
        self.stated_gross: Array = np.rint(np.fromiter(grosses, float))  # NaN where not given
        self.numbered = np.ones(len(records), bool)  # it has the station's own `id`
        self.numbered[unnumbered] = False
        pounds = np.rint(np.fromiter(weights, float)).astype(np.int64)
        self.measured = self._by_axles(pounds, hundredths(np.fromiter(spacings, float)))
        self.keys = self._keys(np.fromiter(labels, np.uint64))

    def _by_axles(self, pounds: Array, gaps: Array) -> list[Vehicles]:
        """The rows by number of axles, with the weights that the station sent."""
        first, groups = np.cumsum(self.axles) - self.axles, []
        for count in np.flatnonzero(np.bincount(self.axles)).tolist():
            rows = np.flatnonzero(self.axles == count)
            axle = first[rows] + np.arange(count)[:, None]
            groups.append(Vehicles(rows, pounds[axle].T, gaps[axle[:-1] - rows].T))
        return groups

    def _keys(self, labels: Array) -> Array:
        """A uint64 hash of what makes a record the same one again. Ids and stored state hold these: never change it."""
        keys = _mix(_mix(labels, np.rint(self.seconds * 1e6)), self.lane)
        for vehicles in self.measured:
            mixed = keys[vehicles.rows]
            for weights in vehicles.weights.T:
                mixed = _mix(mixed, weights)
            keys[vehicles.rows] = mixed
        return keys


def zoned(record: Dated, settings: Settings, arrived: float = math.inf) -> datetime:
    """The record's time, in its station's zone if it has no offset.

    When clocks go back, an hour comes twice. A record is of the second if it arrived within half an hour of that.
    """
    if record.time.tzinfo:
        return record.time
    first = datetime.combine(record.time.date(), record.time.time(), settings.station(record.station).zone)
    if arrived < math.inf and abs(arrived - first.timestamp() - 3600) < 1800:
        second = first.replace(fold=1)
        return second if second.timestamp() > first.timestamp() else first
    return first


@lru_cache(maxsize=4096)
def _epoch(zone: tzinfo) -> datetime:
    """Subtracting within one fixed offset is three times as fast as `timestamp()`."""
    return datetime.fromtimestamp(0, zone if isinstance(zone, timezone) else UTC)


def _mix(keys: Array, values: Array) -> Array:
    """SplitMix64's finaliser, over each key and one more value."""
    keys = keys ^ values.astype(np.int64).view(np.uint64)
    keys = (keys ^ (keys >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> 27)) * np.uint64(0x94D049BB133111EB)
    mixed: Array = keys ^ (keys >> 31)
    return mixed
