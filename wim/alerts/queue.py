"""What one channel has still to send, and how much it may. No clock and no Kafka: times are passed in."""

from collections import deque
from typing import Literal

from msgspec import Struct

from wim.model.screening import Screening

FRESH_SECONDS = 300  # after which a truck is long gone
REMEMBER_SECONDS = 3600
MAX_WAITING = 5_000  # which also keeps a summary's `Page` within one Kafka message


class Page(Struct):
    """A message to a crew, as noted on `wim.alerts` once it is sent. A tombstone withdraws the note."""

    version: Literal[1]
    crew: str
    channel: str
    timestamp: float  # seconds since 1970
    trucks: list[str]  # the screenings' ids; several make a summary


class PageQueue:
    def __init__(self, max_per_minute: int) -> None:
        self._cap = max_per_minute
        self._waiting: dict[str, tuple[float, Screening]] = {}
        self._pages: deque[Page] = deque()
        self._paged: set[str] = set()
        self._given_up: dict[str, float] = {}  # so that a truck that is read again is not counted again
        self._lost = 0

    def add(self, truck: Screening, passed: float) -> None:
        if truck.id in self._paged or truck.id in self._waiting or truck.id in self._given_up:
            return
        if len(self._waiting) < MAX_WAITING:
            self._waiting[truck.id] = passed, truck
        else:
            self._lost += 1

    def due(self, now: float) -> list[Screening]:
        """The trucks of the next message: the latest, or all of them if it is the last that the cap allows."""
        self._expire(now)
        room = self._cap - sum(page.timestamp > now - 60 for page in self._pages)
        if room < 1 or not self._waiting:
            return []
        trucks = [truck for _, truck in sorted(self._waiting.values(), key=lambda entry: entry[0])]
        return trucks if room == 1 else trucks[-1:]

    def sent(self, page: Page) -> None:
        """May be told of the same page again."""
        if self._paged.issuperset(page.trucks):
            return
        self._pages.append(page)
        self._paged.update(page.trucks)
        for truck_id in page.trucks:
            self._waiting.pop(truck_id, None)

    def take_lost(self) -> int:
        """How many trucks have been given up since the last call."""
        lost, self._lost = self._lost, 0
        return lost

    def _expire(self, now: float) -> None:
        fresh = {key: entry for key, entry in self._waiting.items() if now - entry[0] <= FRESH_SECONDS}
        self._lost += len(self._waiting) - len(fresh)
        self._given_up |= dict.fromkeys(self._waiting.keys() - fresh.keys(), now)
        self._given_up = {key: at for key, at in self._given_up.items() if now - at <= REMEMBER_SECONDS}
        self._waiting = fresh
        while self._pages and now - self._pages[0].timestamp > REMEMBER_SECONDS:
            self._paged.difference_update(self._pages.popleft().trucks)
