"""Pages crews from `wim.violations`, once for each truck.

Every `wim web` joins one consumer group, and only the one that is given the first partition of `wim.alerts`
pages. It keeps no offsets: on taking over it reads what has been sent, then the last five minutes of violations.
"""

import asyncio
import logging
import time
import uuid
from collections.abc import AsyncGenerator
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError
from prometheus_client import Counter

from wim.alerts.channel import Channel, channels_of
from wim.alerts.message import describe, wants
from wim.alerts.outbox import FRESH_SECONDS, Outbox, Page
from wim.model.errors import WimError
from wim.model.screening import Screening
from wim.model.settings import Settings
from wim.stream.client import aiokafka_options, in_background, read_topic
from wim.stream.failures import close
from wim.stream.topics import Topics, ensure_topics

log = logging.getLogger(__name__)

ATTEMPTS = Counter("wim_push_attempts", "Messages tried: sent or failed", ["crew", "channel", "result"])
TRUCKS = Counter("wim_push_trucks", "Trucks paged, summarised or lost", ["crew", "channel", "outcome"])
MAX_RETRY_SECONDS = 15
HANDOVER_SECONDS = 10  # for a message that is on its way


async def run_pager(settings: Settings) -> None:
    """Runs until cancelled. Raises `WimError` at once for a channel that cannot be used as it is written."""
    channels = await asyncio.to_thread(
        lambda: [c for crew in settings.crews for c in channels_of(settings, crew)]
    )
    if not channels:
        await asyncio.Event().wait()
    for channel in channels:  # from zero, or Prometheus would not see the first failure as an increase
        for result in ("sent", "failed"):
            ATTEMPTS.labels(channel.crew, channel.name, result)
        for outcome in ("paged", "summarised", "lost"):
            TRUCKS.labels(channel.crew, channel.name, outcome)
    while True:
        try:
            await in_background(ensure_topics, settings)
            await _Pager(settings, channels).run()
        except* (KafkaError, WimError) as errors:
            log.warning("push alerts are starting again: %s", errors.exceptions[0])
        await asyncio.sleep(1)


