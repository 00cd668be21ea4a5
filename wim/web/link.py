"""The connection to Kafka: it publishes, keeps the history and the traffic current, and mends itself."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, closing
from itertools import chain
from typing import Any, NoReturn

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError
from kafka import KafkaAdminClient

from wim.model.errors import WimError
from wim.model.settings import Settings
from wim.stream.client import (
    BrokerUnreachable,
    aiokafka_options,
    explained,
    in_background,
    kafka_python_options,
)
from wim.stream.topics import Topics, ensure_topics
from wim.web.history import History
from wim.web.messages import Refusal
from wim.web.metrics import BROKER_UP
from wim.web.traffic import Traffic
from wim.web.workers import Workers

log = logging.getLogger(__name__)
ANSWER_SECONDS = 10
TAIL = 200  # of each partition of wim.screened, no more is read in one step
TAIL_STEP_SECONDS = 0.2


class Link:
    def __init__(
        self, settings: Settings, history: History, traffic: Traffic, wake: Callable[[], None]
    ) -> None:
        self._settings, self._history, self._traffic, self._wake = settings, history, traffic, wake
        self._options = aiokafka_options(settings)
        self._producer: Any = None
        self._fault: Exception | None = None
        self._tried = asyncio.Event()
        self.topics = Topics(settings)
        self.workers = Workers(settings)

    @property
    def connected(self) -> bool:
        return self._producer is not None

    async def publish(self, topic: str, messages: Iterable[tuple[str, bytes]]) -> list[Any]:
        """Returns each message's partition and offset once Kafka has them all, or raises a 503."""
        producer = None
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._tried.wait()
                if producer := self._producer:
                    sent = [await producer.send(topic, value, key.encode()) for key, value in messages]
                    return await asyncio.gather(*sent)
        except (KafkaError, TimeoutError) as error:
            if producer is self._producer:  # some errors end a producer for good, so make another
                self._fault = error
        raise Refusal(503, "Kafka cannot be reached; try again", {"Retry-After": "5"})

    async def run(self) -> NoReturn:
        """Raises `WimError` if the broker refuses the first connection, as for a wrong password."""
        said = None
        while True:
            try:
                async with AsyncExitStack() as stack:
                    reader, newest, tail = await self._connect(stack)
                    if said:
                        log.info("reached the broker at %s", self._settings.broker)
                    said = None
                    async with asyncio.TaskGroup() as tasks:
                        tasks.create_task(self._fill_history(reader))
                        tasks.create_task(self._follow_violations(newest))
                        tasks.create_task(self._follow_traffic(tail))
                        tasks.create_task(self._watch_broker(reader))
                        tasks.create_task(self.workers.watch(tail))
            except* (KafkaError, WimError, OSError) as group:
                error = group.exceptions[0]
                if type(error) is WimError and not self._tried.is_set():
                    raise error from None
                lost = f"lost the broker at {self._settings.broker} ({type(error).__name__})"
                if (cause := str(error) if isinstance(error, WimError) else lost) != said:
                    log.error("%s; trying again", said := cause)
            self._tried.set()
            await asyncio.sleep(1)

    async def _connect(self, stack: AsyncExitStack) -> tuple[Any, Any, Any]:
        """Consumers of the history from where it stopped, and of the newest violations and screenings."""
        names = self.topics
        cached = names.violations, names.stops, names.monthly, names.health
        described = await in_background(self._describe, *cached, names.screened)
        # A topic that was deleted and made again has a new id.
        source = repr([(name, described[name].get("topic_id")) for name in cached])
        places = await asyncio.to_thread(self._history.resume, f"{source} {self._settings.web.history_days}")

        async def consumer(*topics: str, **options: int) -> Any:
            client = AIOKafkaConsumer(
                **self._options,
                **options,
                auto_offset_reset="earliest",
                isolation_level="read_committed",
                enable_auto_commit=False,
                fetch_max_wait_ms=100,
                metadata_max_age_ms=30_000,
            )
            stack.push_async_callback(_close, client)
            await client.start()
            client.assign(
                [TopicPartition(t, n) for t in topics for n in range(len(described[t]["partitions"]))]
            )
            return client

        async with asyncio.timeout(2 * ANSWER_SECONDS):
            reader = await consumer(*cached, max_partition_fetch_bytes=2**18)
            for partition in reader.assignment() & places.keys():
                reader.seek(TopicPartition(*partition), places[partition])
            tail = await consumer(names.screened, max_partition_fetch_bytes=2**17)
            newest = await consumer(names.violations)
            for client in tail, newest:
                partitions = list(client.assignment())
                starts = await client.beginning_offsets(partitions)
                for partition, end in (await client.end_offsets(partitions)).items():
                    client.seek(partition, max(end - TAIL, starts[partition]))
            producer = AIOKafkaProducer(**self._options, enable_idempotence=True, max_batch_size=2**18)
            stack.push_async_callback(_close, producer)
            await producer.start()
        self._use(producer)
        stack.callback(self._use, None)
        return reader, newest, tail

    def _describe(self, *topics: str) -> dict[str, Any]:
        ensure_topics(self._settings)
        with (
            explained(self._settings),
            closing(KafkaAdminClient(**kafka_python_options(self._settings))) as admin,
        ):
            return {topic["name"]: topic for topic in admin.describe_topics(list(topics))}

    def _use(self, producer: Any) -> None:
        self._producer, self._fault = producer, None
        BROKER_UP.set(self.connected)
        self._tried.set()
        self._wake()

    async def _fill_history(self, reader: Any) -> NoReturn:
        while True:
            if fetched := await reader.getmany(timeout_ms=1000):
                await asyncio.to_thread(self._history.store, fetched)
                self._wake()

    async def _follow_violations(self, newest: Any) -> NoReturn:
        """So that no alert waits while the history is rebuilt, or takes in an archive."""
        while True:
            if fetched := await newest.getmany(timeout_ms=1000):
                await asyncio.to_thread(self._history.store_live, chain(*fetched.values()))
                self._wake()

    async def _follow_traffic(self, tail: Any) -> NoReturn:
        """Skips ahead whenever it is behind: of a flood, the page can show only the end."""
        while True:
            for partition, messages in (await tail.getmany(timeout_ms=1000)).items():
                self._traffic.add(messages[-TAIL:], time.time() - self._settings.web.history_days * 86_400)
                if (end := tail.highwater(partition) or 0) - messages[-1].offset > TAIL:
                    tail.seek(partition, end - TAIL)
                self._wake()
            await asyncio.sleep(TAIL_STEP_SECONDS)

    async def _watch_broker(self, reader: Any) -> NoReturn:
        """The clients retry for ever in silence, so ask the broker something and time it."""
        partitions = list(reader.assignment())
        while True:
            await asyncio.sleep(2)
            if self._fault:
                raise self._fault
            async with asyncio.timeout(ANSWER_SECONDS):
                await reader.end_offsets(partitions)
            topics = {partition.topic for partition in partitions}
            if sum(len(reader.partitions_for_topic(topic) or ()) for topic in topics) > len(partitions):
                raise BrokerUnreachable("a topic has new partitions")


async def _close(client: Any) -> None:
    """Ends a producer or a consumer whose broker may be gone, which aiokafka's own `stop` cannot."""
    if isinstance(client, AIOKafkaProducer):
        # It would flush for ever. What is unsent gets a 503, and its station will send it again.
        client._closed = True
        await _briefly(client._sender.close())
        await _briefly(client.client.close())
    else:
        await _briefly(client.stop())
        await _briefly(client._client.close())


async def _briefly(step: Any) -> None:
    """In a task apart, since a consumer's `stop` may end early with a CancelledError of its own making."""
    task = asyncio.create_task(step)
    await asyncio.wait([task], timeout=2)
    task.cancel()
