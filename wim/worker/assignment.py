"""The partitions that the group has given one worker."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from faust.types import TP

from wim.broker.failures import cancel
from wim.worker.consumer import Part
from wim.worker.partition import Partition

WAIT_SECONDS = 3  # for each step of a handover or a stop; what is not committed by then is done again


class AssignedPartitions:
    def __init__(
        self,
        new_partition: Callable[[TP], Partition[Any]],
        spawn: Callable[[Awaitable[None]], asyncio.Task[None]],
    ) -> None:
        self.partitions: dict[TP, Partition[Any]] = {}
        self.generation: int | None = None  # of the group, at the last assignment
        self._tasks: dict[TP, asyncio.Task[None]] = {}
        self._new_partition, self._spawn = new_partition, spawn

    async def assign(self, sources: set[TP], generation: int) -> None:
        """Keeps the state of those that it held already, unless another worker may have had them meanwhile."""
        kept = self.partitions.keys() & sources if self.generation in (generation, generation - 1) else set()
        # A new dict, since the metrics read this one from another thread.
        self.partitions = {s: self.partitions[s] if s in kept else self._new_partition(s) for s in sources}
        self.generation = generation
        await cancel([self._tasks.pop(source) for source in self._tasks.keys() - kept])
        for source in self.partitions.keys() - self._tasks.keys():
            self._tasks[source] = self._spawn(self.partitions[source].hold())

    def positions(self) -> dict[TP, int]:
        return {source: held.position for source, held in self.partitions.items() if held.state}

    def advance(self, parts: list[Part]) -> list[tuple[Any, Part]]:
        """Those parts that follow on from their partition's state, each with that state."""
        held = self.partitions
        return [
            (state, part)
            for part in parts
            if part.source in held and (state := held[part.source].advance(part))
        ]

    async def let_commits_finish(self) -> None:
        """A commit takes many round trips. With a large batch between each two, the months would fall behind."""
        for _ in range(500):
            await asyncio.sleep(0.002)
            if not any(held.committing for held in self.partitions.values()):
                return

    async def flush(self, topic: str) -> None:
        some = [held for source, held in self.partitions.items() if source.topic == topic]
        await with_time_limit(lambda: asyncio.gather(*(held.flush() for held in some)))

    def abandon(self) -> None:
        """Commits nothing more, from this instant."""
        self.partitions = {}
        for task in self._tasks.values():
            task.cancel()

    async def release(self) -> None:
        self.abandon()
        await cancel(list(self._tasks.values()))


async def with_time_limit(work: Callable[[], Awaitable[object]]) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(WAIT_SECONDS):
            await work()