class _Pager(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, channels: list[Channel]) -> None:
        self.settings, self.channels, self.topics = settings, channels, Topics(settings)
        self.options = aiokafka_options(settings)
        self.seat = TopicPartition(self.topics.alerts, 0)
        self.term: asyncio.Task[None] | None = None

    async def run(self) -> None:
        self.producer = AIOKafkaProducer(**self.options, acks="all")
        self.member = AIOKafkaConsumer(
            **self.options,
            group_id=f"{self.settings.topic_prefix}.pager",
            enable_auto_commit=False,
            session_timeout_ms=6000,  # the least that a broker allows: how long a killed pager holds the seat
            heartbeat_interval_ms=1000,
            rebalance_timeout_ms=(HANDOVER_SECONDS + 10) * 1000,
        )
        self.member.subscribe([self.topics.alerts], listener=self)
        try:
            await self.producer.start()
            await self.member.start()
            while not (self.term and self.term.done() and not self.term.cancelled()):
                await self.member.getmany(timeout_ms=500)  # a member that does not poll is put out
            self.term.result()
        finally:
            await self.on_partitions_revoked()
            await asyncio.gather(close(self.member), close(self.producer))

    async def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        if self.seat in assigned:
            self.term = asyncio.create_task(self.page())

    async def on_partitions_revoked(self, revoked: object = None) -> None:
        if self.term:
            self.term.cancel()
            await asyncio.wait([self.term])

    async def page(self) -> None:
        pages = await in_background(_pages_sent, self.settings)
        lines = [
            (c, Outbox(self.settings.crews[c.crew].max_per_minute), asyncio.Event()) for c in self.channels
        ]
        async with asyncio.TaskGroup() as tasks, aclosing(self.violations()) as violations:
            for channel, outbox, wake in lines:
                for page in pages:
                    if (page.crew, page.channel) == (channel.crew, channel.name):
                        outbox.sent(page)
                tasks.create_task(self.deliver(channel, outbox, wake))
            async for truck, passed in violations:
                for channel, outbox, wake in lines:
                    if wants(self.settings.crews[channel.crew], truck, self.settings):
                        outbox.add(truck, passed)
                        wake.set()

    async def violations(self) -> AsyncGenerator[tuple[Screening, float], None]:
        """Each fresh violation, with when it passed, starting with those of the last five minutes."""
        consumer = AIOKafkaConsumer(self.topics.violations, **self.options, metadata_max_age_ms=30_000)
        try:
            await consumer.start()
            partitions: set[TopicPartition] = set()
            while True:
                if partitions != consumer.assignment():  # at first, and when partitions are added
                    partitions = consumer.assignment()
                    ends = await consumer.end_offsets(list(partitions))
                    since = dict.fromkeys(partitions, int((time.time() - FRESH_SECONDS) * 1000))
                    for partition, first in (await consumer.offsets_for_times(since)).items():
                        consumer.seek(partition, first.offset if first else ends[partition])
                for messages in (await consumer.getmany(timeout_ms=1000, max_records=1000)).values():
                    for message in messages:
                        try:
                            truck = msgspec.json.decode(message.value or b"", type=Screening)
                        except (ValueError, RecursionError):
                            continue
                        # A station's clock may run ahead, but no truck passes after its own screening.
                        passed = min(truck.record.time.timestamp(), message.timestamp / 1000)
                        if time.time() - passed <= FRESH_SECONDS:
                            yield truck, passed
                await asyncio.sleep(0)  # a backlog must not hold up the page's server
        finally:
            await close(consumer)

    async def deliver(self, channel: Channel, outbox: Outbox, wake: asyncio.Event) -> None:
        """Each channel has this task and a thread to itself, so that none waits for another."""
        thread, pause = ThreadPoolExecutor(1), 0
        while True:
            wake.clear()
            trucks = outbox.due(time.time())
            TRUCKS.labels(channel.crew, channel.name, "lost").inc(outbox.take_lost())
            if not trucks:
                with suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        await wake.wait()
                continue
            page = Page(1, channel.crew, channel.name, time.time(), [truck.id for truck in trucks])
            attempt = asyncio.create_task(self.attempt(channel, page, trucks, thread))
            try:
                sent = await asyncio.shield(attempt)
            except asyncio.CancelledError:
                with suppress(TimeoutError, KafkaError):
                    await asyncio.wait_for(attempt, HANDOVER_SECONDS)
                raise
            if sent:
                outbox.sent(page)
            pause = 0 if sent else min(2 * pause or 1, MAX_RETRY_SECONDS)
            await asyncio.sleep(pause)

    async def attempt(
        self, channel: Channel, page: Page, trucks: list[Screening], thread: ThreadPoolExecutor
    ) -> bool:
        """Notes the page, then sends it: a crash in between loses one page, and never doubles one."""
        message = describe(trucks, self.settings.crews[channel.crew], self.settings)
        key = uuid.uuid4().hex.encode()
        await self.producer.send_and_wait(self.topics.alerts, msgspec.json.encode(page), key)
        try:
            await self.member.commit({self.seat: 0})  # refused if this process stalled and was replaced
        except KafkaError:
            await self.producer.send_and_wait(self.topics.alerts, None, key)
            raise
        cause = await asyncio.get_running_loop().run_in_executor(thread, channel.send, message)
        ATTEMPTS.labels(channel.crew, channel.name, "failed" if cause else "sent").inc()
        if cause:
            log.warning(
                "cannot page crew %s over %s, and will try again: %s", channel.crew, channel.name, cause
            )
            await self.producer.send_and_wait(self.topics.alerts, None, key)
        else:
            TRUCKS.labels(channel.crew, channel.name, "summarised" if trucks[1:] else "paged").inc(
                len(trucks)
            )
        return not cause


def _pages_sent(settings: Settings) -> list[Page]:
    latest = {message.key: message.value for message in read_topic(settings, Topics(settings).alerts)}
    pages = []
    for value in filter(None, latest.values()):
        with suppress(ValueError, RecursionError):
            pages.append(msgspec.json.decode(value, type=Page))
    return sorted(pages, key=lambda page: page.timestamp)
