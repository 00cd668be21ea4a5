import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import ConfigResource, ConfigResourceType
from msgspec.structs import replace

from tests.kafka_fixtures import Broker, write_settings
from tests.support import NOMINAL, record
from wim.broker import connection
from wim.broker.connection import BrokerUnreachable, read_topic
from wim.broker.publisher import Publisher
from wim.broker.topics import Topics, create_topics, ensure_topics
from wim.local.process import free_port
from wim.model.errors import WimError
from wim.model.partitioner import partition_of
from wim.model.settings import Settings


def test_racing_processes_create_the_topics_as_the_settings_say(stream_settings):
    settings = replace(stream_settings, partitions=3, retention_days=2)
    with ThreadPoolExecutor() as pool:
        topics, *_ = pool.map(ensure_topics, [settings] * 4)
    names = list(vars(topics).values())
    with closing(KafkaAdminClient(bootstrap_servers=settings.broker)) as admin:
        assert [len(topic["partitions"]) for topic in admin.describe_topics(names)] == [3] * 8
        configs = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, n) for n in names])[
            "topic"
        ]
    for name in (topics.records, topics.screened, topics.violations, topics.rejected, topics.stops):
        assert configs[name]["retention.ms"]["value"] == "172800000"
    for name in (topics.monthly, topics.health):
        assert configs[name]["cleanup.policy"]["value"] == "compact"


@pytest.mark.parametrize(
    ("key", "hashed"), [(b"21", -973932308), (b"foobar", -790332482), (b"abc", 479470107)]
)
def test_keys_go_where_javas_producer_puts_them(key, hashed):  # the hashes are those of Kafka's own tests
    assert partition_of(key, 1000) == (hashed & 0x7FFFFFFF) % 1000


def test_records_arrive_once_in_order_under_their_station(stream_settings, monkeypatch):
    monkeypatch.setattr("wim.broker.publisher.MAX_UNCONFIRMED", 70)
    with Publisher(stream_settings) as publisher:
        publisher.send(record(*NOMINAL, station=["21", "abc"][n % 2], id=str(n)) for n in range(300))
    messages = list(read_topic(stream_settings, Topics(stream_settings).records))
    for partition, key in enumerate([b"21", b"abc"]):
        found = [(m.key, int(json.loads(m.value)["id"])) for m in messages if m.partition == partition]
        assert found == [(key, n) for n in range(partition, 300, 2)]


def test_flush_raises_when_the_broker_refuses_a_record(stream_settings):
    create_topics(stream_settings, {Topics(stream_settings).records: {"max.message.bytes": "100"}})
    with pytest.raises(WimError, match=r"refused.*TooLarge"), Publisher(stream_settings) as publisher:
        publisher.send([record(*NOMINAL)])


def test_reading_ends_past_transactions_and_makes_no_topic(stream_settings):
    topic = Topics(stream_settings).records
    assert list(read_topic(stream_settings, topic)) == []
    with closing(KafkaAdminClient(bootstrap_servers=stream_settings.broker)) as admin:
        assert topic not in admin.list_topics()
    ensure_topics(stream_settings)
    with closing(KafkaProducer(bootstrap_servers=stream_settings.broker, transactional_id=topic)) as producer:
        producer.init_transactions()
        for value, end in [(b"kept", producer.commit_transaction), (b"aborted", producer.abort_transaction)]:
            producer.begin_transaction()
            producer.send(topic, value, b"A").get()
            end()
    assert [message.value for message in read_topic(stream_settings, topic)] == [b"kept"]


def test_one_live_address_is_enough(stream_settings):
    ensure_topics(replace(stream_settings, broker=f"127.0.0.1:{free_port()}, {stream_settings.broker}"))


def test_a_broker_that_is_not_there(monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0)
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(
        BrokerUnreachable, match=f"^cannot reach the broker at {address}: connection refused$"
    ):
        Publisher(Settings(broker=address))


@pytest.mark.parametrize(
    "address", ["", "127.0.0.1:", "127.0.0.1:99999", "http://127.0.0.1:9092", "a b:1", "a..b:1"]
)
def test_a_broker_that_is_no_address(address):
    with pytest.raises(WimError, match="HOST:PORT"):
        connection.aiokafka_options(Settings(broker=address))


@pytest.mark.long
def test_a_crash_of_the_broker_loses_and_doubles_no_record(tmp_path):
    with Broker(tmp_path / "broker") as broker:
        settings = write_settings(tmp_path, broker.address)
        with Publisher(settings) as publisher:
            publisher.send(record(*NOMINAL, id=str(number)) for number in range(10_000))
            broker.kill()
            publisher.send(record(*NOMINAL, id=str(number)) for number in range(10_000, 20_000))
            broker.start()
        messages = read_topic(settings, Topics(settings).records)
        assert [int(json.loads(message.value)["id"]) for message in messages] == list(range(20_000))
