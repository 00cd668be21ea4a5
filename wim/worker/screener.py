"""The first agent's work: messages in, screenings out, and what each partition remembers of them."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from aiokafka import ConsumerRecord

from wim.broker.publisher import row_key
from wim.broker.topics import WorkerTopics
from wim.formats.plates import load_plates
from wim.health import watch
from wim.model.record import Record, Rejected, decode_message
from wim.model.roster import Roster
from wim.model.settings import Settings
from wim.monthly import fold, fold_rejected
from wim.screening import Engine, Screened
from wim.screening.resends import drop_resends
from wim.vehicles.axles import Array
from wim.vehicles.batch import Batch
from wim.worker.consumer import Part
from wim.worker.metrics import Metrics
from wim.worker.outputs import KafkaMessage, OutputPublisher
from wim.worker.state import PartitionState

_encode = msgspec.json.Encoder().encode


class _Places(Sequence[str]):
    """Where each message was read, spelled out only when asked for."""

    def __init__(self, messages: list[ConsumerRecord]) -> None:
        self._messages = messages

    def __len__(self) -> int:
        return len(self._messages)

    def __getitem__(self, row: Any) -> Any:
        message = self._messages[row]
        return f"{message.topic}/{message.partition}/{message.offset}"


@dataclass
class _Group:
    """Records that can be screened as one batch, since each station's are from one partition."""

    owners: dict[str, PartitionState] = field(default_factory=dict)  # by station
    records: list[Record] = field(default_factory=list)
    messages: list[ConsumerRecord] = field(default_factory=list)


class Screener:
    """Raises WimError when made, if a pack or the list of plates is wrong."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings = settings
        self._metrics = metrics
        self._topics = WorkerTopics(settings)
        self._engine = Engine(settings)
        self._plates = load_plates(settings)
        self._roster = Roster(settings)
        self._last: asyncio.Task[None] | None = None

    def new_progress(self, partition: int) -> PartitionState:
        return PartitionState(self._topics, partition, self._roster, self._metrics)

    async def screen(self, outbox: OutputPublisher, parts: list[tuple[PartitionState, Part]]) -> None:
        """Changes the state before it awaits anything. Returns with its outputs still on their way."""
        topics = self._topics
        outputs: dict[str, list[KafkaMessage]] = {
            topics.violations: [],
            topics.screened: [],
            topics.rejected: [],
        }
        arrivals = []
        for group in self._groups(parts, outputs[topics.rejected]):
            screened = self._screen(group)
            self._add_outputs(screened, outputs[topics.screened], outputs[topics.violations])
            arrivals.append(screened.batch.arrived)

        async def publish(after: asyncio.Task[None] | None) -> None:
            if after:
                await asyncio.wait([after])  # so that a station's screenings stay in order
            await outbox.publish(outputs)
            for arrived in arrivals:
                self._metrics.observe_delays(time.time() - arrived)

        previous, self._last = self._last, asyncio.create_task(publish(self._last))
        self._last.add_done_callback(lambda task: task.cancelled() or task.exception())  # a commit raises it
        for progress, _ in parts:
            progress.outputs.append(self._last)
        if previous:
            await asyncio.wait([previous])

    def _groups(
        self, parts: list[tuple[PartitionState, Part]], rejected: list[KafkaMessage]
    ) -> Iterator[_Group]:
        """As few batches as may be, since each has a fixed cost: one, if records are keyed by station."""
        group = _Group()
        for progress, part in parts:
            records, messages = self._decode(progress, _new_rows(progress, part.messages), rejected)
            stations = {record.station for record in records}
            if not stations.isdisjoint(group.owners):
                yield group
                group = _Group()
            group.owners |= dict.fromkeys(stations, progress)
            group.records += records
            group.messages += messages
        if group.records:
            yield group

    def _decode(
        self, progress: PartitionState, messages: list[ConsumerRecord], rejected: list[KafkaMessage]
    ) -> tuple[list[Record], list[ConsumerRecord]]:
        """The records and their messages. The rest is counted and added to `rejected`."""
        results: list[Any] = [decode_message(message.value) for message in messages]
        known = self._roster.known
        odd = [row for row, r in enumerate(results) if r.station not in known or type(r) is Rejected]
        bad: list[Rejected] = []
        for row in odd:
            if results[row].station and (refusal := self._roster.refusal(results[row].station)):
                results[row] = refusal
            if type(results[row]) is Rejected:
                bad.append(results[row])
                rejected.append(_dead_letter(messages[row], results[row]))
        if not bad:
            return results, messages
        progress.rejected += Counter(one.reason for one in bad)
        fold_rejected(progress.added, bad, self._settings, _arrived(messages[-1:])[0])
        rows = [row for row, result in enumerate(results) if type(result) is Record]
        return [results[row] for row in rows], [messages[row] for row in rows]

    def _screen(self, group: _Group) -> Screened:
        owners = group.owners
        self._plates.fill(group.records)
        batch = Batch(group.records, self._settings, _arrived(group.messages), _Places(group.messages))
        batch, resends = drop_resends(batch, lambda station: owners[station].window)
        for station, count in resends.items():
            owners[station].resends[station] += count
        screened = self._engine.screen(batch)

        # The engine sees one state, put together from those of the stations' partitions.
        partitions = set(owners.values())
        added = {k: m for p in partitions for k, m in p.added.items() if owners.get(m.station) is p}
        for key in fold(added, screened):
            owners[added[key].station].added[key] = added[key]
        health = {station: p.health[station] for station, p in owners.items() if station in p.health}
        for station in watch(health, screened):
            owners[station].health[station] = owners[station].changed_health[station] = health[station]
        return screened

    def _add_outputs(
        self, screened: Screened, trucks: list[KafkaMessage], violations: list[KafkaMessage]
    ) -> None:
        light = screened.seen.light
        rows = ~light | screened.judged.violation
        for screening, is_light in zip(screened.screenings(rows), light[rows].tolist(), strict=True):
            message = KafkaMessage(screening.record.station.encode(), _encode(screening))
            if not is_light:
                trucks.append(message)
            if screening.verdict == "violation":
                violations.append(message)


def _new_rows(progress: PartitionState, messages: list[ConsumerRecord]) -> list[ConsumerRecord]:
    """Without the rows that two feeders sent at once. Those that have an `id` need no header to be dropped."""
    keys = {row: key for row, message in enumerate(messages) if message.headers and (key := row_key(message))}
    if not keys:
        return messages
    repeats = {row for row, new in zip(keys, progress.window.admit([*keys.values()]), strict=True) if not new}
    progress.resends.update((messages[row].key or b"").decode(errors="replace")[:64] for row in repeats)
    return [message for row, message in enumerate(messages) if row not in repeats]


def _arrived(messages: list[ConsumerRecord]) -> Array:
    """Kafka's timestamps, so that a replay gives the same result; but a topic may let producers set them."""
    seconds, now = np.array([message.timestamp for message in messages]) / 1000, time.time()
    return np.where((seconds > 0) & (seconds < now + 3600), seconds, now)


def _dead_letter(message: ConsumerRecord, rejected: Rejected) -> KafkaMessage:
    facts = {"reason": rejected.reason, "cause": rejected.cause}
    facts |= {"partition": str(message.partition), "offset": str(message.offset)}
    return KafkaMessage(
        message.key, message.value, [(k, v.encode(errors="replace")) for k, v in facts.items()]
    )
