"""A Prefect server on loopback, run as a child process: `python -m flows.server_process PORT MODE`."""

import os
import signal
import sys
import threading
import time

_GRACE_S = 3.0


def _end_with_parent() -> None:
    os.read(0, 1)  # the pipe closes when the parent ends, even by kill -9
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_S)
    os._exit(1)


def _serve(port: int, full: bool) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(ephemeral=not full, final=True), host="127.0.0.1", port=port, log_level="error")
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "full")
