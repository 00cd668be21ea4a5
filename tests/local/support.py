"""Long-running commands, started as a user would start them."""

import http.client
import os
import signal
import ssl
import subprocess
import uuid
from contextlib import closing, suppress

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.kafka_fixtures import wait_for
from tests.support import WIM


class Running:
    """`wim ARGS` in `folder`, with its output in files. All its descendants carry a mark in their environment."""

    def __init__(self, folder, *args, stdin=subprocess.DEVNULL):
        self.mark = uuid.uuid4().hex
        self._out, self._err = folder / f"{self.mark}.out", folder / f"{self.mark}.err"
        env = os.environ | {"WIM_TEST_MARK": self.mark, "WIM_BROKER": "", "TMPDIR": str(folder)}
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [*WIM, *map(str, args)], cwd=folder, env=env, stdin=stdin, stdout=out, stderr=err
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def until(self, condition):
        def met():
            assert self.process.poll() is None, self.err
            with suppress(OSError):
                return condition()

        return wait_for(met)

    def end(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(120)

    def family(self):
        everyone = psutil.process_iter(["environ"])
        return [p for p in everyone if (p.info["environ"] or {}).get("WIM_TEST_MARK") == self.mark]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()


def fetch(port, path, body=None, certificate=None):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    if certificate:
        trust = ssl.create_default_context(cafile=certificate)
        connection = http.client.HTTPSConnection("127.0.0.1", port, timeout=60, context=trust)
    with closing(connection):
        connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        return response.status, response.read().decode()


def totals(port, metric, *labels):
    """The metric's samples that are not zero, by the values of `labels`."""
    families = text_string_to_metric_families(fetch(port, "/metrics")[1])
    samples = [s for family in families for s in family.samples if s.name == metric and s.value]
    return {tuple(sample.labels[label] for label in labels): sample.value for sample in samples}
