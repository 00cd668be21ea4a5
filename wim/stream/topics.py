"""The topics: their names, how long each keeps what, and their creation."""

import logging
from contextlib import closing, suppress

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from wim.model.errors import WimError
from wim.model.settings import Settings
from wim.stream.client import PATIENCE_SECONDS, check_broker, explained, kafka_python_options

log = logging.getLogger(__name__)

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
# Kafka never compacts the segment that it is writing, so short ones keep a read from the start short.
COMPACTED = {
    "cleanup.policy": "compact",
    "segment.ms": str(HOUR_MS),
    "segment.bytes": str(16 * 2**20),
    "max.message.bytes": "1048588",  # Kafka's own default: state must fit even where a broker has lowered it
}


class Topics:
    def __init__(self, settings: Settings) -> None:
        prefix = settings.topic_prefix
        self.records = f"{prefix}.records"
        self.screened = f"{prefix}.screened"
        self.violations = f"{prefix}.violations"
        self.monthly = f"{prefix}.monthly"
        self.rejected = f"{prefix}.rejected"
        self.stops = f"{prefix}.stops"
        self.health = f"{prefix}.health"
        self.alerts = f"{prefix}.alerts"


def ensure_topics(settings: Settings) -> Topics:
    """Creates the missing topics, and returns once all can be used. Processes may race to call it."""
    topics = Topics(settings)
    history = {"retention.ms": str(settings.retention_days * DAY_MS)}
    configs = {
        # The broker's clock, so that a producer's wrong one can neither expire a record nor have it refused.
        topics.records: history | {"message.timestamp.type": "LogAppendTime"},
        topics.screened: history,
        topics.violations: history,
        topics.rejected: history,
        topics.stops: history,
        topics.monthly: COMPACTED | {"retention.ms": "-1"},
        topics.health: COMPACTED | {"retention.ms": "-1"},
        topics.alerts: COMPACTED | {"cleanup.policy": "compact,delete", "retention.ms": str(DAY_MS)},
    }
    create_topics(settings, configs)
    return topics


def create_topics(settings: Settings, configs: dict[str, dict[str, str]], partitions: int = 0) -> None:
    """Creates each missing topic with its Kafka configuration. `partitions` overrides the settings."""
    check_broker(settings)
    with explained(settings), closing(KafkaAdminClient(**kafka_python_options(settings))) as admin:
        if missing := configs.keys() - set(admin.list_topics()):
            replicas = min(settings.replication, len(admin.describe_cluster()["brokers"]))
            # With three copies, "confirmed" means on two disks, and one broker may still be down.
            quorum = {"min.insync.replicas": str(replicas // 2 + 1 if replicas > 2 else 1)}
            shape = {"num_partitions": partitions or settings.partitions, "replication_factor": replicas}
            wanted = {name: shape | {"configs": configs[name] | quorum} for name in missing}
            for result in admin.create_topics(wanted, raise_errors=False)["topics"]:
                if result["error_code"] not in (0, TopicAlreadyExistsError.errno):
                    cause = result["error_message"] or for_code(result["error_code"]).__name__
                    raise WimError(f"cannot create the topic {result['name']}: {cause}")
        admin.wait_for_topics(list(configs), timeout_ms=PATIENCE_SECONDS * 1000)
        with suppress(KafkaError):  # the user may not be allowed to look
            _warn_of_defaults(admin, {name: configs[name] for name in configs.keys() - missing})


def _warn_of_defaults(admin: KafkaAdminClient, configs: dict[str, dict[str, str]]) -> None:
    """A topic that some client made by using it keeps seven days. Changing it is left to the operator."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in configs]
    found = admin.describe_configs(resources, config_filter="all")["topic"] if resources else {}
    for name, config in found.items():
        keys = [key for key in ("cleanup.policy", "retention.ms") if key in configs[name] and key in config]
        if keys and all(config[key]["config_source"] != "DYNAMIC_TOPIC_CONFIG" for key in keys):
            wanted = " and ".join(f"{key}={configs[name][key]}" for key in keys)
            log.warning("%s already exists with the broker's default retention; set %s on it", name, wanted)
