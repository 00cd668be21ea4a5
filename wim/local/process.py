"""Child processes that cannot outlive this one, and the ports that they listen on."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from wim.local import tether
from wim.model.errors import WimError

LOOPBACK = "127.0.0.1"
START_SECONDS = 180


class Child:
    """A command with its output in `log`. It has its own session, so that Ctrl-C reaches only its parent."""

    def __init__(self, name: str, command: Sequence[object], log: Path, holds: Sequence[int] = ()) -> None:
        """`holds` are descriptors, such as locks, to keep open until the command has ended."""
        self.name, self.log = name, log
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", tether.__file__, *map(str, command)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
                pass_fds=holds,
            )

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def check(self) -> None:
        """Raises `WimError`, with the child's last words, if it has ended."""
        if (status := self._process.poll()) is not None:
            signal_number = status - 128 if status > 128 else -status
            how = (
                f"was ended by signal {signal_number}"
                if signal_number > 0
                else f"stopped with status {status}"
            )
            said = [line for line in self.output().splitlines() if line and not line.startswith("\t")]
            raise WimError("\n  ".join([f"{self.name} {how}", *said[-8:]]))

    def wait_until(self, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise WimError(f"{self.name} did not start within {START_SECONDS} s; see {self.log}")
            time.sleep(0.05)

    def wait(self) -> None:
        """Waits for the command to end, and raises as `check` does unless it succeeded."""
        if self._process.wait():
            self.check()

    def stop(self, *, kill: bool = False) -> None:
        """Returns once the command, and whatever it started, has ended."""
        if self._process.stdin and not self._process.stdin.closed:
            self._process.communicate(b"k" if kill else None)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        return int(server.getsockname()[1])


def require_port(port: int, flag: str) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise WimError(f"cannot listen on port {port}: {cause}; choose another with {flag}") from None


def interrupt_on_signals() -> None:
    """Makes SIGTERM and a closed terminal act as Ctrl-C does."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
