"""`tether.py DESCRIPTOR COMMAND...` runs the command for as long as a pipe stays open.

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
    child = subprocess.Popen(sys.argv[2:], close_fds=False)

    def stop_when_cut() -> None:
        if not os.read(int(sys.argv[1]), 1):  # a byte asks for a kill without grace
            child.terminate()
            time.sleep(GRACE_SECONDS)
        child.kill()

    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    threading.Thread(target=stop_when_cut, daemon=True).start()
    status = child.wait()
    sys.exit(status if status >= 0 else 128 - status)


if __name__ == "__main__":
    main()
