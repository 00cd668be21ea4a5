"""Drops records that a station, or an operator, sent again."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from wim.vehicles.batch import Batch

WINDOW = 100_000


class Window:
    """The keys of the last `size` numbered records that one partition accepted, oldest first."""

    def __init__(self, keys: Iterable[int] = (), size: int = WINDOW) -> None:
        self.size = size
        self.keys = deque(keys, maxlen=size)
        self._held = set(self.keys)

    def admit(self, key: int) -> bool:
        """Remembers a new key. False for one that it holds."""
        if key in self._held:
            return False
        if len(self.keys) == self.size:
            self._held.discard(self.keys[0])
        self.keys.append(key)
        self._held.add(key)
        return True


def drop_resends(batch: Batch, window_of: Callable[[str], Window]) -> tuple[Batch, Counter[str]]:
    """The batch without its resends, and their number by station. A record without an `id` is never one."""
    admit = [window_of(station).admit for station in batch.station_ids]
    rows = zip(batch.records, batch.station.tolist(), batch.keys.tolist(), strict=True)
    fresh = [not record.id or admit[station](key) for record, station, key in rows]
    if all(fresh):
        return batch, Counter()
    keep = np.array(fresh)
    return batch.where(keep), Counter(batch.station_ids[station] for station in batch.station[~keep].tolist())


@lru_cache(maxsize=16_384)
def partition_of(station: str, partitions: int) -> int:
    """Where Kafka's default partitioner, murmur2, sends a station. Importing a client for it would slow every start."""
    data, factor, mask = station.encode(), 0x5BD1E995, 0xFFFFFFFF
    whole = len(data) & ~3
    hashed = 0x9747B28C ^ len(data)
    for start in range(0, whole, 4):
        word = int.from_bytes(data[start : start + 4], "little") * factor & mask
        hashed = (hashed * factor ^ (word ^ word >> 24) * factor) & mask
    if data[whole:]:
        hashed = (hashed ^ int.from_bytes(data[whole:], "little")) * factor & mask
    hashed = (hashed ^ hashed >> 13) * factor & mask
    return ((hashed ^ hashed >> 15) & 0x7FFFFFFF) % partitions
