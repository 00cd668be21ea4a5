"""A real broker for the tests."""

import os
import shutil
import subprocess
import time
import uuid

import pytest

from wim.local import broker as embedded
from wim.local.process import free_port
from wim.model.settings import load_settings


class Broker(embedded.Broker):
    """A private broker on a free port, which a test may `stop`, `kill` and `start` again."""

    def __init__(self, folder, properties=None):
        super().__init__(folder, free_port(), properties)


def write_settings(folder, address, extra=""):
    """Settings with topics of their own, from a real wim.toml that ends with `extra`."""
    file = folder / "wim.toml"
    file.write_text(
        f'broker = "{address}"\ntopic_prefix = "t{uuid.uuid4().hex[:12]}"\npartitions = 2\n{extra}'
    )
    return load_settings(file)


def wait_for(condition, seconds=120):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up after {seconds} s"
        time.sleep(0.1)
    return value


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The address of a broker that all tests share: WIM_TEST_BROKER, or else an embedded one."""
    if address := os.environ.get("WIM_TEST_BROKER"):
        yield address
    else:
        running = Broker(tmp_path_factory.mktemp("broker"))
        running.start()
        yield running.address
        running.kill()


@pytest.fixture
def stream_settings(broker, tmp_path):
    return write_settings(tmp_path, broker)


class SecuredBroker(Broker):
    """SASL_SSL at `address` for the user `wim`, and TLS with a client certificate at `mutual_address`."""

    PASSWORD = "correct-horse-battery"

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.certificate, self.key = make_certificate(folder / "broker")
        pem = folder / "keystore.pem"
        pem.write_text(self.key.read_text() + self.certificate.read_text())
        super().__init__(folder)
        self.mutual_address = f"127.0.0.1:{free_port()}"
        controller, inner = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        login = "org.apache.kafka.common.security"
        self.format_options = [f"--add-scram=SCRAM-SHA-512=[name=wim,password={self.PASSWORD}]"]
        self.properties |= {
            "listeners": f"CLIENT://{self.address},MUTUAL://{self.mutual_address},"
            f"INNER://{inner},CONTROLLER://{controller}",
            "controller.quorum.voters": f"1@{controller}",
            "inter.broker.listener.name": "INNER",
            "listener.security.protocol.map": "CLIENT:SASL_SSL,MUTUAL:SSL,INNER:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": pem,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.certificate,
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
            "listener.name.client.plain.sasl.jaas.config": f"{login}.plain.PlainLoginModule required "
            f'user_wim="{self.PASSWORD}";',
            "listener.name.client.scram-sha-512.sasl.jaas.config": f"{login}.scram.ScramLoginModule required;",
        }


def make_certificate(stem):
    """A self-signed certificate for 127.0.0.1, and its key."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    certificate, key = stem.with_suffix(".crt"), stem.with_suffix(".key")
    request = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    names = f"-subj /CN={stem.name} -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *request.split(), *names.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key
