"""How to reach a secured Kafka."""

from typing import Literal

from wim.model.settings.secret import Secret
from wim.model.settings.section import Section


class Kafka(Section, frozen=True):
    tls: bool = False
    ca_file: str | None = None  # none: the system's authorities
    cert_file: str | None = None
    key_file: str | None = None  # none: the key is in cert_file
    key_password: Secret | None = None
    sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None
    password: Secret | None = None

    def __post_init__(self) -> None:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("ca_file and cert_file need tls = true")
        if (self.key_file or self.key_password) and not self.cert_file:
            raise ValueError("key_file and key_password need cert_file")
        if len({not self.sasl, not self.username, not self.password}) > 1:
            raise ValueError("sasl, username and password go together")

    @property
    def protocol(self) -> str:
        """Kafka's `security.protocol`."""
        if self.sasl:
            return "SASL_SSL" if self.tls else "SASL_PLAINTEXT"
        return "SSL" if self.tls else "PLAINTEXT"
