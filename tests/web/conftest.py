import subprocess

import pytest

from tests.alerts.support import Webhook
from tests.kafka_fixtures import write_settings
from tests.support import WIM
from tests.web.support import Server
from wim.local.process import free_port

SETTINGS = """
[crews.patrol]
channels = [{ file = "webhook.txt" }]
stations = ["PAGED"]
[stations.PAGED]
name = "Paged road"
[stations.MUTE]
name = "<b>Quarry</b> road"
[[stations.WEAK.bridges]]
name = "Mill Creek"
spans_ft = [40]
operating_tons = 20
"""


@pytest.fixture(scope="package")
def webhook():
    with Webhook() as hook:
        yield hook


@pytest.fixture(scope="package")
def server(broker, webhook, tmp_path_factory):
    """A server and a worker that the tests share. Each test has stations of its own."""
    folder = tmp_path_factory.mktemp("web")
    (folder / "webhook.txt").write_text(webhook.url)
    settings = write_settings(folder, broker, SETTINGS)
    worker = subprocess.Popen([*WIM, "worker", "--config", settings.file, "--metrics-port", str(free_port())])
    try:
        with Server(settings) as running:
            yield running
    finally:
        worker.kill()
        worker.wait()
