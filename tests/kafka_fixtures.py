"""A real broker for the tests."""

import os
import time
import uuid

import pytest

from wim.local import broker as embedded
from wim.local.process import free_port
from wim.model.settings import load_settings


class Broker(embedded.Broker):
    """A private broker: `with Broker(tmp_path) as broker`, then `.address`, `.stop()`, `.kill()`, `.start()`."""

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
