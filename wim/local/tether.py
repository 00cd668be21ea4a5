"""Runs a command for as long as standard input stays open.

The parent holds the other end of that pipe, which the system closes however the parent ends, `kill -9`
included. This runs as a script, so it imports nothing of the package.
"""

import os
import signal
import subprocess
import sys
import threading
import time

GRACE_SECONDS = 15


def main() -> None:
    child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)

    def stop_when_cut() -> None:
        if not os.read(0, 1):  # a byte asks for a kill without grace
            child.terminate()
            time.sleep(GRACE_SECONDS)
        child.kill()

    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    threading.Thread(target=stop_when_cut, daemon=True).start()
    status = child.wait()
    sys.exit(status if status >= 0 else 128 - status)


if __name__ == "__main__":
    main()
