"""The one measure of a stage's health: how long it has gone without proving that it makes progress."""

import time
from collections.abc import Mapping
from typing import Any

from wim.broker.meters import Gauge

STALL_SECONDS = 20  # longer than a worker takes to restart
STALLED = Gauge(
    "wim_stalled_seconds",
    "How long work has waited with none of it done, or the stage has been unable to tell.",
    ["stage"],
)


class Stall:
    """The measure rises unless `observe` keeps being called with good news, so it needs no list of causes."""

    def __init__(self, stage: str) -> None:
        self.stage = stage
        self._done: Mapping[Any, object] = {}
        self._since: dict[Any, float] = {}  # for each queue in which work waits
        self._waited: dict[Any, float] = {}
        self._looked = time.monotonic()
        STALLED.labels(stage).set_function(lambda: round(self.seconds, 1))

    def observe(
        self, done: Mapping[Any, object], ends: Mapping[Any, object], now: float | None = None
    ) -> None:
        """For each queue, such as a partition: how far the stage has got, and how far there is to go."""
        blind, self._looked = time.monotonic() - self._looked, time.monotonic()
        now = self._looked if now is None else now
        # Work that is found waiting may have waited ever since the last look.
        self._since = {
            queue: self._since.get(queue, now - blind) if self._done.get(queue, reached) == reached else now
            for queue, reached in done.items()
            if reached != ends[queue]
        }
        self._done, self._waited = done, {queue: now - since for queue, since in self._since.items()}

    @property
    def seconds(self) -> float:
        return max(self._waited.values(), default=0) + time.monotonic() - self._looked

    @property
    def idle(self) -> bool:
        """Whether nothing was waiting at the last look."""
        return bool(self._done) and not self._since

    @property
    def stalled(self) -> bool:
        return self.seconds > STALL_SECONDS

    def trouble(self) -> str | None:
        """Why the stage is not healthy, in words that stay the same while the trouble does."""
        if not self.stalled:
            return None
        if not (waited := self._waited) or time.monotonic() - self._looked > STALL_SECONDS:
            return f"the {self.stage} cannot tell whether work is waiting"
        queue = max(waited, key=waited.__getitem__)
        if not isinstance(queue, tuple):
            return f"the {self.stage} has stalled on {queue}"
        hint = "an open transaction of another producer is one cause"
        return f"the {self.stage} has stalled on {queue[0]} partition {queue[1]} ({hint})"
