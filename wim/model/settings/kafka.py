"""How to reach a secured Kafka."""

from wim.model.settings.section import Section


class Kafka(Section, frozen=True):
    """TLS and SASL."""
