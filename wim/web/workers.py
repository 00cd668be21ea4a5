"""Whether the workers are screening. If they were not and nothing said so, the road would look empty."""

import asyncio
import time
from contextlib import suppress
from typing import Any, NoReturn

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from wim.model.settings import Settings
from wim.stream.client import aiokafka_options
from wim.stream.topics import Topics

STALL_SECONDS = 20  # longer than a worker takes to restart
STEP_SECONDS = 2


class Workers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._waiting: dict[
            object, tuple[int, float]
        ] = {}  # by partition: the workers' offset, and since when
        self.stalled = False

    def observe(self, done: dict[Any, int], ends: dict[Any, int], now: float) -> None:
        """They have stalled if records have waited in any partition with none of them taken."""
        before, self._waiting = self._waiting, {}
        for partition, offset in done.items():
            if ends[partition] - offset > 1:  # the last may be a transaction's marker
                was, since = before.get(partition, (None, now))
                self._waiting[partition] = offset, since if was == offset else now
        self.stalled = any(now - since > STALL_SECONDS for _, since in self._waiting.values())

    async def watch(self, consumer: Any) -> NoReturn:
        """This is only advice, so a broker that will not tell the offsets costs nothing else."""
        while True:
            admin = AIOKafkaAdminClient(**aiokafka_options(self._settings))
            try:
                with suppress(KafkaError, TimeoutError):
                    await admin.start()
                    while True:
                        async with asyncio.timeout(STALL_SECONDS):
                            await self._look(admin, consumer)
                        await asyncio.sleep(STEP_SECONDS)
            finally:
                await admin.close()
            await asyncio.sleep(STEP_SECONDS)

    async def _look(self, admin: Any, consumer: Any) -> None:
        records, group = Topics(self._settings).records, self._settings.topic_prefix
        (topic,) = await admin.describe_topics([records])
        partitions = [TopicPartition(records, number) for number in range(len(topic["partitions"]))]
        committed = await admin.list_consumer_group_offsets(group, partitions=partitions)
        if committed.keys() != set(partitions):  # how aiokafka reports a broker that cannot say yet
            return
        starts = await consumer.beginning_offsets(partitions)
        done = {partition: max(committed[partition].offset, starts[partition]) for partition in partitions}
        self.observe(done, await consumer.end_offsets(partitions), time.monotonic())
